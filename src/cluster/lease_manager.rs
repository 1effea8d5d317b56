//! Takes this node's lease, renews it, and takes a new one when it is lost.

use std::{sync::Arc, time::Duration};

use anyhow::Context;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::{
    command::LoopHandle,
    lease_term::{LeaseTerm, TICK},
    nodes::Cluster,
};
use crate::{
    notifier::{self, Input, Keys, Setup},
    records::{Shard, ShardId},
    store::{NodeId, StoreError},
    util::time::{Clock, Timestamp},
};

/// With a check for lapsed leases every tick, another node takes over within seven seconds.
const LEASE: Duration = Duration::from_secs(6);
/// A node stops sending this long before others may take over, to allow for its clock's rate.
const MARGIN: Duration = Duration::from_millis(500);

pub(crate) struct LeaseManager {
    pub(crate) cluster: Arc<Cluster>,
    pub(crate) sip_loop: LoopHandle,
    pub(crate) settings: notifier::Settings,
    pub(crate) keys: Keys,
    pub(crate) clock: Clock,
}

impl LeaseManager {
    /// Cancels `stop` when it ends.
    pub(crate) async fn run(self, stop: CancellationToken) -> anyhow::Result<()> {
        let _guard = stop.drop_guard_ref();
        let (mut first, mut reported) = (true, None);
        while !stop.is_cancelled() {
            match self.hold_lease(&mut first).await {
                Ok(()) => break,
                Err(error) if first && self.is_unwritable(&error) => {
                    tracing::error!(
                        "serving only reads until the store can be written again: {error}"
                    );
                    (first, reported) = (false, Some(error));
                    self.open_without_lease().await;
                }
                Err(error) if first => {
                    return Err(error).context("cannot restore the subscriptions");
                }
                Err(StoreError::Fenced) => {
                    tracing::warn!(
                        "another node has taken over this node's subscriptions; starting afresh"
                    );
                }
                Err(error) => {
                    if reported.replace(error.clone()).as_ref() != Some(&error) {
                        tracing::warn!("cannot take up the subscriptions again: {error}");
                    }
                    sleep(TICK).await;
                }
            }
        }
        Ok(())
    }

    /// Whether this is a disk that takes no writes. Taking a lease is the first write of a run, and
    /// a quota or a limit on file size fails it with no more exact cause.
    fn is_unwritable(&self, error: &StoreError) -> bool {
        let has_joined = self.cluster.node.lock().is_some();
        match error {
            StoreError::Full(_) => true,
            StoreError::Failed(_) => !has_joined && !self.cluster.store.is_shared(),
            _ => false,
        }
    }

    /// A notifier with no lease refuses each SUBSCRIBE with 503, and sends and saves nothing.
    async fn open_without_lease(&self) {
        let setup = self.setup(NodeId(0), Shard::new(ShardId(0)), false);
        self.sip_loop.begin(setup).await;
        self.sip_loop.open().await;
    }

    fn setup(&self, node: NodeId, home: Shard, loads_first: bool) -> Box<Setup> {
        let catalog = self.cluster.documents.catalog();
        Box::new(Setup {
            settings: self.settings.clone(),
            keys: self.keys,
            root: catalog.root().clone(),
            run: node.0,
            home,
            // One that serves before it has loaded must ask the store about a dialog that it lacks.
            shared: self.cluster.store.is_shared() || !loads_first,
            version: catalog.version(),
        })
    }

    /// `Ok` when the SIP loop has stopped.
    async fn hold_lease(&self, first: &mut bool) -> Result<(), StoreError> {
        let (store, asked) = (&self.cluster.store, self.clock.now());
        let node = store.join(LEASE).await?;
        *self.cluster.node.lock() = Some(node);
        let outcome = tokio::select! {
            outcome = self.serve_term(node, asked, first) => outcome,
            fenced = self.renew(node), if store.is_shared() => Err(fenced),
        };
        if outcome.is_err() {
            // Sending must stop before another node can take the subscriptions.
            self.sip_loop.send(Input::Lease(Timestamp::default())).await;
        }
        if let Err(error) = store.leave(node).await {
            tracing::debug!("cannot give the lease back: {error}");
        }
        outcome
    }

    /// The `first` term loads every subscription before the listeners open.
    async fn serve_term(
        &self,
        node: NodeId,
        asked: Timestamp,
        first: &mut bool,
    ) -> Result<(), StoreError> {
        let (store, sip_loop) = (&self.cluster.store, &self.sip_loop);
        let mut shards = store.adopt(node).await?;
        if shards.is_empty() {
            shards.push(store.create_shard(node).await?);
        }
        let home = Shard {
            checkpoint: None,
            ..shards[0]
        };
        let batches = sip_loop.begin(self.setup(node, home.clone(), *first)).await;
        let until = match store.is_shared() {
            true => asked + (LEASE - MARGIN),
            false => Timestamp(u64::MAX),
        };
        sip_loop.send(Input::Lease(until)).await;
        let mut term = LeaseTerm::new(&self.cluster, sip_loop, node, home, shards);
        if *first {
            term.load_all().await?;
            *first = false;
            sip_loop.open().await;
        } else {
            sip_loop.send(Input::StoreUnavailable).await;
        }
        term.serve(batches).await
    }

    /// Ends only when the lease is lost.
    async fn renew(&self, node: NodeId) -> StoreError {
        loop {
            sleep(TICK).await;
            let asked = self.clock.now();
            let input = match self.cluster.store.renew(node, LEASE).await {
                Ok(()) => Input::Lease(asked + (LEASE - MARGIN)),
                Err(StoreError::Fenced) => return StoreError::Fenced,
                Err(error) => {
                    tracing::warn!("cannot renew this node's lease: {error}");
                    Input::StoreUnavailable
                }
            };
            self.sip_loop.send(input).await;
        }
    }
}
