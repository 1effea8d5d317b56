//! Nodes: their leases and their mailboxes.

use std::time::{Duration, Instant};

use rusqlite::Connection;

use super::{Sqlite, lease_table::Lease, shards::durably};
use crate::store::{NodeId, Result, StoreError, model::MAILBOX_CAPACITY, row::ReadRow};

impl Sqlite {
    pub(in crate::store) async fn join(&self, ttl: Duration) -> Result<NodeId> {
        let count = |db: &mut Connection| {
            durably(db, |db| {
                let next = "UPDATE meta SET last_node = last_node + 1 RETURNING last_node";
                Ok(db.query_one(next, [], |row| row.value(0))?)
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

    pub(in crate::store) async fn send_message(&self, to: NodeId, message: Vec<u8>) -> Result<()> {
        if let Some(lease) = self.leases.0.lock().get_mut(&to)
            && lease.mail.len() < MAILBOX_CAPACITY
        {
            lease.mail.push(message);
        }
        Ok(())
    }

    pub(in crate::store) async fn receive_messages(&self, node: NodeId) -> Result<Vec<Vec<u8>>> {
        let mut leases = self.leases.0.lock();
        let lease = leases.get_mut(&node);
        Ok(lease.map_or_else(Vec::new, |lease| std::mem::take(&mut lease.mail)))
    }
}
