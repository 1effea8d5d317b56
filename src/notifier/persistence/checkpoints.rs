//! The shards that this node holds, and when to write their checkpoints.

use std::{collections::BTreeMap, time::Duration};

use super::record::{self, Stamp};
use crate::{
    notifier::subscriptions::Table,
    records::{Op, Shard, ShardId},
    util::time::Timestamp,
    xcap::Version,
};

/// A crash this soon after a NOTIFY was acknowledged may repeat it.
const INTERVAL: Duration = Duration::from_millis(200);
/// Stretches the interval, so that listing those who are behind takes a small share of a fan-out.
const PER_LISTED: Duration = Duration::from_micros(4);

#[derive(Default)]
pub(super) struct Checkpoints {
    pub(super) version: Version,
    pub(super) outdated: bool,
    /// Each one's epoch, and whether all of it is in memory, which a checkpoint requires.
    shards: BTreeMap<ShardId, (u32, bool)>,
    next_number: u64,
    not_before: Timestamp,
}

impl Checkpoints {
    pub(super) fn new(home: &Shard, version: Version) -> Self {
        Self {
            version,
            shards: BTreeMap::from([(home.id, (home.epoch, false))]),
            ..Self::default()
        }
    }

    pub(super) fn on_loading(&mut self, shard: ShardId, epoch: u32) {
        self.shards.entry(shard).or_insert((epoch, false));
    }

    pub(super) fn on_loaded(&mut self, shard: &Shard) {
        self.shards.insert(shard.id, (shard.epoch, true));
        self.outdated = true;
    }

    pub(super) fn stamp(&self, shard: ShardId) -> Stamp {
        Stamp {
            epoch: self.shards.get(&shard).map_or(0, |&(epoch, _)| epoch),
            checkpoint: self.next_number,
        }
    }

    pub(super) fn deadline(&self) -> Option<Timestamp> {
        self.outdated.then_some(self.not_before)
    }

    pub(super) fn write(&mut self, table: &Table, ops: &mut Vec<Op>, now: Timestamp) {
        let mut listed = 0;
        for (&shard, _) in self.shards.iter().filter(|(_, (_, loaded))| *loaded) {
            let behind = table.unsynced().filter(|s| s.shard == shard);
            let behind: Vec<_> = behind.map(|s| s.id.0).collect();
            listed += behind.len() as u32;
            let bytes = record::encode_checkpoint(self.stamp(shard), self.version, behind);
            ops.push(Op::Checkpoint { shard, bytes });
        }
        self.next_number += 1;
        (self.not_before, self.outdated) = (now + INTERVAL + PER_LISTED * listed, false);
    }
}
