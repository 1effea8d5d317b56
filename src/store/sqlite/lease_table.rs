//! Leases and mailboxes. The directory's lock keeps other processes out, so memory will do: the
//! leases of a process end with it, and a renewal works even when the disk does not.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use parking_lot::Mutex;

use crate::store::{NodeId, Result, StoreError};

#[derive(Default)]
pub(super) struct Leases(pub(super) Mutex<BTreeMap<NodeId, Lease>>);

pub(super) struct Lease {
    pub(super) renewed: Instant,
    pub(super) ttl: Duration,
    pub(super) mail: Vec<Vec<u8>>,
}

impl Lease {
    pub(super) fn is_live(&self) -> bool {
        self.renewed.elapsed() < self.ttl
    }
}

impl Leases {
    pub(super) fn check(&self, node: NodeId) -> Result<()> {
        let held = self.0.lock().contains_key(&node);
        held.then_some(()).ok_or(StoreError::Fenced)
    }

    /// Fences the lapsed nodes other than `node`, and gives those that remain.
    pub(super) fn fence_lapsed(&self, node: NodeId) -> Vec<NodeId> {
        let mut leases = self.0.lock();
        leases.retain(|id, lease| *id == node || lease.is_live());
        leases.keys().copied().collect()
    }
}
