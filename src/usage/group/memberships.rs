//! Which groups somebody may be a member of, and since when they have had their rights in each.
//!
//! Members are indexed by topic. If two collide, a group is looked at for nothing, or a subscriber
//! gets the new ETag without the steps to it. No right depends on a topic.

use std::{collections::BTreeSet, sync::Arc};

use foldhash::HashMap;

use super::members::Members;
use crate::{
    usage::common::Topic,
    xcap::{Version, uri::DocumentKey},
};

/// A larger group is searched, not indexed: that would double its memory, and hold the catalog's
/// lock for tens of milliseconds. Memory allows few such groups.
const MAX_INDEXED: usize = 4096;

#[derive(Debug, Default)]
pub(super) struct Memberships {
    indexed: BTreeSet<(Topic, DocumentKey)>,
    large: HashMap<DocumentKey, Arc<Members>>,
    stable: HashMap<DocumentKey, StableAfter>,
}

/// The version after which each member's rights have stayed the same.
#[derive(Clone, Debug)]
struct StableAfter {
    most: Version,
    /// In the order of their topics.
    later: Arc<[(Topic, Version)]>,
}

/// What a change to one group does to [`Memberships`].
#[derive(Debug)]
pub(super) struct MembershipUpdate {
    leaving: Vec<Topic>,
    joining: Vec<Topic>,
    large: Option<Arc<Members>>,
    /// `None` once the group is gone.
    stable: Option<StableAfter>,
}

fn is_large(members: &Members) -> bool {
    members.topics().len() > MAX_INDEXED
}

impl Memberships {
    /// `changed` holds the members whose rights change at `version`. It is `None` if nothing is
    /// known of anybody's earlier rights.
    pub(super) fn plan(
        &self,
        group: &DocumentKey,
        [old, new]: [Option<&Arc<Members>>; 2],
        changed: Option<Vec<Topic>>,
        version: Version,
    ) -> MembershipUpdate {
        let indexed = [old, new].map(|members| members.filter(|members| !is_large(members)));
        let only_in = |this: usize| {
            let topics = indexed[this].into_iter().flat_map(|m| m.topics());
            let is_in_other = |topic| indexed[1 - this].is_some_and(|m| m.has_topic(topic));
            topics.filter(|&topic| !is_in_other(topic)).collect()
        };
        let stable = new.map(|new| match self.stable.get(group).zip(changed) {
            Some((stable, changed)) if changed.len() < new.topics().len() => {
                let kept = (stable.later.iter().copied()).filter(|(t, _)| new.has_topic(*t));
                let changed = changed.into_iter().map(|topic| (topic, version));
                let mut later: Vec<_> = changed.chain(kept).collect();
                // Stable, so that the new version is the one that stays.
                later.sort_by_key(|(topic, _)| *topic);
                later.dedup_by_key(|(topic, _)| *topic);
                StableAfter {
                    most: stable.most,
                    later: later.into(),
                }
            }
            _ => StableAfter {
                most: version,
                later: Arc::default(),
            },
        });
        MembershipUpdate {
            leaving: only_in(0),
            joining: only_in(1),
            large: new.filter(|members| is_large(members)).cloned(),
            stable,
        }
    }

    pub(super) fn apply(&mut self, group: &DocumentKey, update: &MembershipUpdate) {
        for &topic in &update.leaving {
            self.indexed.remove(&(topic, group.clone()));
        }
        (self.indexed).extend(update.joining.iter().map(|&topic| (topic, group.clone())));
        match update.large.clone() {
            Some(members) => self.large.insert(group.clone(), members),
            None => self.large.remove(group),
        };
        match update.stable.clone() {
            Some(stable) => self.stable.insert(group.clone(), stable),
            None => self.stable.remove(group),
        };
    }

    /// For one who is a member now.
    pub(super) fn stable_after(&self, member: Topic, group: &DocumentKey) -> Option<Version> {
        let StableAfter { most, later } = self.stable.get(group)?;
        let found = later.binary_search_by_key(&member, |(topic, _)| *topic);
        Some(found.map_or(*most, |at| later[at].1))
    }

    pub(super) fn groups_of(&self, member: Topic) -> impl Iterator<Item = &DocumentKey> {
        let first = (member, DocumentKey::from_canonical(""));
        let indexed = (self.indexed.range(first..))
            .map_while(move |(topic, group)| (*topic == member).then_some(group));
        let large = (self.large.iter()).filter(move |(_, members)| members.has_topic(member));
        indexed.chain(large.map(|(group, _)| group))
    }
}
