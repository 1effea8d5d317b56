//! The work under one lease: saving the notifier's batches, and taking over what other nodes leave.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use tokio::{
    sync::mpsc,
    time::{Instant, sleep_until},
};

use super::{
    command::LoopHandle,
    hand_over::Claims,
    loader::{ShardLoader, read_all},
    message::NodeMessage,
    nodes::Cluster,
};
use crate::{
    notifier::{Batch, Input, Recovery},
    records::{Shard, SubscriptionId},
    store::{NodeId, Rollback, StoreError},
};

/// Between renewals, polls of the store, and retries.
pub(super) const TICK: Duration = Duration::from_secs(1);
/// Any node may take a released subscription that has not been claimed by then.
const ORPHAN_AFTER: Duration = Duration::from_secs(3);

pub(super) struct LeaseTerm<'a> {
    cluster: &'a Arc<Cluster>,
    sip_loop: &'a LoopHandle,
    node: NodeId,
    /// The shard that new and claimed subscriptions go into.
    home: Shard,
    loaders: VecDeque<ShardLoader>,
    claims: Claims,
    saves_fail: bool,
    /// The last that the notifier was told of.
    rollback: Option<Rollback>,
}

impl<'a> LeaseTerm<'a> {
    pub(super) fn new(
        cluster: &'a Arc<Cluster>,
        sip_loop: &'a LoopHandle,
        node: NodeId,
        home: Shard,
        shards: Vec<Shard>,
    ) -> Self {
        Self {
            cluster,
            sip_loop,
            node,
            home,
            loaders: shards.into_iter().map(ShardLoader::new).collect(),
            claims: Claims::default(),
            saves_fail: false,
            rollback: None,
        }
    }

    pub(super) async fn load_all(&mut self) -> Result<(), StoreError> {
        while !self.loaders.is_empty() {
            self.load_page().await?;
        }
        Ok(())
    }

    /// Ends when the node is fenced, or with `Ok` when the SIP loop has stopped.
    pub(super) async fn serve(
        &mut self,
        mut batches: mpsc::UnboundedReceiver<Batch>,
    ) -> Result<(), StoreError> {
        let (mut wake, shared) = (self.cluster.store.wake(), self.cluster.store.is_shared());
        let (mut poll_at, mut load_at) = (Instant::now() + TICK, Instant::now());
        loop {
            let loading = !self.loaders.is_empty();
            let outcome = tokio::select! {
                batch = batches.recv() => match batch {
                    Some(batch) => self.save(batch).await,
                    None => return Ok(()),
                },
                () = sleep_until(load_at), if loading => self.load_or_back_off(&mut load_at).await,
                // What is claimed may be on a page that is still to come.
                () = self.claims.due(), if !loading => self.attempt_claims().await,
                Ok(()) = wake.changed(), if shared => self.receive_messages().await,
                () = sleep_until(poll_at), if shared => self.poll(&mut poll_at).await,
            };
            match outcome {
                Err(StoreError::Fenced) => return outcome,
                Err(error) => tracing::debug!("the store did not answer: {error}"),
                Ok(()) => {}
            }
        }
    }

    async fn save(&mut self, Batch { ops, claims }: Batch) -> Result<(), StoreError> {
        let outcome = match ops.is_empty() {
            true => Ok(()),
            false => self.cluster.store.save(self.node, ops).await,
        };
        // Batches come one at a time, so the next is made after the notifier has heard of it.
        if let Some(rollback) = self.rollback {
            self.cluster.store.rollback_handled(rollback);
        }
        let success = outcome.is_ok();
        match (&outcome, std::mem::replace(&mut self.saves_fail, !success)) {
            (Err(error), false) => tracing::error!("cannot save subscriptions: {error}"),
            (Ok(()), true) => tracing::info!("saving subscriptions again"),
            _ => {}
        }
        self.sip_loop.send(Input::Saved { success }).await;
        for id in claims {
            match success {
                true => self.claims.add(id),
                false => self.finish_claim(id, false).await,
            }
        }
        outcome
    }

    async fn load_or_back_off(&mut self, next: &mut Instant) -> Result<(), StoreError> {
        (self.load_page().await).inspect_err(|_| *next = Instant::now() + TICK)
    }

    async fn load_page(&mut self) -> Result<(), StoreError> {
        let store = &self.cluster.store;
        let Some(loader) = self.loaders.front_mut() else {
            return Ok(());
        };
        if loader.count == 0 {
            // Its subscribers may know of versions that this node has not read yet.
            self.cluster.documents.catch_up().await?;
        }
        if store.pending_rollback().is_some() {
            loader.discard_checkpoint();
        }
        if let Some(page) = loader.next_page(store).await? {
            self.sip_loop.send(Input::Restored(page)).await;
            return Ok(());
        }
        let Some(ShardLoader { shard, count, .. }) = self.loaders.pop_front() else {
            return Ok(());
        };
        if count > 0 {
            tracing::info!(subscriptions = count, "took over stored subscriptions");
        } else if shard.id != self.home.id {
            return store.drop_shard(self.node, shard.id).await.map(drop);
        }
        self.sip_loop.send(Input::ShardLoaded(shard)).await;
        Ok(())
    }

    async fn poll(&mut self, next: &mut Instant) -> Result<(), StoreError> {
        let outcome = self.take_over().await;
        *next = Instant::now() + TICK;
        outcome
    }

    /// Takes the shards of lapsed nodes, any messages whose wake-up was lost, and orphans.
    async fn take_over(&mut self) -> Result<(), StoreError> {
        let store = &self.cluster.store;
        let adopted = store.adopt(self.node).await?;
        (self.loaders).extend(adopted.into_iter().map(ShardLoader::new));
        self.check_rollback().await?;
        self.receive_messages().await?;
        if self.loaders.is_empty() {
            let orphans = store.claim_orphans(self.node, self.home.id, ORPHAN_AFTER);
            self.restore(&orphans.await?).await;
        }
        Ok(())
    }

    async fn check_rollback(&mut self) -> Result<(), StoreError> {
        let pending = self.cluster.store.pending_rollback();
        if pending.is_some() && pending != self.rollback {
            self.cluster.documents.catch_up().await?;
            self.sip_loop.send(Input::RolledBack).await;
            self.rollback = pending;
            (self.loaders.iter_mut()).for_each(ShardLoader::discard_checkpoint);
        }
        Ok(())
    }

    async fn receive_messages(&self) -> Result<(), StoreError> {
        let cluster = self.cluster;
        for bytes in cluster.store.receive_messages(self.node).await? {
            match NodeMessage::read(&bytes) {
                Some(NodeMessage::HandOver(id)) => self.sip_loop.send(Input::HandOver(id)).await,
                Some(NodeMessage::Query(id, query)) => cluster.on_query(id, query),
                Some(NodeMessage::Reply(number, result)) => cluster.on_reply(number, result),
                Some(NodeMessage::Fetches(bytes)) => cluster.documents.fetches().merge(&bytes),
                None => tracing::debug!("ignored a message from a newer node"),
            }
        }
        Ok(())
    }

    /// A claim that the store fails ends unsettled, so this gives no error.
    async fn attempt_claims(&mut self) -> Result<(), StoreError> {
        let store = &self.cluster.store;
        let round = self.claims.attempt(store, self.node, self.home.id).await;
        self.restore(&round.records).await;
        for (id, success) in round.finished {
            self.finish_claim(id, success).await;
        }
        Ok(())
    }

    async fn finish_claim(&self, id: SubscriptionId, success: bool) {
        self.sip_loop.send(Input::Claimed { id, success }).await;
    }

    async fn restore(&self, records: &[(SubscriptionId, Vec<u8>)]) {
        if !records.is_empty() {
            // Otherwise their subscribers are told an older state first, and the newer one after.
            let _ = self.cluster.documents.catch_up().await;
            let restored = read_all(&Recovery::new(&self.home), records);
            self.sip_loop.send(Input::Restored(restored)).await;
        }
    }
}
