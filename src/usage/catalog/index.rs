//! The ways to find stored documents other than by key.

use std::{
    collections::{BTreeSet, btree_set::Range},
    ops::Bound,
};

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::{
    usage::common::{AccessPolicy, DocumentSummary, OrganisationId},
    xcap::uri::{DocumentKey, Subtree},
};

#[derive(Debug, Default)]
pub(super) struct Index {
    keys: BTreeSet<DocumentKey>,
    partitions: HashMap<Partition, BTreeSet<DocumentKey>>,
}

/// Where a collection looks for the documents that a caller may see outside their own home.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Partition {
    /// Directly in a global tree.
    Public,
    Organisation(OrganisationId),
}

type Partitions = SmallVec<[Partition; 2]>;

/// The partitions that hold a document: all whose readers might see it.
pub(super) fn partitions(
    policy: &AccessPolicy,
    key: &DocumentKey,
    summary: Option<&DocumentSummary>,
) -> Partitions {
    let (place, organisations) = (key.parts(), &policy.organisations);
    let mut ids: SmallVec<[_; 2]> = match (place.subtree, place.rest.split_once('/')) {
        (Subtree::Home(xui), _) => {
            organisations.with_owner(xui, |owner| owner.home_organisations().collect())
        }
        (_, Some((directory, _))) => SmallVec::from_iter(organisations.with_directory(directory)),
        _ => return [Partition::Public].into_iter().collect(),
    };
    ids.extend(summary.and_then(|summary| summary.organisation(policy, place)));
    ids.into_iter().map(Partition::Organisation).collect()
}

impl Index {
    pub(super) fn insert(&mut self, key: &DocumentKey, partitions: Partitions) {
        self.keys.insert(key.clone());
        for partition in partitions {
            let keys = self.partitions.entry(partition).or_default();
            keys.insert(key.clone());
        }
    }

    pub(super) fn remove(&mut self, key: &DocumentKey, partitions: Partitions) {
        self.keys.remove(key);
        for partition in partitions {
            self.partitions.entry(partition).or_default().remove(key);
        }
    }

    pub(super) fn under<'a>(&'a self, prefix: &str) -> impl Iterator<Item = &'a DocumentKey> {
        self.in_partition(None, prefix)
    }

    /// The keys under `prefix`, of one partition or of all.
    pub(super) fn in_partition<'a>(
        &'a self,
        partition: Option<Partition>,
        prefix: &str,
    ) -> impl Iterator<Item = &'a DocumentKey> {
        let keys = self.keys_from(partition, Bound::Included(prefix));
        keys.take_while(move |key| key.as_str().starts_with(prefix))
    }

    /// The keys from `start` on, of one partition or of all.
    pub(super) fn keys_from(
        &self,
        partition: Option<Partition>,
        start: Bound<&str>,
    ) -> Range<'_, DocumentKey> {
        let keys = partition.map_or(Some(&self.keys), |p| self.partitions.get(&p));
        keys.map_or_else(Range::default, |keys| {
            keys.range::<str, _>((start, Bound::Unbounded))
        })
    }
}
