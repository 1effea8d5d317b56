//! Keeps subscriptions across restarts, and passes them between nodes.
//!
//! A subscription's record is saved when its terms change and before it is told of a document that
//! the record does not list, never for an ordinary NOTIFY. A checkpoint for each shard says who
//! held everything as of which version. Together they tell recovery who must be told again.

mod handover;
pub(super) mod journal;
pub(super) mod record;
mod resave;
pub(super) mod wall_clock;

use std::{collections::BTreeMap, time::Duration};

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::{Setup, intake::Subscribe};
use crate::{moment::Moment, xcap::Version};

/// After a failure, how long the store is left alone.
const OUTAGE: Duration = Duration::from_secs(1);
/// After an outage, how long those who were refused have to refresh: Retry-After and a transaction.
const GRACE: Duration = Duration::from_secs(50);

/// Unique over all nodes and runs of a store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct SubscriptionId(pub(crate) u64);

/// A set of subscriptions that changes hands as a whole. It never recurs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct ShardId(pub(crate) u32);

/// A shard as a node takes it over.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Shard {
    pub(crate) id: ShardId,
    /// Zero when created, and one more at each adoption.
    pub(crate) epoch: u32,
    pub(crate) checkpoint: Option<Vec<u8>>,
}

/// One step of a save.
#[derive(Clone, Debug)]
pub(crate) enum Op {
    Put {
        id: SubscriptionId,
        shard: ShardId,
        record: Vec<u8>,
    },
    /// A `Put` that takes effect even if the store has the subscription down as another node's.
    Reclaim {
        id: SubscriptionId,
        shard: ShardId,
        record: Vec<u8>,
    },
    Remove {
        id: SubscriptionId,
    },
    /// Leaves the subscription in no shard, for any node to claim.
    Release {
        id: SubscriptionId,
        record: Vec<u8>,
    },
    Checkpoint {
        shard: ShardId,
        bytes: Vec<u8>,
    },
}

/// Steps to save, all or none; then subscriptions to fetch from whichever node has them.
#[derive(Debug)]
pub(crate) struct Batch {
    pub(crate) ops: Vec<Op>,
    pub(crate) claims: Vec<SubscriptionId>,
}

struct Held {
    epoch: u32,
    /// A checkpoint may speak for it only once all its subscriptions are in memory.
    complete: bool,
}

/// This node's hold on its subscriptions.
pub(super) struct Custody {
    home: ShardId,
    shards: BTreeMap<ShardId, Held>,
    shared: bool,
    lease_until: Moment,
    away_until: Moment,
    grace_until: Moment,
    /// The last change whose watchers have been marked.
    version: Version,
    /// The number of the next checkpoint.
    checkpoint: u64,
    checkpoint_after: Moment,
    progressed: bool,
    /// The records of the slots below this are to be saved again.
    resave_below: u32,
    /// The store may have lost the claims by which subscriptions came here.
    rolled_back: bool,
    /// Refreshes for subscriptions that another node may hold.
    claiming: HashMap<SubscriptionId, Vec<Subscribe>>,
}

impl Custody {
    pub(super) fn new(setup: &Setup) -> Self {
        Self {
            home: setup.home.id,
            shards: BTreeMap::from([(
                setup.home.id,
                Held {
                    epoch: setup.home.epoch,
                    complete: false,
                },
            )]),
            shared: setup.shared,
            lease_until: Moment::default(),
            away_until: Moment::default(),
            grace_until: Moment::default(),
            version: setup.version,
            checkpoint: 0,
            checkpoint_after: Moment::default(),
            progressed: false,
            resave_below: 0,
            rolled_back: false,
            claiming: HashMap::default(),
        }
    }

    pub(super) fn home(&self) -> ShardId {
        self.home
    }

    pub(super) fn version(&self) -> Version {
        self.version
    }

    pub(super) fn hold(&mut self, shard: &Shard) {
        self.shards.insert(
            shard.id,
            Held {
                epoch: shard.epoch,
                complete: true,
            },
        );
        self.progressed = true;
    }

    pub(super) fn renew(&mut self, until: Moment) {
        self.lease_until = until;
    }

    pub(super) fn note_outage(&mut self, now: Moment) {
        (self.away_until, self.grace_until) = (now + OUTAGE, now + GRACE);
    }

    pub(super) fn reach(&mut self, version: Version) {
        self.version = self.version.max(version);
        self.progressed = true;
    }

    /// All subscriptions have been marked, and the change log may have gone back to get here.
    pub(super) fn restart_at(&mut self, version: Version) {
        (self.version, self.progressed) = (version, true);
    }

    pub(super) fn note_progress(&mut self) {
        self.progressed = true;
    }

    pub(super) fn may_send(&self, now: Moment) -> bool {
        now < self.lease_until
    }

    pub(super) fn can_save(&self, now: Moment) -> bool {
        self.may_send(now) && self.away_until <= now
    }

    /// From when subscriptions may expire. None does for want of a refresh that we could not take.
    pub(super) fn expiry_resumes(&self, now: Moment) -> Option<Moment> {
        self.may_send(now).then_some(self.grace_until)
    }
}
