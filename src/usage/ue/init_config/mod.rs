//! The MCPTT UE initial configuration: one document for each UE, which it reads before login.

mod schema;

use smallvec::smallvec;

use super::{
    master::{Master, domain_of},
    master_index::{self, MasterSearch, generate, masters_topic, ue_topic},
    names::{addressed_ue, directory_of, name_in_directory},
    schema::require_domain,
};
use crate::{
    usage::common::*,
    xcap::{
        error::Conflict,
        uri::{DocumentKey, DocumentName, PathParts, encode},
    },
};

pub(crate) const AUID: &str = "org.3gpp.mcptt.ue-init-config";
const DEFAULT_MASTER: &str = "DEFAULT-MCPTT-INITIAL-UE.xml";

pub(crate) static USAGE: UsageDefinition = UsageDefinition {
    auid: AUID,
    mime: "application/vnd.3gpp.mcptt-ue-init-config+xml",
    namespace: schema::NAMESPACE,
    handler: &UeInitConfig,
    schema: Some(&schema::SCHEMA),
    constraints: schema::constraints,
    ..UsageDefinition::DEFAULT
};

/// Only a URN gets the `sip:`, since it would turn other text into a user's XUI.
fn key(ue: &UeId) -> String {
    let (scheme, id) = (if ue.is_urn() { "sip:" } else { "" }, encode(ue.as_str()));
    format!("{AUID}/users/{scheme}{id}/{id}")
}

/// A UE's own document, whose name does not say which organisation it is of.
#[derive(Debug)]
struct OwnDocument {
    domain: Box<str>,
}

impl Summary for OwnDocument {
    fn organisation(&self, policy: &AccessPolicy, _: PathParts) -> Option<OrganisationId> {
        policy.organisations.with_domain(&self.domain)
    }

    fn has_same_readers(&self, other: &DocumentSummary) -> bool {
        (other.get::<Self>()).is_none_or(|other| self.domain == other.domain)
    }
}

/// Of a UE's stored document, by its `domain`.
fn organisation(catalog: &dyn Lookup, key: &str) -> Option<OrganisationId> {
    let own = catalog.summary::<OwnDocument>(key)?;
    catalog.access().organisations.with_domain(&own.domain)
}

/// Whose masters are tried first, once the caller has logged in.
fn own_organisation(who: Roles) -> Option<OrganisationId> {
    (who.home).or_else(|| topic::organisations_of(who, false).next())
}

fn reads_any(policy: &AccessPolicy, who: Roles) -> bool {
    policy.init_config_before_login || who.is_administrator_of_all
}

/// An administrator's own home, or one that they oversee.
fn manages_masters(policy: &AccessPolicy, parts: PathParts, who: Roles) -> bool {
    who.is_administrator()
        && (parts.xui()).is_none_or(|xui| policy.organisations.manages_home(who, xui))
}

#[derive(Debug)]
struct UeInitConfig;

impl UsageHandler for UeInitConfig {
    fn could_read(&self, policy: &AccessPolicy, parts: PathParts, who: Roles) -> bool {
        if addressed_ue(parts).is_some() {
            policy.init_config_before_login || who.has_any_role()
        } else if directory_of(parts).is_some() {
            who.has_any_role()
        } else {
            manages_masters(policy, parts, who) || (parts.xui().is_none() && !who.served.is_empty())
        }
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
        let misplaced = || {
            WritePermit::to(parts.path).refuse_put(invalid_xui(
                "a UE's document is users/sip:<UE ID>/<UE ID>, and a master lies in the \
                 directory of an administrator",
            ))
        };
        let for_master = |owner: Roles| match owner.is_administrator() {
            true => WritePermit::to(parts.path)
                .within(AllowedDomains::administered_by(owner))
                .refuse_if_nested(catalog, parts),
            false => misplaced(),
        };
        let permit = match addressed_ue(parts).map(|ue| key(&ue)) {
            _ if !who.is_administrator() => None,
            // The ID `tel:+1` behind a `sip:` would be stored in a user's home.
            Some(key) if directory_of(PathParts::of(&key)).is_none() => Some(misplaced()),
            Some(key) => {
                let is_free = catalog.entry(&key).is_none();
                (is_free || who.administers(organisation(catalog, &key)))
                    .then(|| WritePermit::to(&key).within(AllowedDomains::administered_by(who)))
            }
            None if directory_of(parts).is_some() => Some(misplaced()),
            None => manages_masters(policy, parts, who)
                .then(|| policy.organisations.with_owner(xui, for_master)),
        };
        permit.ok_or(Denied::Forbidden(
            "only the organisation's administrators write a UE initial configuration",
        ))
    }

    fn see(
        &self,
        catalog: &dyn Lookup,
        name: &DocumentName,
        who: Roles,
    ) -> Option<VisibleDocument> {
        let (policy, parts) = (catalog.access(), name.parts());
        let Some(ue) = addressed_ue(parts) else {
            return catalog.whole(name, parts.path);
        };
        let (key, reads_any) = (key(&ue), reads_any(policy, who));
        let is_own = catalog.summary::<OwnDocument>(&key).is_some();
        if is_own && (reads_any || who.belongs_to(organisation(catalog, &key))) {
            return catalog.whole(name, &key);
        }
        let from = |search| generate(catalog, AUID, name, ue.clone(), search);
        (own_organisation(who).and_then(|id| from(MasterSearch::Own(id))))
            .or_else(|| reads_any.then(|| from(MasterSearch::All(policy.default_organisation)))?)
    }

    /// To read a UE's document one must know its ID: only its organisation's staff get a list.
    fn name_in(
        &self,
        catalog: &dyn Lookup,
        _: PathParts,
        key: &DocumentKey,
        who: Roles,
    ) -> Option<DocumentName> {
        let is_master = directory_of(key.parts()).is_none();
        (is_master || who.is_staff_of(organisation(catalog, key.as_str()))).then(|| key.to_name())
    }

    fn is_derived(&self, collection: PathParts) -> bool {
        directory_of(collection).is_some()
    }

    fn derived_name(&self, collection: PathParts, _: Roles) -> Option<DocumentName> {
        name_in_directory(collection)
    }

    fn topics(&self, catalog: &dyn Lookup, parts: PathParts, who: Roles) -> Topics {
        let Some(ue) = addressed_ue(parts) else {
            return topic::of_stored(parts.path, who, false);
        };
        let mut topics: Topics = smallvec![ue_topic(AUID, &ue)];
        topics.extend(own_organisation(who).map(|id| masters_topic(AUID, Some(id))));
        topics.extend(reads_any(catalog.access(), who).then(|| masters_topic(AUID, None)));
        topics
    }

    fn is_same_for_all_readers(&self, parts: PathParts) -> bool {
        directory_of(parts).is_none()
    }

    fn could_read_since(&self, catalog: &dyn Lookup, missed: &MissedVersions) -> bool {
        let master = catalog.summary::<Master>(missed.seen.source.as_str());
        missed.same_readers || (missed.seen.view == View::Whole && master.is_some())
    }

    fn summariser(&self, _: PathParts) -> Option<Summariser> {
        Some(|key, document, body| match directory_of(key) {
            Some(_) => Box::new(OwnDocument {
                domain: domain_of(document),
            }),
            None => Box::new(Master::read(document, body, key.rest == DEFAULT_MASTER)),
        })
    }

    fn unique_name(&self, write: &PendingWrite) -> Result<Option<UniqueName>, Conflict> {
        require_domain(write.document).map(|()| None)
    }

    fn plan_change(&self, change: &PendingChange, topics: &mut Vec<Topic>) -> Option<IndexUpdate> {
        Some(master_index::plan(AUID, change, topics))
    }
}
