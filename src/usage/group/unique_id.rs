//! A group's ID is unique over all organisations.

use super::content::id_of;
use crate::{
    sip::identity::Identity,
    usage::common::{AccessPolicy, AllowedDomains, PendingWrite, UniqueName},
    xcap::{
        error::{Conflict, ConflictKind, Exists},
        uri::PathParts,
    },
};

pub(super) fn unique_name(write: &PendingWrite) -> Result<Option<UniqueName>, Conflict> {
    let (policy, permit, id) = (write.policy, write.permit, id_of(write.document));
    if permit.required_id.is_some() && permit.required_id != id {
        let phrase = "the group's ID differs from the one in the URI";
        return Err(Conflict::new(ConflictKind::CannotInsert, phrase)
            .with_detail("change a group's ID through its name in the owner's directory"));
    }
    let Some(id) = id else {
        return Ok(None);
    };
    let is_foreign = is_foreign(policy, &permit.domains, &id);
    let refusal = |phrase| {
        let exists = Exists {
            field: "group/list-service/@uri".into(),
            alt_values: vec![alternative_id(policy, permit.key.parts(), &id, is_foreign)],
        };
        Conflict::new(ConflictKind::UniquenessFailure(vec![exists]), phrase)
    };
    // The same whether or not it is taken, and with an ID that the client can go on with.
    if is_foreign && permit.stored_id.as_ref() != Some(&id) {
        return Err(refusal("the group's ID is another organisation's"));
    }
    Ok(Some(UniqueName {
        name: format!("group {id}"),
        if_taken: refusal("another group has this ID"),
    }))
}

/// An ID is an organisation's if a user of that name would be. One that is nobody's is free to all.
fn is_foreign(policy: &AccessPolicy, own: &AllowedDomains, id: &Identity) -> bool {
    let AllowedDomains::Of(own) = own else {
        return false;
    };
    let organisations = &policy.organisations;
    let by_domain = || organisations.with_domain(id.host()?);
    (organisations.roles(id).home.or_else(by_domain)).is_some_and(|org| !own.contains(&org))
}

/// Free because it is random: the next free number would tell which others are taken.
fn alternative_id(
    policy: &AccessPolicy,
    key: PathParts,
    taken: &Identity,
    is_foreign: bool,
) -> String {
    let suffix = fastrand::u64(..) >> 16;
    if let Some((user, host)) = taken.as_str().split_once('@').filter(|_| !is_foreign) {
        return format!("{user}-{suffix:012x}@{host}");
    }
    let organisations = &policy.organisations;
    let own = (key.xui())
        .and_then(|xui| organisations.with_owner(xui, |o| o.home_organisations().next()));
    let own = own.map(|id| organisations.get(id).domain.as_str());
    let host = taken.host().filter(|_| !is_foreign).or(own);
    format!(
        "sip:group-{suffix:012x}@{}",
        host.unwrap_or("groups.invalid")
    )
}
