//! The store's subscriptions, shards and leases, in memory.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use crate::{
    records::{Op, Shard, ShardId, SubscriptionId},
    util::time::Timestamp,
};

/// One run of a node.
pub type Run = u32;

pub type Record = (SubscriptionId, Vec<u8>);

#[derive(Clone, Copy, PartialEq)]
enum Place {
    In(ShardId),
    Released(Timestamp),
}

pub enum Claim {
    Missing,
    Taken(Record),
    HeldBy(Run),
}

#[derive(Clone, Default)]
pub struct Database {
    last: u32,
    leases: BTreeMap<Run, Timestamp>,
    shards: BTreeMap<ShardId, (Run, Shard)>,
    records: BTreeMap<SubscriptionId, (Place, Vec<u8>)>,
}

impl Database {
    pub fn len(&self) -> usize {
        self.records.len()
    }

    /// Goes back to `earlier`, and does what the store does on a new timeline. Gives the
    /// subscriptions whose rows are no longer what they were.
    pub fn roll_back(&mut self, earlier: Self, now: Timestamp) -> BTreeSet<SubscriptionId> {
        let last = self.last;
        let lost = std::mem::replace(self, Self { last, ..earlier });
        let ids = lost.records.keys().chain(self.records.keys()).copied();
        let altered = ids
            .filter(|id| lost.records.get(id) != self.records.get(id))
            .collect();
        let later = now + Duration::from_secs(6);
        for (_, shard) in self.shards.values_mut() {
            (shard.checkpoint, shard.epoch) = (None, shard.epoch + 16);
        }
        for until in self.leases.values_mut() {
            *until = later.max(*until);
        }
        for (place, _) in self.records.values_mut() {
            if let Place::Released(at) = place {
                *at = later;
            }
        }
        altered
    }

    pub fn held_by(&self, run: Run) -> impl Iterator<Item = SubscriptionId> {
        (self.records.keys().copied()).filter(move |id| self.holder(*id) == Some(run))
    }

    pub fn has(&self, id: SubscriptionId) -> bool {
        self.records.contains_key(&id)
    }

    /// Whether `run` holds every shard that the steps name.
    pub fn allows(&self, run: Run, ops: &[Op]) -> bool {
        ops.iter().all(|op| match op {
            Op::Put { shard, .. } | Op::Reclaim { shard, .. } | Op::Checkpoint { shard, .. } => {
                self.shards
                    .get(shard)
                    .is_some_and(|(holder, _)| *holder == run)
            }
            Op::Release { .. } | Op::Remove { .. } => true,
        })
    }

    pub fn leave(&mut self, run: Run) {
        self.leases.remove(&run);
    }

    pub fn join(&mut self, until: Timestamp) -> Run {
        self.last += 1;
        self.leases.insert(self.last, until);
        self.last
    }

    pub fn is_fenced(&self, run: Run) -> bool {
        !self.leases.contains_key(&run)
    }

    pub fn renew(&mut self, run: Run, until: Timestamp) {
        self.leases.entry(run).and_modify(|lease| *lease = until);
    }

    /// Fences the others whose leases have lapsed by `now`, and takes their shards.
    pub fn adopt(&mut self, run: Run, now: Timestamp) -> Vec<Shard> {
        self.leases
            .retain(|other, until| *other == run || now < *until);
        let shards = self.shards.values_mut();
        let orphans = shards.filter(|(holder, _)| !self.leases.contains_key(holder));
        let take = |(holder, shard): &mut (Run, Shard)| {
            (*holder, shard.epoch) = (run, shard.epoch + 1);
            shard.clone()
        };
        orphans.map(take).collect()
    }

    /// What a starting node holds: the first is its home.
    pub fn shards_to_start(&mut self, run: Run, now: Timestamp) -> Vec<Shard> {
        let mut shards = self.adopt(run, now);
        if shards.is_empty() {
            let shard = Shard {
                id: ShardId(run),
                epoch: 0,
                checkpoint: None,
            };
            self.shards.insert(shard.id, (run, shard.clone()));
            shards.push(shard);
        }
        shards
    }

    pub fn page(&self, shard: ShardId, after: SubscriptionId, limit: usize) -> Vec<Record> {
        let later = self.records.range(SubscriptionId(after.0 + 1)..);
        let ours = later.filter(|(_, (place, _))| *place == Place::In(shard));
        ours.take(limit)
            .map(|(id, (_, bytes))| (*id, bytes.clone()))
            .collect()
    }

    /// Steps on what another node holds are passed over. An empty checkpoint erases the last.
    pub fn save(&mut self, run: Run, ops: Vec<Op>, now: Timestamp) {
        for op in ops {
            let (id, row) = match op {
                Op::Put { id, shard, record } => (id, Some((Place::In(shard), record))),
                Op::Reclaim { id, shard, record } => {
                    self.records.insert(id, (Place::In(shard), record));
                    continue;
                }
                Op::Release { id, record } => (id, Some((Place::Released(now), record))),
                Op::Remove { id } => (id, None),
                Op::Checkpoint { shard, bytes } => {
                    self.shards.get_mut(&shard).unwrap().1.checkpoint =
                        Some(bytes).filter(|bytes| !bytes.is_empty());
                    continue;
                }
            };
            let released_again = matches!(
                (&row, self.records.get(&id)),
                (Some((Place::Released(_), _)), Some((Place::Released(_), _)))
            );
            if !released_again && self.holder(id).is_none_or(|holder| holder == run) {
                self.records.remove(&id);
                self.records.extend(row.map(|row| (id, row)));
            }
        }
    }

    fn holder(&self, id: SubscriptionId) -> Option<Run> {
        match self.records.get(&id)?.0 {
            Place::In(shard) => Some(self.shards[&shard].0),
            Place::Released(_) => None,
        }
    }

    pub fn claim(&mut self, run: Run, home: ShardId, id: SubscriptionId) -> Claim {
        if let Some(other) = self.holder(id).filter(|&holder| holder != run) {
            return Claim::HeldBy(other);
        }
        self.records
            .get_mut(&id)
            .map_or(Claim::Missing, |(place, bytes)| {
                *place = Place::In(home);
                Claim::Taken((id, bytes.clone()))
            })
    }

    pub fn claim_strays(&mut self, home: ShardId, now: Timestamp) -> Vec<Record> {
        let mut strays = Vec::new();
        for (id, (place, bytes)) in &mut self.records {
            if matches!(*place, Place::Released(at) if now - at >= Duration::from_secs(3)) {
                *place = Place::In(home);
                strays.push((*id, bytes.clone()));
            }
        }
        strays
    }
}
