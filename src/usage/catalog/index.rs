//! The ways to find stored documents other than by key.

use std::{collections::BTreeSet, ops::Bound};

use foldhash::HashMap;
use smallvec::SmallVec;

use super::memberships::Memberships;
use crate::{
    sip::identity::Identity,
    usage::{
        DocumentSummary, Policy, group, organisation::OrganisationId, topic::Subject, ue::Masters,
    },
    xcap::{
        Version,
        uri::{Area, DocumentKey, Place, encode},
    },
};

#[derive(Debug, Default)]
pub(in crate::usage) struct Index {
    keys: BTreeSet<DocumentKey>,
    shelves: HashMap<Shelf, BTreeSet<DocumentKey>>,
    /// By percent-encoded group ID.
    groups: HashMap<String, DocumentKey>,
    pub(super) memberships: Memberships,
    pub(in crate::usage) masters: Masters,
}

/// Where a collection looks for the documents that a caller may see outside their own home.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Shelf {
    /// Directly in a global tree.
    Public,
    Organisation(OrganisationId),
}

/// The organisation that a document's content assigns it to.
pub(super) fn by_content(
    policy: &Policy,
    key: Place,
    summary: Option<&DocumentSummary>,
) -> Option<OrganisationId> {
    match summary? {
        DocumentSummary::Group(content) => group::organisation(policy, key, content),
        DocumentSummary::Master(master) => master.organisation(policy, key),
        DocumentSummary::UeInitConfig { domain } => policy.organisations.with_domain(domain),
        DocumentSummary::ServiceConfig { .. } => None,
    }
}

/// The shelves that a document stands on: all whose readers might see it.
pub(super) fn shelves(
    policy: &Policy,
    key: &DocumentKey,
    summary: Option<&DocumentSummary>,
) -> SmallVec<[Shelf; 2]> {
    let (place, organisations) = (key.place(), &policy.organisations);
    let mut ids: SmallVec<[_; 2]> = match (place.area, place.rest.split_once('/')) {
        (Area::Home(xui), _) => organisations.ask_owner(xui, |owner| owner.keeps_for().collect()),
        (_, Some((directory, _))) => organisations
            .with_directory(directory)
            .into_iter()
            .collect(),
        _ => return [Shelf::Public].into_iter().collect(),
    };
    ids.extend(by_content(policy, place, summary));
    ids.into_iter().map(Shelf::Organisation).collect()
}

fn under<'a>(
    keys: &'a BTreeSet<DocumentKey>,
    prefix: &str,
) -> impl Iterator<Item = &'a DocumentKey> {
    keys.range::<str, _>((Bound::Included(prefix), Bound::Unbounded))
        .take_while(move |key| key.as_str().starts_with(prefix))
}

impl Index {
    /// Leaves memberships alone, since an edit changes few of many.
    pub(super) fn insert(
        &mut self,
        policy: &Policy,
        key: &DocumentKey,
        summary: Option<&DocumentSummary>,
    ) {
        self.keys.insert(key.clone());
        for shelf in shelves(policy, key, summary) {
            self.shelves.entry(shelf).or_default().insert(key.clone());
        }
        if let Some(id) = group_id(summary) {
            self.groups.insert(id, key.clone());
        }
        if let Some(master) = summary.and_then(DocumentSummary::master) {
            self.masters.insert(policy, key, master);
        }
    }

    pub(super) fn remove(
        &mut self,
        policy: &Policy,
        key: &DocumentKey,
        summary: Option<&DocumentSummary>,
    ) {
        self.keys.remove(key);
        for shelf in shelves(policy, key, summary) {
            self.shelves.entry(shelf).or_default().remove(key);
        }
        // Another group holds the ID by now if the change that freed it was passed over.
        if let Some(id) = group_id(summary).filter(|id| self.groups.get(id) == Some(key)) {
            self.groups.remove(&id);
        }
        if let Some(master) = summary.and_then(DocumentSummary::master) {
            self.masters.remove(policy, key, master);
        }
    }

    pub(in crate::usage) fn member_steady_after(
        &self,
        member: &Identity,
        group: &DocumentKey,
    ) -> Option<Version> {
        self.memberships
            .steady_after(Subject::Member(member).topic(), group)
    }

    pub(in crate::usage) fn group(&self, encoded_id: &str) -> Option<&DocumentKey> {
        self.groups.get(encoded_id)
    }

    pub(super) fn groups_of(&self, member: &Identity) -> impl Iterator<Item = &DocumentKey> {
        self.memberships.groups_of(Subject::Member(member).topic())
    }

    pub(super) fn under<'a>(&'a self, prefix: &str) -> impl Iterator<Item = &'a DocumentKey> {
        under(&self.keys, prefix)
    }

    /// The keys from `start` on, of one shelf or of all.
    pub(super) fn onwards<'a>(
        &'a self,
        shelf: Option<Shelf>,
        start: Bound<&str>,
    ) -> impl Iterator<Item = &'a DocumentKey> {
        let keys = shelf.map_or(Some(&self.keys), |shelf| self.shelves.get(&shelf));
        (keys.into_iter()).flat_map(move |keys| keys.range::<str, _>((start, Bound::Unbounded)))
    }

    pub(super) fn shelved<'a>(
        &'a self,
        shelf: Shelf,
        prefix: &str,
    ) -> impl Iterator<Item = &'a DocumentKey> {
        (self.shelves.get(&shelf).into_iter()).flat_map(move |keys| under(keys, prefix))
    }
}

fn group_id(summary: Option<&DocumentSummary>) -> Option<String> {
    Some(encode(summary?.group()?.id.as_ref()?.as_str()).into_owned())
}
