//! What a SUBSCRIBE with no body watches (TS 24.484 A.2.3).

use super::state::Catalog;
use crate::{
    sip::identity::Identity,
    usage::{
        common::{Caller, topic::home_path},
        service_config, ue, user_profile,
    },
    xcap::uri::{Collection, Resource},
};

impl Catalog {
    /// The entries that a Request-URI and its `auid` stand for; `None` if they stand for nothing.
    /// They may hold what the caller cannot read, and are authorised like any list.
    pub(crate) fn implied_resources(
        &self,
        request_uri: &Identity,
        auid: Option<&str>,
        caller: &Caller,
    ) -> Option<Vec<Resource>> {
        let policy = self.policy();
        let (_, who) = policy.usage_and_roles(service_config::AUID, caller)?;
        let service = |id| Resource::Document(service_config::name_for(&policy.access, id, who));
        let home =
            |auid| Resource::Collection(Collection::from_canonical(&home_path(auid, request_uri)));
        let organisation = policy.organisations().with_identity(request_uri.as_str());
        let of_user = policy.organisations().roles(request_uri).home.map(service);
        Some(match (organisation, auid) {
            (Some(id), None | Some(service_config::AUID | service_config::DRAFT_AUID)) => {
                vec![service(id)]
            }
            (None, Some(service_config::DRAFT_AUID)) => {
                let own = [user_profile::AUID, ue::config::AUID].map(home);
                own.into_iter().chain(of_user).collect()
            }
            // A user's service configuration is their organisation's.
            (None, Some(auid @ service_config::AUID)) => {
                vec![of_user.unwrap_or_else(|| home(auid))]
            }
            (_, Some(auid)) if policy.usage(auid).is_some() => vec![home(auid)],
            _ => return None,
        })
    }
}
