//! Groups (TS 24.481): stored in their owner's home, and found by ID in the global tree.

mod content;
mod members;
pub(crate) mod request;
mod ruleset;
mod state;

use std::borrow::Cow;

use roxmltree::Document;
use smallvec::smallvec;

pub(super) use self::{content::Group, members::Members, state::differs_only_in_state};
use super::{
    Catalog, Denied, DocumentSummary, Policy, Scopes, Topics, UniqueName, Usage, View,
    VisibleDocument, WritePermit,
    organisation::{OrganisationId, Roles},
    scheme::Scheme,
    topic::{self, Subject},
    write_permit::{Domains, require_user},
};
use crate::{
    rules::Rules,
    sip::identity::Identity,
    xcap::{
        Version,
        error::{Conflict, ConflictKind, Exists},
        uri::{Area, DocumentKey, DocumentName, Place, decode, encode},
    },
};

pub(super) const AUID: &str = "org.openmobilealliance.groups";
const HOMES: &str = "org.openmobilealliance.groups/users/";
const BY_ID: &str = "byGroupID/";
/// As the MCOP SDK spells it.
const BY_ID_MISSPELT: &str = "byGroup/";

pub(super) fn usage() -> Usage {
    let mime = "application/vnd.oma.poc.groups+xml";
    Usage {
        scopes: Scopes::GROUPS,
        ..Usage::stored(mime, &Groups, Rules::Group)
    }
}

/// What follows `byGroupID/`.
fn id_segment(place: Place<'_>) -> Option<&str> {
    let rest = Some(place.rest).filter(|_| place.area == Area::Global)?;
    let id = (rest.strip_prefix(BY_ID)).or_else(|| rest.strip_prefix(BY_ID_MISSPELT))?;
    (!id.contains('/')).then_some(id)
}

/// The ID in a name, spelled as the catalog spells it.
fn normal_id(place: Place) -> Option<String> {
    let id: Identity = decode(id_segment(place)?).parse().ok()?;
    Some(encode(id.as_str()).into_owned())
}

fn key_of<'a>(catalog: &'a Catalog, place: Place<'a>) -> Option<&'a str> {
    if place.xui().is_some() {
        return Some(place.path);
    }
    let index = &catalog.index;
    let key = (index.group(id_segment(place)?)).or_else(|| index.group(&normal_id(place)?));
    key.map(DocumentKey::as_str)
}

/// Whose servers read a group: its owner's organisation. An administrator may keep groups for
/// several, and then the group's ID decides.
pub(super) fn organisation(policy: &Policy, key: Place, group: &Group) -> Option<OrganisationId> {
    let organisations = &policy.organisations;
    let by_id = (group.id.as_ref()).and_then(|id| organisations.roles(id).home);
    organisations.ask_owner(key.xui()?, |owner| {
        (by_id.filter(|_| owner.administers(by_id))).or_else(|| owner.keeps_for().next())
    })
}

/// Whether this lies in a home where `who` has all rights.
pub(super) fn is_kept_by(policy: &Policy, place: Place, who: Roles) -> bool {
    (place.xui()).is_some_and(|xui| policy.organisations.keeps(who, xui))
}

fn is_staff(catalog: &Catalog, key: &str, who: Roles) -> bool {
    (who.is_administrator() || !who.served.is_empty())
        && (catalog.summary(key).and_then(DocumentSummary::group)).is_some_and(|group| {
            who.is_staff_of(organisation(catalog.policy(), Place::of(key), group))
        })
}

/// The spelling of `who` that a group lists.
fn listed_as(catalog: &Catalog, key: &str, who: Roles) -> Option<Identity> {
    let group = catalog.summary(key)?.group()?;
    let mut spellings = who.identity.cloned().into_iter().chain(who.as_tel());
    spellings.find(|spelling| group.member(spelling).is_some())
}

/// `same_organisation` says that the group's organisation has not changed after `since`.
pub(super) fn read_throughout(
    catalog: &Catalog,
    key: &DocumentKey,
    who: Roles,
    since: Version,
    same_organisation: bool,
) -> bool {
    if is_kept_by(catalog.policy(), key.place(), who) {
        true
    } else if is_staff(catalog, key.as_str(), who) {
        same_organisation
    } else {
        let member = listed_as(catalog, key.as_str(), who);
        let steady_after = |member| catalog.index.member_steady_after(&member, key);
        // Staff of the organisation that it used to have saw more than a member does.
        same_organisation && member.and_then(steady_after).is_some_and(|v| v <= since)
    }
}

/// A group's ID is unique over all organisations.
pub(super) fn claim(
    policy: &Policy,
    grant: &WritePermit,
    document: &Document,
) -> Result<Option<UniqueName>, Conflict> {
    let id = content::id_of(document);
    if grant.group_id.is_some() && grant.group_id != id {
        let phrase = "the group's ID differs from the one in the URI";
        return Err(Conflict::new(ConflictKind::CannotInsert, phrase)
            .with_detail("change a group's ID through its name in the owner's directory"));
    }
    let Some(id) = id else {
        return Ok(None);
    };
    let is_foreign = is_foreign(policy, &grant.domains, &id);
    let refusal = |phrase| {
        let exists = Exists {
            field: "group/list-service/@uri".into(),
            alt_values: vec![alternative(policy, grant.key.place(), &id, is_foreign)],
        };
        Conflict::new(ConflictKind::UniquenessFailure(vec![exists]), phrase)
    };
    // The same whether or not it is taken, and with an ID that the client can go on with.
    if is_foreign && grant.stored_group_id.as_ref() != Some(&id) {
        return Err(refusal("the group's ID is another organisation's"));
    }
    Ok(Some(UniqueName {
        name: format!("group {id}"),
        if_taken: refusal("another group has this ID"),
    }))
}

/// An ID is an organisation's if a user of that name would be. One that is nobody's is free to all.
fn is_foreign(policy: &Policy, own: &Domains, id: &Identity) -> bool {
    let Domains::Of(own) = own else {
        return false;
    };
    let organisations = &policy.organisations;
    let by_domain = || organisations.with_domain(id.host()?);
    (organisations.roles(id).home.or_else(by_domain)).is_some_and(|org| !own.contains(&org))
}

/// Free because it is random: the next free number would tell which others are taken.
fn alternative(policy: &Policy, key: Place, taken: &Identity, is_foreign: bool) -> String {
    let suffix = fastrand::u64(..) >> 16;
    if let Some((user, host)) = taken.as_str().split_once('@').filter(|_| !is_foreign) {
        return format!("{user}-{suffix:012x}@{host}");
    }
    let organisations = &policy.organisations;
    let own = (key.xui()).and_then(|xui| organisations.ask_owner(xui, |o| o.keeps_for().next()));
    let own = own.map(|id| organisations.get(id).domain.as_str());
    let host = taken.host().filter(|_| !is_foreign).or(own);
    format!(
        "sip:group-{suffix:012x}@{}",
        host.unwrap_or("groups.invalid")
    )
}

#[derive(Debug)]
struct Groups;

impl Scheme for Groups {
    /// Anybody may be made a member of any group.
    fn could_read(&self, _: &Policy, _: Place, who: Roles) -> bool {
        who.identity.is_some()
    }

    fn write(&self, catalog: &Catalog, place: Place, who: Roles) -> Result<WritePermit, Denied> {
        let policy = catalog.policy();
        let key = key_of(catalog, place);
        let group = key.and_then(|key| catalog.summary(key)?.group());
        let grant = |key| WritePermit {
            group_id: id_segment(place).and_then(|_| group?.id.clone()),
            stored_group_id: group.and_then(|group| group.id.clone()),
            ..WritePermit::to(key).within(match who.is_administrator() {
                true => Domains::Any,
                false => Domains::Of(who.home.iter().chain(who.served).copied().collect()),
            })
        };
        let serves = |key| {
            let id = group.and_then(|group| organisation(policy, Place::of(key), group));
            id.is_some_and(|id| who.served.contains(&id))
        };
        let sees = || {
            let name = DocumentName::from_canonical(place.path);
            self.see(catalog, &name, who).is_some()
        };
        match key {
            Some(key) if who.takes_part() && is_kept_by(policy, Place::of(key), who) => {
                require_user(place, who)?;
                Ok(grant(key).flat(catalog, Place::of(key)))
            }
            Some(key) if serves(key) => Ok(WritePermit {
                only_group_state: true,
                ..grant(key)
            }),
            _ if place.xui().is_none() && !sees() => Err(Denied::Missing(
                "no such group; a group is created in its owner's directory, users/<XUI>/",
            )),
            _ => Err(Denied::Forbidden(
                "only its owner, as a user of an organisation, and their administrators write a group",
            )),
        }
    }

    /// For collections: those in the global tree hold the groups of every home.
    fn stored_path<'a>(&self, _: &Policy, place: Place<'a>) -> Option<Cow<'a, str>> {
        match place.area {
            Area::Home(_) => Some(place.path.into()),
            _ if place.rest.is_empty() || id_segment(place) == Some("") => Some(HOMES.into()),
            _ => None,
        }
    }

    fn see(&self, catalog: &Catalog, name: &DocumentName, who: Roles) -> Option<VisibleDocument> {
        let key = key_of(catalog, name.place())?;
        if let Some(seen) = catalog.in_other_home(name, key, who) {
            return Some(seen);
        }
        if is_kept_by(catalog.policy(), Place::of(key), who) || is_staff(catalog, key, who) {
            return catalog.whole(name, key);
        }
        let identity = listed_as(catalog, key, who)?;
        let member = catalog.summary(key)?.group()?.member(&identity)?;
        match member.reads_list {
            true => catalog.whole(name, key),
            false => catalog.viewed(name, key, View::Member(identity), member.etag),
        }
    }

    fn name_in(
        &self,
        catalog: &Catalog,
        collection: Place,
        key: &DocumentKey,
        who: Roles,
    ) -> Option<DocumentName> {
        let directory = match collection.area {
            Area::Global if collection.is_nested() => collection.rest,
            Area::Global => BY_ID,
            Area::Usage if !is_kept_by(catalog.policy(), key.place(), who) => BY_ID,
            _ => return Some(key.to_name()),
        };
        let id = catalog.summary(key.as_str())?.group()?.id.as_ref()?;
        let name = format!("{AUID}/global/{directory}{}", encode(id.as_str()));
        Some(DocumentName::from_canonical(&name))
    }

    fn topics(&self, policy: &Policy, place: Place, who: Roles) -> Topics {
        if let Some(id) = normal_id(place) {
            return smallvec![Subject::Group(&id).topic()];
        }
        let Some(path) = self.stored_path(policy, place) else {
            return Topics::new();
        };
        let mut topics = topic::of_stored(&path, who, false);
        if path == HOMES {
            topics.extend(who.identity.map(|member| Subject::Member(member).topic()));
        }
        topics
    }

    fn means_the_same_to_all(&self, _: Place) -> bool {
        false
    }
}
