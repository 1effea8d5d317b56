//! Groups (TS 24.481): stored in their owner's home, and found by ID in the global tree.

mod constraints;
mod content;
mod index;
mod members;
mod memberships;
mod names;
mod namespace;
pub(crate) mod request;
mod ruleset;
mod schema;
mod state;
mod unique_id;

use std::borrow::Cow;

use smallvec::smallvec;

use self::{
    content::Group,
    index::{GroupIndex, id_topic},
    members::member_topic,
    names::{AUID, BY_ID, HOMES, id_segment, normal_id},
    schema::{mcptt, oma, xcapd},
    state::ONLY_GROUP_STATE,
};
use super::common::*;
use crate::{
    schema::common_policy,
    sip::identity::Identity,
    xcap::{
        error::Conflict,
        uri::{DocumentKey, DocumentName, PathParts, Subtree, encode},
    },
};

pub(crate) static USAGE: UsageDefinition = UsageDefinition {
    auid: AUID,
    mime: "application/vnd.oma.poc.groups+xml",
    namespace: namespace::LIST_SERVICE,
    scopes: Scopes::GROUPS,
    handler: &Groups,
    schema: Some(&oma::SCHEMA),
    vocabularies: &[
        &common_policy::VOCABULARY,
        &oma::XDM_EXTENSIONS,
        &mcptt::MCPTT,
        &xcapd::XCAPD,
    ],
    constraints: constraints::check,
    ..UsageDefinition::DEFAULT
};

fn key_of<'a>(catalog: &'a dyn Lookup, parts: PathParts<'a>) -> Option<&'a str> {
    if parts.xui().is_some() {
        return Some(parts.path);
    }
    let index = catalog.indexes().get::<GroupIndex>()?;
    let key = (index.group(id_segment(parts)?)).or_else(|| index.group(&normal_id(parts)?));
    key.map(DocumentKey::as_str)
}

/// Whether this lies in a home where `who` has all rights.
fn is_in_managed_home(policy: &AccessPolicy, parts: PathParts, who: Roles) -> bool {
    (parts.xui()).is_some_and(|xui| policy.organisations.manages_home(who, xui))
}

fn is_staff(catalog: &dyn Lookup, key: &str, who: Roles) -> bool {
    (who.is_administrator() || !who.served.is_empty())
        && (catalog.summary::<Group>(key)).is_some_and(|group| {
            who.is_staff_of(group.organisation(catalog.access(), PathParts::of(key)))
        })
}

/// The spelling of `who` that a group lists.
fn listed_as(catalog: &dyn Lookup, key: &str, who: Roles) -> Option<Identity> {
    let group = catalog.summary::<Group>(key)?;
    let mut spellings = who.identity.cloned().into_iter().chain(who.as_tel());
    spellings.find(|spelling| group.member(spelling).is_some())
}

#[derive(Debug)]
struct Groups;

impl UsageHandler for Groups {
    /// Anybody may be made a member of any group.
    fn could_read(&self, _: &AccessPolicy, _: PathParts, who: Roles) -> bool {
        who.identity.is_some()
    }

    fn write(
        &self,
        catalog: &dyn Lookup,
        parts: PathParts,
        who: Roles,
    ) -> Result<WritePermit, Denied> {
        let policy = catalog.access();
        let key = key_of(catalog, parts);
        let group = key.and_then(|key| catalog.summary::<Group>(key));
        let permit = |key| WritePermit {
            required_id: id_segment(parts).and_then(|_| group?.id.clone()),
            stored_id: group.and_then(|group| group.id.clone()),
            ..WritePermit::to(key).within(match who.is_administrator() {
                true => AllowedDomains::Any,
                false => AllowedDomains::Of(who.home.iter().chain(who.served).copied().collect()),
            })
        };
        let serves = |key| {
            let id = group.and_then(|group| group.organisation(policy, PathParts::of(key)));
            id.is_some_and(|id| who.served.contains(&id))
        };
        let sees = || {
            let name = DocumentName::from_canonical(parts.path);
            self.see(catalog, &name, who).is_some()
        };
        match key {
            Some(key)
                if who.has_any_role() && is_in_managed_home(policy, PathParts::of(key), who) =>
            {
                require_user(parts, who)?;
                Ok(permit(key).refuse_if_nested(catalog, PathParts::of(key)))
            }
            Some(key) if serves(key) => Ok(WritePermit {
                restriction: Some(ONLY_GROUP_STATE),
                ..permit(key)
            }),
            _ if parts.xui().is_none() && !sees() => Err(Denied::Missing(
                "no such group; a group is created in its owner's directory, users/<XUI>/",
            )),
            _ => Err(Denied::Forbidden(
                "only its owner, as a user of an organisation, and their administrators write a group",
            )),
        }
    }

    /// For collections: those in the global tree hold the groups of every home.
    fn stored_path<'a>(&self, _: &AccessPolicy, parts: PathParts<'a>) -> Option<Cow<'a, str>> {
        match parts.subtree {
            Subtree::Home(_) => Some(parts.path.into()),
            _ if parts.rest.is_empty() || id_segment(parts) == Some("") => Some(HOMES.into()),
            _ => None,
        }
    }

    fn see(
        &self,
        catalog: &dyn Lookup,
        name: &DocumentName,
        who: Roles,
    ) -> Option<VisibleDocument> {
        let key = key_of(catalog, name.parts())?;
        if let Some(seen) = catalog.in_other_home(name, key, who) {
            return Some(seen);
        }
        if is_in_managed_home(catalog.access(), PathParts::of(key), who)
            || is_staff(catalog, key, who)
        {
            return catalog.whole(name, key);
        }
        let identity = listed_as(catalog, key, who)?;
        let member = catalog.summary::<Group>(key)?.member(&identity)?;
        match member.reads_list {
            true => catalog.whole(name, key),
            false => catalog.viewed(name, key, View::Member(identity), member.etag),
        }
    }

    fn name_in(
        &self,
        catalog: &dyn Lookup,
        collection: PathParts,
        key: &DocumentKey,
        who: Roles,
    ) -> Option<DocumentName> {
        let directory = match collection.subtree {
            Subtree::Global if collection.is_nested() => collection.rest,
            Subtree::Global => BY_ID,
            Subtree::Usage if !is_in_managed_home(catalog.access(), key.parts(), who) => BY_ID,
            _ => return Some(key.to_name()),
        };
        let id = catalog.summary::<Group>(key.as_str())?.id.as_ref()?;
        let name = format!("{AUID}/global/{directory}{}", encode(id.as_str()));
        Some(DocumentName::from_canonical(&name))
    }

    fn topics(&self, catalog: &dyn Lookup, parts: PathParts, who: Roles) -> Topics {
        if let Some(id) = normal_id(parts) {
            return smallvec![id_topic(&id)];
        }
        let Some(path) = self.stored_path(catalog.access(), parts) else {
            return Topics::new();
        };
        let mut topics = topic::of_stored(&path, who, false);
        if path == HOMES {
            topics.extend(who.identity.map(member_topic));
        }
        topics
    }

    fn is_same_for_all_readers(&self, _: PathParts) -> bool {
        false
    }

    fn shared_with<'a>(&self, indexes: &'a UsageIndexes, who: Roles) -> Vec<&'a DocumentKey> {
        let Some(index) = indexes.get::<GroupIndex>() else {
            return Vec::new();
        };
        let spellings = who.identity.cloned().into_iter().chain(who.as_tel());
        spellings
            .flat_map(|member| index.memberships.groups_of(member_topic(&member)))
            .collect()
    }

    fn could_read_since(&self, catalog: &dyn Lookup, missed: &MissedVersions) -> bool {
        let (policy, key, since) = (catalog.access(), &missed.seen.source, missed.since);
        let who = (policy.organisations).roles_of_caller(missed.caller, USAGE.scopes);
        let stable_after = || {
            let member = member_topic(&listed_as(catalog, key.as_str(), who)?);
            let index = catalog.indexes().get::<GroupIndex>()?;
            index.memberships.stable_after(member, key)
        };
        let is_staff = || is_staff(catalog, key.as_str(), who);
        // A member too may have been staff of the organisation that it had before, and seen more.
        is_in_managed_home(policy, key.parts(), who)
            || (missed.same_readers && (is_staff() || stable_after().is_some_and(|v| v <= since)))
    }

    fn may_fetch_indirect(
        &self,
        catalog: &dyn Lookup,
        name: &DocumentName,
        view: &View,
        who: Roles,
    ) -> bool {
        let covers = |now: VisibleDocument| now.view == View::Whole || now.view == *view;
        is_in_managed_home(catalog.access(), name.parts(), who)
            || self.see(catalog, name, who).is_some_and(covers)
    }

    fn unique_name(&self, write: &PendingWrite) -> Result<Option<UniqueName>, Conflict> {
        unique_id::unique_name(write)
    }

    fn summariser(&self, _: PathParts) -> Option<Summariser> {
        Some(|_, document, body| Box::new(Group::read(document, body)))
    }

    fn plan_change(&self, change: &PendingChange, topics: &mut Vec<Topic>) -> Option<IndexUpdate> {
        let empty = GroupIndex::default();
        Some(change.indexes.get().unwrap_or(&empty).plan(change, topics))
    }
}
