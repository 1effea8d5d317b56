//! Subscriptions, the shards that hold them, and the leases under which nodes hold shards.

use std::{sync::Arc, time::Duration};

use super::{
    Claim, NodeId, Op, Result, Rollback, Shard, ShardId, Store, Subscription, SubscriptionId,
    handle::{Engine, on_engine},
};

/// A record can take a megabyte, so their number alone would not bound a page.
const PAGE_BYTES: i64 = 2 << 20;

impl Store {
    /// Starts a lease that lapses `ttl` from now, on the database's clock.
    pub(crate) async fn join(&self, ttl: Duration) -> Result<NodeId> {
        on_engine!(self, "cluster", engine => engine.join(ttl).await)
    }

    /// Extends a lease, even one that has lapsed, unless another node has fenced it.
    /// It waits behind no other work. Count `ttl` from before the call.
    pub(crate) async fn renew(&self, node: NodeId, ttl: Duration) -> Result<()> {
        on_engine!(self, "renew", engine => engine.renew(node, ttl).await)
    }

    /// Ends a lease for good, so that others can adopt its shards at once.
    pub(crate) async fn leave(&self, node: NodeId) -> Result<()> {
        on_engine!(self, "cluster", engine => engine.leave(node).await)?;
        self.0.known_shards.lock().await.remove(&node);
        self.0.wake.send_replace(());
        Ok(())
    }

    /// The nodes whose leases have not lapsed, in order.
    pub(crate) async fn nodes(&self) -> Result<Vec<NodeId>> {
        on_engine!(self, "cluster", engine => engine.nodes().await)
    }

    /// Fences the nodes whose leases have lapsed, and takes their shards. On SQLite the leases of
    /// earlier processes have all lapsed. Also yields the shards of an earlier `adopt` or
    /// `create_shard` that took effect though it gave an error.
    pub(crate) async fn adopt(&self, node: NodeId) -> Result<Vec<Shard>> {
        let mut known_shards = self.0.known_shards.lock().await;
        let known = known_shards.entry(node).or_default();
        let shards = on_engine!(self, "cluster", engine => engine.adopt(node, known).await)?;
        known.extend(shards.iter().map(|shard| shard.id));
        Ok(shards)
    }

    pub(crate) async fn create_shard(&self, node: NodeId) -> Result<Shard> {
        let mut known_shards = self.0.known_shards.lock().await;
        let id = on_engine!(self, "cluster", engine => engine.create_shard(node).await)?;
        known_shards.entry(node).or_default().push(id);
        Ok(Shard::new(id))
    }

    /// Drops one of the node's shards if it is empty, and says whether it did.
    pub(crate) async fn drop_shard(&self, node: NodeId, shard: ShardId) -> Result<bool> {
        on_engine!(self, "cluster", engine => engine.drop_shard(node, shard).await)
    }

    /// A page of a shard, in the order of the IDs. It ends with the record that fills `PAGE_BYTES`.
    pub(crate) async fn subscriptions(
        &self,
        shard: ShardId,
        after: Option<SubscriptionId>,
        limit: usize,
    ) -> Result<Vec<Subscription>> {
        let Some(from) = after.map_or(Some(0), |id| id.0.checked_add(1)) else {
            return Ok(Vec::new());
        };
        let (from, limit) = (SubscriptionId(from), limit.try_into().unwrap_or(i64::MAX));
        on_engine!(self, "read", engine => engine.subscriptions(shard, from, limit, PAGE_BYTES).await)
    }

    /// Applies `ops` in order, all or none, so that they survive the end of this process.
    ///
    /// `Fenced` if the node has lost its lease or names a shard that is not its own. An op on a
    /// subscription that another node holds does nothing, so a failed save is safe to repeat.
    pub(crate) async fn save(&self, node: NodeId, ops: impl Into<Arc<[Op]>>) -> Result<()> {
        let ops = ops.into();
        on_engine!(self, "save", engine => engine.save(node, ops).await)
    }

    /// Moves a subscription into `shard`, unless another node holds it.
    pub(crate) async fn claim(
        &self,
        node: NodeId,
        shard: ShardId,
        id: SubscriptionId,
    ) -> Result<Claim> {
        on_engine!(self, "cluster", engine => engine.claim(node, shard, id).await)
    }

    /// Moves into `shard` some of the subscriptions that have been in no shard for `older_than`.
    /// Also yields those that an earlier claim moved there though it gave an error.
    pub(crate) async fn claim_orphans(
        &self,
        node: NodeId,
        shard: ShardId,
        older_than: Duration,
    ) -> Result<Vec<Subscription>> {
        on_engine!(self, "cluster", engine => engine.claim_orphans(node, shard, older_than).await)
    }

    /// Leaves a message for a node and wakes it. Like a datagram, it arrives at most once: it is
    /// dropped if the node is gone or its mailbox is full.
    pub(crate) async fn send_message(&self, to: NodeId, message: Vec<u8>) -> Result<()> {
        on_engine!(self, "cluster", engine => engine.send_message(to, message).await)?;
        if !self.is_shared() {
            self.0.wake.send_replace(());
        }
        Ok(())
    }

    /// Empties the node's mailbox, oldest first.
    pub(crate) async fn receive_messages(&self, node: NodeId) -> Result<Vec<Vec<u8>>> {
        on_engine!(self, "cluster", engine => engine.receive_messages(node).await)
    }
}

/// SQLite's files are locked while they are in use, so only PostgreSQL can go back.
impl Store {
    /// For a reader that has found that the change log went back.
    pub(crate) fn note_rollback(&self) {
        if let Engine::Postgres(engine) = &self.0.engine {
            engine.note_rollback();
        }
    }

    /// While there is one, a checkpoint may speak of versions that are lost, so saving one erases
    /// its shard's instead.
    pub(crate) fn pending_rollback(&self) -> Option<Rollback> {
        match &self.0.engine {
            Engine::Sqlite(_) => None,
            Engine::Postgres(engine) => engine.rollbacks.pending(),
        }
    }

    /// Every later checkpoint was made in the knowledge of `rollback`.
    pub(crate) fn rollback_handled(&self, rollback: Rollback) {
        if let Engine::Postgres(engine) = &self.0.engine {
            engine.rollbacks.mark_handled(rollback);
        }
    }
}
