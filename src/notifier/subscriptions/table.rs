//! All subscriptions, with the indexes that find them.

use std::{
    collections::{BTreeSet, VecDeque, hash_map::Entry},
    ops::{Index, IndexMut},
    time::Duration,
};

use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashSet};
use slab::Slab;

use super::{
    phase::{Draft, Phase, ReadyNotify, Termination},
    subscription::{Subscription, SubscriptionParams},
};
use crate::{
    notifier::{
        keys::Keys,
        watch::{Comparison, Difference, Scope, Weight},
    },
    records::SubscriptionId,
    sip::{flow::BranchId, identity::Identity},
    usage::{Catalog, Topic},
    util::time::Timestamp,
    xcap::uri::DocumentKey,
};

/// Beyond this many changed documents, listing a collection afresh is no more expensive.
const MAX_TOUCHED: usize = 4096;

/// A subscription's place in memory. It is used again after the subscription ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Slot(pub(crate) u32);

impl Slot {
    fn index(self) -> usize {
        self.0 as usize
    }
}

/// All the subscriptions of one identity.
#[derive(Clone, Copy, Default)]
pub(crate) struct Totals {
    pub(crate) count: u32,
    pub(crate) weight: Weight,
}

/// The flags are bit sets, so that a change marks a million watchers without visiting them.
pub(crate) struct Table {
    /// Boxed, or doubling the table would stall the loop for as long as it takes to copy them all.
    subscriptions: Slab<Box<Subscription>>,
    last_id: u64,
    by_id: HashMap<SubscriptionId, Slot>,
    by_topic: BTreeSet<(Topic, Slot)>,
    by_end: BTreeSet<(Timestamp, Slot)>,
    per_identity: HashMap<Identity, Totals>,
    max_token_age: Duration,
    keys: Keys,
    /// Something that it watches may have changed since its last draft.
    due: FixedBitSet,
    /// It is not known to hold the current state.
    unsynced: FixedBitSet,
    /// The policy has changed since it was indexed.
    stale: FixedBitSet,
    servers: FixedBitSet,
    /// Newly due, and not yet looked at.
    marked: VecDeque<Slot>,
    /// For those who watch large collections: all that has changed since their last draft.
    pub(crate) touched: HashMap<Slot, HashSet<DocumentKey>>,
}

impl Table {
    pub(crate) fn new(run: u32, max_token_age: Duration, keys: Keys) -> Self {
        Self {
            last_id: u64::from(run) << 32,
            max_token_age,
            keys,
            subscriptions: Slab::new(),
            by_id: HashMap::default(),
            by_topic: BTreeSet::new(),
            by_end: BTreeSet::new(),
            per_identity: HashMap::default(),
            due: FixedBitSet::new(),
            unsynced: FixedBitSet::new(),
            stale: FixedBitSet::new(),
            servers: FixedBitSet::new(),
            marked: VecDeque::new(),
            touched: HashMap::default(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.subscriptions.len()
    }

    /// Counts within this run's 2³² IDs, and starts over past any that are still in use.
    pub(crate) fn next_id(&mut self) -> SubscriptionId {
        loop {
            let count = (self.last_id as u32).wrapping_add(1);
            self.last_id = self.last_id >> 32 << 32 | u64::from(count);
            if count != 0 && !self.by_id.contains_key(&SubscriptionId(self.last_id)) {
                return SubscriptionId(self.last_id);
            }
        }
    }

    pub(crate) fn find(&self, id: SubscriptionId) -> Option<Slot> {
        self.by_id.get(&id).copied()
    }

    /// No slot in use is as high as this.
    pub(crate) fn slots(&self) -> usize {
        self.due.len()
    }

    pub(crate) fn get(&self, slot: Slot) -> Option<&Subscription> {
        self.subscriptions.get(slot.index()).map(|boxed| &**boxed)
    }

    pub(crate) fn get_mut(&mut self, slot: Slot) -> Option<&mut Subscription> {
        self.subscriptions
            .get_mut(slot.index())
            .map(|boxed| &mut **boxed)
    }

    /// The subscription whose NOTIFY in flight has this branch.
    pub(crate) fn find_notify(&self, branch_id: BranchId) -> Option<Slot> {
        let slot = Slot(branch_id.owner);
        matches!(&self.get(slot)?.phase, Phase::InFlight(sent)
            if sent.transmit.branch_id == Some(branch_id))
        .then_some(slot)
    }

    pub(crate) fn compare(
        &mut self,
        slot: Slot,
        catalog: &Catalog,
        scope: Scope<'_>,
    ) -> Difference {
        let Subscription {
            params, notified, ..
        } = &mut *self.subscriptions[slot.index()];
        let input = Comparison {
            watch: &params.watch,
            caller: &params.caller,
            catalog,
            scope,
        };
        notified.compare(&input, &self.keys)
    }

    /// A draft will not be sent after all, so what it would have said is pending again.
    pub(crate) fn discard_draft(&mut self, slot: Slot, draft: &Draft) {
        self[slot].pending = self[slot].pending.max(draft.pending);
        self.set_due(slot, true);
        self.touched.remove(&slot);
    }

    /// The same for one that was sent. If it `may_have_arrived`, no delta may follow it.
    pub(crate) fn note_failed_notify(
        &mut self,
        slot: Slot,
        ready: &ReadyNotify,
        may_have_arrived: bool,
    ) {
        self.discard_draft(slot, &ready.draft);
        if may_have_arrived {
            self[slot].notified.mark_uncertain(ready.updates());
        }
    }

    pub(crate) fn totals(&self, identity: &Identity) -> Totals {
        self.per_identity.get(identity).copied().unwrap_or_default()
    }

    /// Call it when the entries or the documents under them have changed.
    pub(crate) fn update_weight(&mut self, slot: Slot) {
        let subscription = &mut self.subscriptions[slot.index()];
        let now = subscription.weigh();
        let before = std::mem::replace(&mut subscription.weight, now);
        let identity = subscription.params.caller.identity.as_ref();
        if now != before
            && let Some(totals) = identity.and_then(|identity| self.per_identity.get_mut(identity))
        {
            totals.weight = totals.weight - before + now;
        }
    }

    pub(crate) fn insert(&mut self, mut subscription: Subscription, catalog: &Catalog) -> Slot {
        subscription.weight = subscription.weigh();
        if let Some(identity) = &subscription.params.caller.identity {
            let totals = self.per_identity.entry(identity.clone()).or_default();
            totals.count += 1;
            totals.weight += subscription.weight;
        }
        let id = subscription.id;
        let slot = Slot(self.subscriptions.insert(Box::new(subscription)) as u32);
        self.by_id.insert(id, slot);
        if slot.index() >= self.due.len() {
            for flags in self.flags() {
                flags.grow((slot.index() + 1).next_power_of_two());
            }
        }
        self.unsynced.insert(slot.index());
        self.index(slot, catalog);
        slot
    }

    /// Gives back the parameters that were in force.
    pub(crate) fn amend(
        &mut self,
        slot: Slot,
        params: SubscriptionParams,
        catalog: &Catalog,
    ) -> SubscriptionParams {
        self[slot].hop = params.next_hop();
        let before = std::mem::replace(&mut self[slot].params, params);
        self.unsynced.insert(slot.index());
        self.index(slot, catalog);
        before
    }

    pub(crate) fn remove(&mut self, slot: Slot) -> Box<Subscription> {
        let subscription = self.subscriptions.remove(slot.index());
        self.by_id.remove(&subscription.id);
        self.by_end.remove(&(subscription.ends_at, slot));
        self.touched.remove(&slot);
        for &topic in &subscription.topics {
            self.by_topic.remove(&(topic, slot));
        }
        for flags in self.flags() {
            flags.remove(slot.index());
        }
        let identity = subscription.params.caller.identity.clone();
        if let Some(Entry::Occupied(mut entry)) =
            identity.map(|identity| self.per_identity.entry(identity))
        {
            let totals = entry.get_mut();
            totals.count -= 1;
            totals.weight -= subscription.weight;
            if totals.count == 0 {
                entry.remove();
            }
        }
        subscription
    }

    /// Catches up with a new policy. That is done one subscription at a time, as each comes due.
    pub(crate) fn apply_policy(&mut self, slot: Slot, catalog: &Catalog) {
        if self.stale.contains(slot.index()) {
            self.stale.remove(slot.index());
            let subscription = &mut self.subscriptions[slot.index()];
            subscription.policy_changed = true;
            let params = &mut subscription.params;
            params.watch.renew(&params.caller, catalog);
            self.index(slot, catalog);
        }
    }

    fn index(&mut self, slot: Slot, catalog: &Catalog) {
        let subscription = &mut self.subscriptions[slot.index()];
        let params = &subscription.params;
        let topics = params.watch.topics(&params.caller, catalog);
        if topics != subscription.topics {
            for &topic in &subscription.topics {
                self.by_topic.remove(&(topic, slot));
            }
            self.by_topic
                .extend(topics.iter().map(|&topic| (topic, slot)));
            subscription.topics = topics;
        }
        self.by_end.remove(&(subscription.ends_at, slot));
        subscription.ends_at = params.end(self.max_token_age).0;
        self.by_end.insert((subscription.ends_at, slot));
        let identity = params.caller.identity.as_ref();
        subscription.is_server =
            identity.is_some_and(|identity| catalog.policy().is_listed_server(identity));
        self.servers.set(slot.index(), subscription.is_server);
        self.touched.remove(&slot);
    }

    fn flags(&mut self) -> [&mut FixedBitSet; 4] {
        [
            &mut self.due,
            &mut self.unsynced,
            &mut self.stale,
            &mut self.servers,
        ]
    }

    pub(crate) fn next_expiry(&self) -> Option<Timestamp> {
        self.by_end.first().map(|&(at, _)| at)
    }

    pub(crate) fn pop_expired(&mut self, now: Timestamp) -> Option<(Slot, Termination)> {
        self.next_expiry().filter(|&at| at <= now)?;
        let (_, slot) = self.by_end.pop_first()?;
        Some((slot, self[slot].params.end(self.max_token_age).1))
    }

    fn watchers(&self, topic: Topic) -> impl Iterator<Item = Slot> {
        self.by_topic
            .range((topic, Slot(0))..=(topic, Slot(u32::MAX)))
            .map(|&(_, slot)| slot)
    }

    pub(crate) fn mark_watchers(&mut self, key: &DocumentKey, topics: &[Topic]) {
        let watchers: Vec<_> = topics
            .iter()
            .flat_map(|&topic| self.watchers(topic))
            .collect();
        watchers.into_iter().for_each(|slot| self.mark(slot));
        let subscriptions = &self.subscriptions;
        self.touched.retain(|slot, keys| {
            let watched = &subscriptions[slot.index()].topics;
            if topics
                .iter()
                .any(|topic| watched.binary_search(topic).is_ok())
            {
                keys.insert(key.clone());
            }
            keys.len() <= MAX_TOUCHED
        });
    }

    pub(crate) fn mark_all(&mut self) {
        let all: Vec<_> = self
            .subscriptions
            .iter()
            .map(|(index, _)| Slot(index as u32))
            .collect();
        for slot in all {
            self.stale.insert(slot.index());
            self.mark(slot);
        }
        self.touched.clear();
    }

    /// Makes it due, and has it looked at soon: MCPTT servers first.
    pub(crate) fn mark(&mut self, slot: Slot) {
        if self.due.put(slot.index()) {
            return;
        }
        self.unsynced.insert(slot.index());
        if self.servers.contains(slot.index()) {
            self.marked.push_front(slot);
        } else {
            self.marked.push_back(slot);
        }
    }

    pub(crate) fn has_marked(&self) -> bool {
        !self.marked.is_empty()
    }

    pub(crate) fn pop_marked(&mut self) -> Option<Slot> {
        self.marked.pop_front()
    }

    pub(crate) fn is_due(&self, slot: Slot) -> bool {
        self.due.contains(slot.index())
    }

    pub(crate) fn set_due(&mut self, slot: Slot, due: bool) {
        self.due.set(slot.index(), due);
    }

    /// True if that is news.
    pub(crate) fn mark_synced(&mut self, slot: Slot) -> bool {
        let was_unsynced = self.unsynced.contains(slot.index());
        self.unsynced.remove(slot.index());
        was_unsynced
    }

    pub(crate) fn is_synced(&self, slot: Slot) -> bool {
        !self.unsynced.contains(slot.index())
    }

    pub(crate) fn unsynced(&self) -> impl Iterator<Item = &Subscription> {
        self.unsynced
            .ones()
            .map(|index| &*self.subscriptions[index])
    }
}

impl Index<Slot> for Table {
    type Output = Subscription;

    fn index(&self, slot: Slot) -> &Subscription {
        &self.subscriptions[slot.index()]
    }
}

impl IndexMut<Slot> for Table {
    fn index_mut(&mut self, slot: Slot) -> &mut Subscription {
        &mut self.subscriptions[slot.index()]
    }
}
