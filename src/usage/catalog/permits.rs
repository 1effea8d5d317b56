//! What a caller may write, and why one is refused.

use super::state::Catalog;
use crate::{
    sip::identity::Identity,
    usage::{
        common::{Caller, Denied, ProfileLookup, WritePermit},
        service_config, user_profile,
    },
    xcap::uri::{DocumentName, PathParts},
};

impl Catalog {
    /// What the caller may write under a name. `media_type` is that of a whole document put there.
    pub(crate) fn write_permit(
        &self,
        name: &DocumentName,
        media_type: Option<&str>,
        caller: &Caller,
    ) -> Result<WritePermit, Denied> {
        let (policy, parts) = (self.policy(), name.parts());
        let has_type =
            |auid, media_type| policy.usage(auid).is_some_and(|u| u.has_type(media_type));
        if let Some(media_type) = media_type.filter(|_| caller.identity.is_some())
            && has_type(service_config::AUID, media_type)
            && !has_type(parts.auid, media_type)
        {
            return Err(Denied::Conflict(service_config::wrong_auid()));
        }
        match policy.usage_and_roles(parts.auid, caller) {
            Some((usage, who)) if who.identity.is_some() => Ok(WritePermit {
                has_quota: !who.is_administrator(),
                ..usage.handler.write(self, parts, who)?
            }),
            _ => Err(self.refusal(parts, caller)),
        }
    }

    /// Why a caller who could never read this is refused.
    pub(crate) fn refusal(&self, parts: PathParts, caller: &Caller) -> Denied {
        match self.policy().usage(parts.auid) {
            _ if caller.identity.is_none() => Denied::Unauthenticated,
            None => Denied::UnknownUsage,
            Some(usage) if !caller.scopes.overlaps(usage.scopes) => {
                Denied::InsufficientScope(usage.scopes)
            }
            Some(_) => Denied::Forbidden("nothing at this URI is the caller's to read"),
        }
    }

    /// Whether a user has a profile, as far as the caller may know.
    pub(crate) fn profile(&self, user: &Identity, index: u8, caller: &Caller) -> ProfileLookup {
        let name = user_profile::key(user, index).to_name();
        let parts = name.parts();
        if self.see(&name, caller).is_some() {
            ProfileLookup::Exists
        } else if self.policy().reader(parts, caller).is_some()
            && self.count_in_directory(parts, 1) > 0
        {
            ProfileLookup::NoSuchIndex
        } else {
            ProfileLookup::NoSuchUser
        }
    }
}
