//! The MCPTT user profile: written by administrators, in the user's home.

use std::borrow::Cow;

use roxmltree::Document;

use super::{
    Catalog, Denied, Policy, UniqueName, Usage, WritePermit,
    organisation::Roles,
    scheme::Scheme,
    splice::named,
    topic::home_path,
    write_permit::{only_in_homes, require_user},
};
use crate::{
    rules::Rules,
    sip::identity::Identity,
    xcap::{
        error::{Conflict, ConflictKind},
        uri::{DocumentKey, Place},
    },
};

pub(super) const AUID: &str = "org.3gpp.mcptt.user-profile";
/// What the MCOP SDK calls the profile with index 0.
const UNNUMBERED: &str = "mcptt-user-profile.xml";

pub(super) fn usage() -> Usage {
    Usage::stored(
        "application/vnd.3gpp.mcptt-user-profile+xml",
        &UserProfile,
        Rules::UserProfile,
    )
}

pub(crate) fn key(user: &Identity, index: u8) -> DocumentKey {
    DocumentKey::from_canonical(&numbered(&home_path(AUID, user), index))
}

fn numbered(home: &str, index: u8) -> String {
    format!("{home}mcptt-user-profile-{index}.xml")
}

/// A user has at most one pre-selected profile.
pub(super) fn claim(key: Place, profile: &Document) -> Option<UniqueName> {
    named(profile.root_element(), "Pre-selected-indication").next()?;
    let phrase = "another profile of this user is pre-selected";
    Some(UniqueName {
        name: format!("pre-selected {}", key.xui()?.encoded()),
        if_taken: Conflict::new(ConflictKind::ConstraintFailure, phrase)
            .with_detail("remove <Pre-selected-indication> from that profile first"),
    })
}

/// The user, and the administrators and servers of the user's organisation.
pub(super) fn concerns(policy: &Policy, place: Place, who: Roles) -> bool {
    match place.xui() {
        Some(xui) => {
            policy.organisations.owns(who, xui)
                || (policy.organisations).ask_owner(xui, |user| who.is_staff_of(user.home))
        }
        None => who.identity.is_some(),
    }
}

#[derive(Debug)]
struct UserProfile;

impl Scheme for UserProfile {
    fn could_read(&self, policy: &Policy, place: Place, who: Roles) -> bool {
        concerns(policy, place, who)
    }

    fn write(&self, catalog: &Catalog, place: Place, who: Roles) -> Result<WritePermit, Denied> {
        let policy = catalog.policy();
        let Some(xui) = place.xui() else {
            return only_in_homes(place, who);
        };
        if !who.administers(policy.organisations.ask_owner(xui, |user| user.home)) {
            return Err(Denied::Forbidden(
                "only the administrators of the user's organisation write a user profile",
            ));
        }
        require_user(place, who)?;
        let key = self.stored_path(policy, place);
        Ok(WritePermit::to(key.as_deref().unwrap_or(place.path)).flat(catalog, place))
    }

    fn stored_path<'a>(&self, _: &Policy, place: Place<'a>) -> Option<Cow<'a, str>> {
        Some(match place.rest {
            UNNUMBERED => numbered(place.area_path(), 0).into(),
            _ => place.path.into(),
        })
    }
}
