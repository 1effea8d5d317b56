//! The MCPTT UE configuration: one document for each user and UE, stored or generated.

use smallvec::smallvec;

use super::{
    UeId, addressed, directory_of, file_of,
    masters::{Among, generate},
    name_in_directory,
};
use crate::{
    rules::Rules,
    usage::{
        Catalog, Denied, Policy, Topics, Usage, VisibleDocument, WritePermit,
        organisation::{OrganisationId, Roles},
        scheme::Scheme,
        topic::{self, Subject, home_path},
        user_profile,
        write_permit::{Domains, invalid_xui, only_in_homes},
    },
    xcap::uri::{DocumentName, Place, encode},
};

pub(in crate::usage) const AUID: &str = "org.3gpp.mcptt.ue-config";

pub(in crate::usage) fn usage() -> Usage {
    Usage::stored(
        "application/vnd.3gpp.mcptt-ue-config+xml",
        &UeConfig,
        Rules::UeConfig,
    )
}

/// Administrators have UEs too, so in their homes a URN or a UUID names a UE, and all else a master.
pub(in crate::usage) fn is_named_like_a_master(place: Place) -> bool {
    !place.is_collection() && !file_of(place).is_urn()
}

/// What the name of a document stands for.
enum Meaning {
    Master,
    /// A UE's configuration for one user: where their own would be stored, and whose masters apply.
    OfUe(UeId, String, Option<OrganisationId>),
}

fn meaning(policy: &Policy, place: Place, who: Roles) -> Option<Meaning> {
    let xui = place.xui().filter(|_| !place.is_nested())?;
    let of_ue = |ue: UeId, home: &str, user: Roles| {
        let key = format!("{home}{}", encode(ue.as_str()));
        Some(Meaning::OfUe(ue, key, user.home))
    };
    match xui.identity() {
        // The MCOP SDK keys the directory by the UE. The user is then the caller.
        None => of_ue(addressed(place)?, &home_path(AUID, who.identity?), who),
        Some(_) if place.is_collection() => None,
        Some(owner) => match policy.organisations.owner(&owner) {
            owner if owner.is_administrator() && is_named_like_a_master(place) => {
                Some(Meaning::Master)
            }
            owner => of_ue(file_of(place), place.area_path(), owner),
        },
    }
}

#[derive(Debug)]
struct UeConfig;

impl Scheme for UeConfig {
    fn could_read(&self, policy: &Policy, place: Place, who: Roles) -> bool {
        let keeps = || (place.xui()).is_some_and(|xui| policy.organisations.keeps(who, xui));
        if directory_of(place).is_some() {
            return who.takes_part();
        }
        match meaning(policy, place, who) {
            Some(Meaning::Master) => keeps(),
            Some(Meaning::OfUe(..)) => user_profile::concerns(policy, place, who),
            None => user_profile::concerns(policy, place, who) || keeps(),
        }
    }

    fn write(&self, catalog: &Catalog, place: Place, who: Roles) -> Result<WritePermit, Denied> {
        let organisations = &catalog.policy().organisations;
        let Some(xui) = place.xui() else {
            return only_in_homes(place, who);
        };
        let grant = match meaning(catalog.policy(), place, who) {
            _ if directory_of(place).is_some() => who.is_administrator().then(|| {
                let detail = "a UE configuration is stored in its user's directory";
                WritePermit::to(place.path).unfit(invalid_xui(detail))
            }),
            Some(Meaning::Master) => organisations.keeps(who, xui).then(|| {
                WritePermit::to(place.path)
                    .within(organisations.ask_owner(xui, Domains::administered_by))
            }),
            Some(Meaning::OfUe(_, key, id)) => who.administers(id).then(|| {
                WritePermit::to(&key).within(id.map_or(Domains::Any, |id| Domains::Of(vec![id])))
            }),
            None => {
                (who.is_administrator()).then(|| WritePermit::to(place.path).flat(catalog, place))
            }
        };
        grant.ok_or(Denied::Forbidden(
            "only the organisation's administrators write a UE configuration",
        ))
    }

    fn see(&self, catalog: &Catalog, name: &DocumentName, who: Roles) -> Option<VisibleDocument> {
        let place = name.place();
        let stored = |key: &str| {
            (catalog.whole(name, key)).or_else(|| catalog.in_other_home(name, key, who))
        };
        match meaning(catalog.policy(), place, who)? {
            Meaning::Master => stored(place.path),
            Meaning::OfUe(ue, key, id) => {
                let is_own_master =
                    who.is_administrator() && !ue.is_urn() && directory_of(place).is_some();
                let own = stored(&key).filter(|_| !is_own_master);
                own.or_else(|| generate(catalog, name, ue, Among::Own(id?)))
            }
        }
    }

    fn is_derived(&self, collection: Place) -> bool {
        directory_of(collection).is_some()
    }

    fn derived_name(&self, collection: Place, _: Roles) -> Option<DocumentName> {
        name_in_directory(collection)
    }

    fn topics(&self, policy: &Policy, place: Place, who: Roles) -> Topics {
        match meaning(policy, place, who) {
            Some(Meaning::OfUe(ue, _, id)) => smallvec![
                Subject::Ue(AUID, &ue).topic(),
                Subject::Masters(AUID, id).topic()
            ],
            _ => topic::of_stored(place.path, who, false),
        }
    }

    fn means_the_same_to_all(&self, place: Place) -> bool {
        directory_of(place).is_none()
    }
}
