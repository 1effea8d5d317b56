//! The MCPTT UE configuration: one document for each user and UE, stored or generated.

mod schema;

use smallvec::smallvec;

use super::{
    master::Master,
    master_index::{self, MasterSearch, generate, masters_topic, ue_topic},
    names::{addressed_ue, directory_of, file_of, name_in_directory},
    schema::{check_root, require_domain},
};
use crate::{
    usage::{
        common::{topic::home_path, *},
        user_profile,
    },
    xcap::{
        error::Conflict,
        uri::{DocumentName, PathParts, encode},
    },
};

pub(crate) const AUID: &str = "org.3gpp.mcptt.ue-config";

pub(crate) static USAGE: UsageDefinition = UsageDefinition {
    auid: AUID,
    mime: "application/vnd.3gpp.mcptt-ue-config+xml",
    namespace: schema::NAMESPACE,
    handler: &UeConfig,
    schema: Some(&schema::SCHEMA),
    constraints: check_root,
    ..UsageDefinition::DEFAULT
};

/// Administrators have UEs too, so in their homes a URN or a UUID names a UE, and all else a master.
fn is_named_like_a_master(parts: PathParts) -> bool {
    !parts.is_collection() && !file_of(parts).is_urn()
}

/// What the name of a document stands for.
enum Target {
    Master,
    /// A UE's configuration for one user: where their own would be stored, and whose masters apply.
    OfUe(UeId, String, Option<OrganisationId>),
}

fn target(policy: &AccessPolicy, parts: PathParts, who: Roles) -> Option<Target> {
    let xui = parts.xui().filter(|_| !parts.is_nested())?;
    let of_ue = |ue: UeId, home: &str, user: Roles| {
        let key = format!("{home}{}", encode(ue.as_str()));
        Some(Target::OfUe(ue, key, user.home))
    };
    match xui.identity() {
        // The MCOP SDK keys the directory by the UE. The user is then the caller.
        None => of_ue(addressed_ue(parts)?, &home_path(AUID, who.identity?), who),
        Some(_) if parts.is_collection() => None,
        Some(owner) => match policy.organisations.owner(&owner) {
            owner if owner.is_administrator() && is_named_like_a_master(parts) => {
                Some(Target::Master)
            }
            owner => of_ue(file_of(parts), parts.subtree_path(), owner),
        },
    }
}

#[derive(Debug)]
struct UeConfig;

impl UsageHandler for UeConfig {
    fn could_read(&self, policy: &AccessPolicy, parts: PathParts, who: Roles) -> bool {
        let manages_home =
            || (parts.xui()).is_some_and(|xui| policy.organisations.manages_home(who, xui));
        if directory_of(parts).is_some() {
            return who.has_any_role();
        }
        match target(policy, parts, who) {
            Some(Target::Master) => manages_home(),
            Some(Target::OfUe(..)) => user_profile::is_user_or_staff(policy, parts, who),
            None => user_profile::is_user_or_staff(policy, parts, who) || manages_home(),
        }
    }

    fn write(
        &self,
        catalog: &dyn Lookup,
        parts: PathParts,
        who: Roles,
    ) -> Result<WritePermit, Denied> {
        let organisations = &catalog.access().organisations;
        let Some(xui) = parts.xui() else {
            return only_in_homes(parts, who);
        };
        let permit = match target(catalog.access(), parts, who) {
            _ if directory_of(parts).is_some() => who.is_administrator().then(|| {
                let detail = "a UE configuration is stored in its user's directory";
                WritePermit::to(parts.path).refuse_put(invalid_xui(detail))
            }),
            Some(Target::Master) => organisations.manages_home(who, xui).then(|| {
                WritePermit::to(parts.path)
                    .within(organisations.with_owner(xui, AllowedDomains::administered_by))
            }),
            Some(Target::OfUe(_, key, id)) => who.administers(id).then(|| {
                WritePermit::to(&key)
                    .within(id.map_or(AllowedDomains::Any, |id| AllowedDomains::Of(vec![id])))
            }),
            None => (who.is_administrator())
                .then(|| WritePermit::to(parts.path).refuse_if_nested(catalog, parts)),
        };
        permit.ok_or(Denied::Forbidden(
            "only the organisation's administrators write a UE configuration",
        ))
    }

    fn see(
        &self,
        catalog: &dyn Lookup,
        name: &DocumentName,
        who: Roles,
    ) -> Option<VisibleDocument> {
        let parts = name.parts();
        let stored = |key: &str| {
            (catalog.whole(name, key)).or_else(|| catalog.in_other_home(name, key, who))
        };
        match target(catalog.access(), parts, who)? {
            Target::Master => stored(parts.path),
            Target::OfUe(ue, key, id) => {
                let is_own_master =
                    who.is_administrator() && !ue.is_urn() && directory_of(parts).is_some();
                let own = stored(&key).filter(|_| !is_own_master);
                own.or_else(|| generate(catalog, AUID, name, ue, MasterSearch::Own(id?)))
            }
        }
    }

    fn is_derived(&self, collection: PathParts) -> bool {
        directory_of(collection).is_some()
    }

    fn derived_name(&self, collection: PathParts, _: Roles) -> Option<DocumentName> {
        name_in_directory(collection)
    }

    fn topics(&self, catalog: &dyn Lookup, parts: PathParts, who: Roles) -> Topics {
        match target(catalog.access(), parts, who) {
            Some(Target::OfUe(ue, _, id)) => {
                smallvec![ue_topic(AUID, &ue), masters_topic(AUID, id)]
            }
            _ => topic::of_stored(parts.path, who, false),
        }
    }

    fn is_same_for_all_readers(&self, parts: PathParts) -> bool {
        directory_of(parts).is_none()
    }

    fn could_read_since(&self, _: &dyn Lookup, missed: &MissedVersions) -> bool {
        missed.same_readers || missed.seen.view == View::Whole
    }

    fn summariser(&self, key: PathParts) -> Option<Summariser> {
        let summarise: Summariser =
            |_, document, body| Box::new(Master::read(document, body, false));
        is_named_like_a_master(key).then_some(summarise)
    }

    fn unique_name(&self, write: &PendingWrite) -> Result<Option<UniqueName>, Conflict> {
        require_domain(write.document).map(|()| None)
    }

    fn plan_change(&self, change: &PendingChange, topics: &mut Vec<Topic>) -> Option<IndexUpdate> {
        Some(master_index::plan(AUID, change, topics))
    }
}
