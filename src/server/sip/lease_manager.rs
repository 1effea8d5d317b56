//! Holds this node's lease, saves the notifier's batches, and takes over what other nodes leave.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use anyhow::Context;
use tokio::{
    sync::mpsc,
    time::{Instant, sleep, sleep_until},
};
use tokio_util::sync::CancellationToken;

use super::{
    claims::{Claims, Round},
    cluster::Cluster,
    driver::Order,
    loader::{Loader, read_all},
    node_message::NodeMessage,
};
use crate::{
    documents::Documents,
    notifier::{self, Batch, Input, Keys, Recovery, Setup},
    records::{Shard, ShardId, SubscriptionId},
    store::{NodeId, Rollback, Store, StoreError},
    util::time::{Clock, Timestamp},
    xcap::uri::XcapRoot,
};

/// With a look for lapsed leases every tick, another node takes over within seven seconds.
const LEASE: Duration = Duration::from_secs(6);
/// A node stops sending this long before others may take over, to allow for its clock's rate.
const MARGIN: Duration = Duration::from_millis(500);
const TICK: Duration = Duration::from_secs(1);
/// A released subscription that its claimant has not fetched by then is anybody's.
const STRAY_AFTER: Duration = Duration::from_secs(3);

pub(super) struct LeaseManager {
    pub(super) store: Store,
    pub(super) documents: Arc<Documents>,
    pub(super) settings: notifier::Settings,
    pub(super) keys: Keys,
    pub(super) root: XcapRoot,
    pub(super) clock: Clock,
    pub(super) cluster: Arc<Cluster>,
    pub(super) orders: mpsc::Sender<Order>,
    pub(super) stop: CancellationToken,
}

/// The time under one lease.
struct LeaseTerm<'a> {
    lease_manager: &'a LeaseManager,
    node: NodeId,
    home: Shard,
    batches: mpsc::UnboundedReceiver<Batch>,
    loaders: VecDeque<Loader>,
    claims: Claims,
    failing: bool,
    /// The last that the notifier was told of.
    rollback: Option<Rollback>,
}

impl LeaseManager {
    pub(super) async fn run(self) -> anyhow::Result<()> {
        let _guard = self.stop.clone().drop_guard();
        let (mut first, mut reported) = (true, None);
        while !self.stop.is_cancelled() {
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
            self.tell(Input::Lease(Timestamp::default())).await;
        }
        Ok(())
    }

    /// Whether this is a disk that takes no writes. Taking a lease is the first write of a run, and
    /// a quota or a limit on file size fails it with no more exact cause.
    fn is_unwritable(&self, error: &StoreError) -> bool {
        let has_joined = self.cluster.node.borrow().is_some();
        match error {
            StoreError::Full(_) => true,
            StoreError::Failed(_) => !has_joined && !self.store.is_shared(),
            _ => false,
        }
    }

    /// A notifier with no lease answers each SUBSCRIBE with 503, and sends and saves nothing.
    async fn open_without_lease(&self) {
        let home = Shard {
            id: ShardId(0),
            epoch: 0,
            checkpoint: None,
        };
        let setup = self.setup(NodeId(0), home, false);
        let (saves, _) = mpsc::unbounded_channel();
        let _ = self.orders.send(Order::Begin(setup, saves)).await;
        let _ = self.orders.send(Order::Open).await;
    }

    fn setup(&self, node: NodeId, home: Shard, loads_first: bool) -> Box<Setup> {
        Box::new(Setup {
            settings: self.settings.clone(),
            keys: self.keys,
            root: self.root.clone(),
            run: node.0,
            home,
            // One that serves before it has loaded must ask the store about a dialog that it lacks.
            shared: self.store.is_shared() || !loads_first,
            version: self.documents.catalog().version(),
        })
    }

    /// Ends well when the SIP loop has stopped.
    async fn hold_lease(&self, first: &mut bool) -> Result<(), StoreError> {
        let asked = self.clock.now();
        let node = self.store.join(LEASE).await?;
        self.cluster.node.send_replace(Some(node));
        let serving = async {
            let mut term = self.begin(node, asked, *first).await?;
            if *first {
                while !term.loaders.is_empty() {
                    term.load_page().await?;
                }
                *first = false;
                let _ = self.orders.send(Order::Open).await;
            } else {
                self.tell(Input::StoreAway).await;
            }
            term.serve().await
        };
        let outcome = tokio::select! {
            outcome = serving => outcome,
            fenced = self.renew(node), if self.store.is_shared() => Err(fenced),
        };
        if let Err(error) = self.store.leave(node).await {
            tracing::debug!("cannot give the lease back: {error}");
        }
        outcome
    }

    async fn begin(
        &self,
        node: NodeId,
        asked: Timestamp,
        first: bool,
    ) -> Result<LeaseTerm<'_>, StoreError> {
        let mut shards = self.store.adopt(node).await?;
        if shards.is_empty() {
            shards.push(self.store.create_shard(node).await?);
        }
        let home = Shard {
            checkpoint: None,
            ..shards[0]
        };
        let (saves, batches) = mpsc::unbounded_channel();
        let setup = self.setup(node, home.clone(), first);
        let _ = self.orders.send(Order::Begin(setup, saves)).await;
        let until = if self.store.is_shared() {
            asked + (LEASE - MARGIN)
        } else {
            Timestamp(u64::MAX)
        };
        self.tell(Input::Lease(until)).await;
        let loaders = shards.into_iter().map(Loader::new).collect();
        Ok(LeaseTerm {
            lease_manager: self,
            node,
            home,
            batches,
            loaders,
            claims: Claims::default(),
            failing: false,
            rollback: None,
        })
    }

    /// Ends only when the lease is lost.
    async fn renew(&self, node: NodeId) -> StoreError {
        loop {
            sleep(TICK).await;
            let asked = self.clock.now();
            match self.store.renew(node, LEASE).await {
                Ok(()) => self.tell(Input::Lease(asked + (LEASE - MARGIN))).await,
                Err(StoreError::Fenced) => return StoreError::Fenced,
                Err(error) => {
                    tracing::warn!("cannot renew this node's lease: {error}");
                    self.tell(Input::StoreAway).await;
                }
            }
        }
    }

    async fn tell(&self, input: Input) {
        // A loop that has stopped closes its channel of batches too, which ends the tenure.
        let _ = self.orders.send(Order::Input(input)).await;
    }
}

impl LeaseTerm<'_> {
    async fn serve(&mut self) -> Result<(), StoreError> {
        let store = &self.lease_manager.store;
        let mut wake = store.wake();
        let (mut tick_at, mut load_at) = (Instant::now() + TICK, Instant::now());
        loop {
            let outcome = tokio::select! {
                batch = self.batches.recv() => match batch {
                    Some(batch) => self.save(batch).await,
                    None => return Ok(()),
                },
                () = sleep_until(load_at), if !self.loaders.is_empty() => {
                    self.load_page().await.inspect_err(|_| load_at = Instant::now() + TICK)
                }
                // What is claimed may be on a page that is still to come.
                () = self.claims.due(), if self.loaders.is_empty() => {
                    self.claim().await;
                    Ok(())
                }
                Ok(()) = wake.changed(), if store.is_shared() => self.read_node_messages().await,
                () = sleep_until(tick_at), if store.is_shared() => {
                    let outcome = self.look_around().await;
                    tick_at = Instant::now() + TICK;
                    outcome
                }
            };
            match outcome {
                Err(StoreError::Fenced) => return outcome,
                Err(error) => tracing::debug!("the store did not answer: {error}"),
                Ok(()) => {}
            }
        }
    }

    async fn save(&mut self, Batch { ops, claims }: Batch) -> Result<(), StoreError> {
        let outcome = if ops.is_empty() {
            Ok(())
        } else {
            self.lease_manager.store.save(self.node, ops).await
        };
        // Batches come one at a time, so the next is made after the notifier has heard of it.
        if let Some(rollback) = self.rollback {
            self.lease_manager.store.rollback_handled(rollback);
        }
        match (
            &outcome,
            std::mem::replace(&mut self.failing, outcome.is_err()),
        ) {
            (Err(error), false) => tracing::error!("cannot save subscriptions: {error}"),
            (Ok(()), true) => tracing::info!("saving subscriptions again"),
            _ => {}
        }
        self.lease_manager
            .tell(Input::Saved {
                success: outcome.is_ok(),
            })
            .await;
        for id in claims {
            match outcome {
                Ok(()) => self.claims.add(id),
                Err(_) => {
                    self.lease_manager
                        .tell(Input::Claimed { id, settled: false })
                        .await
                }
            }
        }
        outcome
    }

    async fn load_page(&mut self) -> Result<(), StoreError> {
        let LeaseManager {
            store, documents, ..
        } = self.lease_manager;
        let Some(loader) = self.loaders.front_mut() else {
            return Ok(());
        };
        if loader.count == 0 {
            // Its subscribers may know of versions that this node has not read yet.
            documents.catch_up().await?;
        }
        if store.pending_rollback().is_some() && loader.shard.checkpoint.take().is_some() {
            *loader = Loader::new(loader.shard.clone());
        }
        if let Some(page) = loader.next_page(store).await? {
            self.lease_manager.tell(Input::Restored(page)).await;
            return Ok(());
        }
        let Some(Loader { shard, count, .. }) = self.loaders.pop_front() else {
            return Ok(());
        };
        if count > 0 {
            tracing::info!(subscriptions = count, "took over stored subscriptions");
        } else if shard.id != self.home.id {
            return store.drop_shard(self.node, shard.id).await.map(drop);
        }
        self.lease_manager.tell(Input::Holding(shard)).await;
        Ok(())
    }

    async fn look_around(&mut self) -> Result<(), StoreError> {
        let store = &self.lease_manager.store;
        self.loaders
            .extend(store.adopt(self.node).await?.into_iter().map(Loader::new));
        if let Some(rollback) = store
            .pending_rollback()
            .filter(|it| Some(*it) != self.rollback)
        {
            self.lease_manager.documents.catch_up().await?;
            self.lease_manager.tell(Input::RolledBack).await;
            self.rollback = Some(rollback);
            for loader in self
                .loaders
                .iter_mut()
                .filter(|it| it.shard.checkpoint.is_some())
            {
                *loader = Loader::new(Shard {
                    checkpoint: None,
                    ..loader.shard
                });
            }
        }
        self.read_node_messages().await?;
        if self.loaders.is_empty() {
            self.take_in(
                &store
                    .claim_strays(self.node, self.home.id, STRAY_AFTER)
                    .await?,
            )
            .await;
        }
        Ok(())
    }

    async fn read_node_messages(&mut self) -> Result<(), StoreError> {
        for bytes in self.lease_manager.store.collect(self.node).await? {
            match NodeMessage::read(&bytes) {
                Some(NodeMessage::HandOver(id)) => {
                    self.lease_manager.tell(Input::HandOver(id)).await
                }
                Some(NodeMessage::SubscriptionQuery {
                    from,
                    branch_id,
                    question,
                }) => self.lease_manager.cluster.answer(from, branch_id, question),
                Some(NodeMessage::Answer { branch_id, answer }) => {
                    self.lease_manager.cluster.take_answer(branch_id, answer)
                }
                Some(NodeMessage::Fetches(news)) => {
                    self.lease_manager.documents.fetches().absorb(&news)
                }
                None => tracing::debug!("ignored a message from a newer node"),
            }
        }
        Ok(())
    }

    async fn claim(&mut self) {
        let Round { records, finished } = self
            .claims
            .pursue(&self.lease_manager.store, self.node, self.home.id)
            .await;
        self.take_in(&records).await;
        for (id, settled) in finished {
            self.lease_manager
                .tell(Input::Claimed { id, settled })
                .await;
        }
    }

    async fn take_in(&self, records: &[(SubscriptionId, Vec<u8>)]) {
        if !records.is_empty() {
            // Without it they are told an older state first, and the newer one after.
            let _ = self.lease_manager.documents.catch_up().await;
            self.lease_manager
                .tell(Input::Restored(read_all(
                    &Recovery::new(&self.home),
                    records,
                )))
                .await;
        }
    }
}
