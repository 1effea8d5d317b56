//! The MCPTT user profile: written by administrators, in the user's home.

mod constraints;
mod schema;

use std::borrow::Cow;

pub(crate) use self::{constraints::index_in_name, schema::NAMESPACE};
use super::common::{splice::named, topic::home_path, *};
use crate::{
    schema::common_policy,
    sip::identity::Identity,
    xcap::{
        error::{Conflict, ConflictKind},
        uri::{DocumentKey, PathParts},
    },
};

pub(super) const AUID: &str = "org.3gpp.mcptt.user-profile";
/// What the MCOP SDK calls the profile with index 0.
const UNNUMBERED: &str = "mcptt-user-profile.xml";

pub(crate) static USAGE: UsageDefinition = UsageDefinition {
    auid: AUID,
    mime: "application/vnd.3gpp.mcptt-user-profile+xml",
    namespace: schema::NAMESPACE,
    handler: &UserProfile,
    schema: Some(&schema::SCHEMA),
    vocabularies: &[&common_policy::VOCABULARY],
    constraints: constraints::check,
    ..UsageDefinition::DEFAULT
};

pub(crate) fn key(user: &Identity, index: u8) -> DocumentKey {
    DocumentKey::from_canonical(&numbered(&home_path(AUID, user), index))
}

fn numbered(home: &str, index: u8) -> String {
    format!("{home}mcptt-user-profile-{index}.xml")
}

/// The user, and the administrators and servers of the user's organisation.
pub(super) fn is_user_or_staff(policy: &AccessPolicy, parts: PathParts, who: Roles) -> bool {
    match parts.xui() {
        Some(xui) => {
            policy.organisations.owns(who, xui)
                || (policy.organisations).with_owner(xui, |user| who.is_staff_of(user.home))
        }
        None => who.identity.is_some(),
    }
}

#[derive(Debug)]
struct UserProfile;

impl UsageHandler for UserProfile {
    fn could_read(&self, policy: &AccessPolicy, parts: PathParts, who: Roles) -> bool {
        is_user_or_staff(policy, parts, who)
    }

    fn write(
        &self,
        catalog: &dyn Lookup,
        parts: PathParts,
        who: Roles,
    ) -> Result<WritePermit, Denied> {
        let policy = catalog.access();
        let Some(xui) = parts.xui() else {
            return only_in_homes(parts, who);
        };
        if !who.administers(policy.organisations.with_owner(xui, |user| user.home)) {
            return Err(Denied::Forbidden(
                "only the administrators of the user's organisation write a user profile",
            ));
        }
        require_user(parts, who)?;
        let key = self.stored_path(policy, parts);
        Ok(WritePermit::to(key.as_deref().unwrap_or(parts.path)).refuse_if_nested(catalog, parts))
    }

    fn stored_path<'a>(&self, _: &AccessPolicy, parts: PathParts<'a>) -> Option<Cow<'a, str>> {
        Some(match parts.rest {
            UNNUMBERED => numbered(parts.subtree_path(), 0).into(),
            _ => parts.path.into(),
        })
    }

    /// A user has at most one pre-selected profile.
    fn unique_name(&self, write: &PendingWrite) -> Result<Option<UniqueName>, Conflict> {
        let mark = named(write.document.root_element(), "Pre-selected-indication").next();
        let phrase = "another profile of this user is pre-selected";
        let user = mark.and(write.permit.key.parts().xui());
        Ok(user.map(|user| UniqueName {
            name: format!("pre-selected {}", user.encoded()),
            if_taken: Conflict::new(ConflictKind::ConstraintFailure, phrase)
                .with_detail("remove <Pre-selected-indication> from that profile first"),
        }))
    }
}
