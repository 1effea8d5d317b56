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

use super::{Setup, inbound::Subscribe};
use crate::{
    records::{Op, Shard, ShardId, SubscriptionId},
    util::time::Timestamp,
    xcap::Version,
};

/// After a failure, how long the store is left alone.
const OUTAGE: Duration = Duration::from_secs(1);
/// After an outage, how long those who were refused have to refresh: Retry-After and a transaction.
const GRACE: Duration = Duration::from_secs(50);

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
pub(super) struct ShardOwnership {
    home: ShardId,
    shards: BTreeMap<ShardId, Held>,
    shared: bool,
    lease_until: Timestamp,
    away_until: Timestamp,
    grace_until: Timestamp,
    /// The last change whose watchers have been marked.
    version: Version,
    /// The number of the next checkpoint.
    checkpoint: u64,
    checkpoint_after: Timestamp,
    progressed: bool,
    /// The records of the slots below this are to be saved again.
    resave_below: u32,
    /// The store may have lost the claims by which subscriptions came here.
    rolled_back: bool,
    /// Refreshes for subscriptions that another node may hold.
    claiming: HashMap<SubscriptionId, Vec<Subscribe>>,
}

impl ShardOwnership {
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
            lease_until: Timestamp::default(),
            away_until: Timestamp::default(),
            grace_until: Timestamp::default(),
            version: setup.version,
            checkpoint: 0,
            checkpoint_after: Timestamp::default(),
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

    pub(super) fn renew(&mut self, until: Timestamp) {
        self.lease_until = until;
    }

    pub(super) fn note_outage(&mut self, now: Timestamp) {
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

    pub(super) fn may_send(&self, now: Timestamp) -> bool {
        now < self.lease_until
    }

    pub(super) fn can_save(&self, now: Timestamp) -> bool {
        self.may_send(now) && self.away_until <= now
    }

    /// From when subscriptions may expire. None does for want of a refresh that we could not take.
    pub(super) fn expiry_resumes(&self, now: Timestamp) -> Option<Timestamp> {
        self.may_send(now).then_some(self.grace_until)
    }
}
