//! Subscriptions as the notifier saves them and the store keeps them: opaque records, in shards.

use serde::{Deserialize, Serialize};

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

impl Shard {
    pub(crate) fn new(id: ShardId) -> Self {
        Self {
            id,
            epoch: 0,
            checkpoint: None,
        }
    }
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
