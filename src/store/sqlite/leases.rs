//! Leases and mailboxes. The directory's lock keeps other processes out, so memory will do: the
//! leases of a process end with it, and a renewal works even when the disk does not.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use rusqlite::Connection;

use super::{Sqlite, documents::get, shards::flushed};
use crate::store::{NodeId, Result, StoreError, shards::MAILBOX};

#[derive(Default)]
pub(super) struct Leases(Mutex<BTreeMap<NodeId, Lease>>);

struct Lease {
    renewed: Instant,
    ttl: Duration,
    mail: Vec<Vec<u8>>,
}

impl Lease {
    fn is_live(&self) -> bool {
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

impl Sqlite {
    pub(in crate::store) async fn join(&self, ttl: Duration) -> Result<NodeId> {
        let count = |db: &mut Connection| {
            flushed(db, |db| {
                let next = "UPDATE meta SET last_node = last_node + 1 RETURNING last_node";
                Ok(db.query_one(next, [], |row| get(row, 0))?)
            })
        };
        let node = self.subscriptions.run(count).await?;
        self.share_documents().await?;
        let lease = Lease {
            renewed: Instant::now(),
            ttl,
            mail: Vec::new(),
        };
        self.leases.0.lock().insert(node, lease);
        Ok(node)
    }

    pub(in crate::store) async fn renew(&self, node: NodeId, ttl: Duration) -> Result<()> {
        let mut leases = self.leases.0.lock();
        let lease = leases.get_mut(&node).ok_or(StoreError::Fenced)?;
        (lease.renewed, lease.ttl) = (Instant::now(), ttl);
        Ok(())
    }

    pub(in crate::store) async fn leave(&self, node: NodeId) -> Result<()> {
        self.leases.0.lock().remove(&node);
        Ok(())
    }

    pub(in crate::store) async fn nodes(&self) -> Result<Vec<NodeId>> {
        let leases = self.leases.0.lock();
        let live = leases.iter().filter(|(_, lease)| lease.is_live());
        Ok(live.map(|(id, _)| *id).collect())
    }

    pub(in crate::store) async fn post(&self, to: NodeId, message: Vec<u8>) -> Result<()> {
        if let Some(lease) = self.leases.0.lock().get_mut(&to)
            && lease.mail.len() < MAILBOX
        {
            lease.mail.push(message);
        }
        Ok(())
    }

    pub(in crate::store) async fn collect(&self, node: NodeId) -> Result<Vec<Vec<u8>>> {
        let mut leases = self.leases.0.lock();
        let lease = leases.get_mut(&node);
        Ok(lease.map_or_else(Vec::new, |lease| std::mem::take(&mut lease.mail)))
    }
}
