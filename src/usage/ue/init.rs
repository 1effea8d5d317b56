//! The MCPTT UE initial configuration: one document for each UE, which it reads before login.

use smallvec::smallvec;

use super::{
    UeId, addressed, directory_of,
    masters::{Among, generate},
    name_in_directory,
};
use crate::{
    rules::Rules,
    usage::{
        Catalog, Denied, DocumentSummary, Policy, Topics, Usage, VisibleDocument, WritePermit,
        organisation::{OrganisationId, Roles},
        scheme::Scheme,
        topic::{self, Subject},
        write_permit::{Domains, invalid_xui, only_in_homes},
    },
    xcap::uri::{DocumentKey, DocumentName, Place, encode},
};

pub(in crate::usage) const AUID: &str = "org.3gpp.mcptt.ue-init-config";
pub(super) const DEFAULT_MASTER: &str = "DEFAULT-MCPTT-INITIAL-UE.xml";

pub(in crate::usage) fn usage() -> Usage {
    Usage::stored(
        "application/vnd.3gpp.mcptt-ue-init-config+xml",
        &UeInitConfig,
        Rules::UeInitConfig,
    )
}

/// Only a URN gets the `sip:`, since it would turn other text into a user's XUI.
fn key(ue: &UeId) -> String {
    let (scheme, id) = (if ue.is_urn() { "sip:" } else { "" }, encode(ue.as_str()));
    format!("{AUID}/users/{scheme}{id}/{id}")
}

/// Of a UE's stored document, by its `domain`.
fn organisation(catalog: &Catalog, key: &str) -> Option<OrganisationId> {
    match catalog.summary(key)? {
        DocumentSummary::UeInitConfig { domain } => {
            catalog.policy().organisations.with_domain(domain)
        }
        _ => None,
    }
}

/// Whose masters are tried first, once the caller has logged in.
fn own_organisation(who: Roles) -> Option<OrganisationId> {
    (who.home).or_else(|| topic::organisations_of(who, false).next())
}

fn reads_any(policy: &Policy, who: Roles) -> bool {
    policy.init_config_before_login || who.is_administrator_of_all
}

/// An administrator's own home, or one that they oversee.
fn keeps_masters(policy: &Policy, place: Place, who: Roles) -> bool {
    who.is_administrator() && (place.xui()).is_none_or(|xui| policy.organisations.keeps(who, xui))
}

#[derive(Debug)]
struct UeInitConfig;

impl Scheme for UeInitConfig {
    fn could_read(&self, policy: &Policy, place: Place, who: Roles) -> bool {
        if addressed(place).is_some() {
            policy.init_config_before_login || who.takes_part()
        } else if directory_of(place).is_some() {
            who.takes_part()
        } else {
            keeps_masters(policy, place, who) || (place.xui().is_none() && !who.served.is_empty())
        }
    }

    fn write(&self, catalog: &Catalog, place: Place, who: Roles) -> Result<WritePermit, Denied> {
        let policy = catalog.policy();
        let Some(xui) = place.xui() else {
            return only_in_homes(place, who);
        };
        let misplaced = || {
            WritePermit::to(place.path).unfit(invalid_xui(
                "a UE's document is users/sip:<UE ID>/<UE ID>, and a master lies in the \
                 directory of an administrator",
            ))
        };
        let grant = match addressed(place).map(|ue| key(&ue)) {
            _ if !who.is_administrator() => None,
            // The ID `tel:+1` behind a `sip:` would be stored in a user's home.
            Some(key) if directory_of(Place::of(&key)).is_none() => Some(misplaced()),
            Some(key) => {
                let is_free = catalog.stored(&key).is_none();
                (is_free || who.administers(organisation(catalog, &key)))
                    .then(|| WritePermit::to(&key).within(Domains::administered_by(who)))
            }
            None if directory_of(place).is_some() => Some(misplaced()),
            None => keeps_masters(policy, place, who).then(|| {
                policy
                    .organisations
                    .ask_owner(xui, |owner| match owner.is_administrator() {
                        true => WritePermit::to(place.path)
                            .within(Domains::administered_by(owner))
                            .flat(catalog, place),
                        false => misplaced(),
                    })
            }),
        };
        grant.ok_or(Denied::Forbidden(
            "only the organisation's administrators write a UE initial configuration",
        ))
    }

    fn see(&self, catalog: &Catalog, name: &DocumentName, who: Roles) -> Option<VisibleDocument> {
        let (policy, place) = (catalog.policy(), name.place());
        let Some(ue) = addressed(place) else {
            return catalog.whole(name, place.path);
        };
        let (key, reads_any) = (key(&ue), reads_any(policy, who));
        let is_own = matches!(
            catalog.summary(&key),
            Some(DocumentSummary::UeInitConfig { .. })
        );
        if is_own && (reads_any || who.belongs_to(organisation(catalog, &key))) {
            return catalog.whole(name, &key);
        }
        let from = |among| generate(catalog, name, ue.clone(), among);
        (own_organisation(who).and_then(|id| from(Among::Own(id))))
            .or_else(|| reads_any.then(|| from(Among::All(policy.default_organisation)))?)
    }

    /// To read a UE's document one must know its ID: only its organisation's staff get a list.
    fn name_in(
        &self,
        catalog: &Catalog,
        _: Place,
        key: &DocumentKey,
        who: Roles,
    ) -> Option<DocumentName> {
        let is_master = directory_of(key.place()).is_none();
        (is_master || who.is_staff_of(organisation(catalog, key.as_str()))).then(|| key.to_name())
    }

    fn is_derived(&self, collection: Place) -> bool {
        directory_of(collection).is_some()
    }

    fn derived_name(&self, collection: Place, _: Roles) -> Option<DocumentName> {
        name_in_directory(collection)
    }

    fn topics(&self, policy: &Policy, place: Place, who: Roles) -> Topics {
        let Some(ue) = addressed(place) else {
            return topic::of_stored(place.path, who, false);
        };
        let mut topics: Topics = smallvec![Subject::Ue(AUID, &ue).topic()];
        topics.extend(own_organisation(who).map(|id| Subject::Masters(AUID, Some(id)).topic()));
        topics.extend(reads_any(policy, who).then(|| Subject::Masters(AUID, None).topic()));
        topics
    }

    fn means_the_same_to_all(&self, place: Place) -> bool {
        directory_of(place).is_none()
    }
}
