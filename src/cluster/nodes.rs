//! Puts operators' queries to every node, and tells the other nodes who has fetched what.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use dashmap::DashMap;
use futures_util::future::join_all;
use parking_lot::Mutex;
use tokio::{
    sync::{Semaphore, mpsc, oneshot},
    time::{sleep, timeout},
};

use super::message::{NodeMessage, QueryId};
use crate::{
    documents::Documents,
    notifier::query::{QueryResult, SubscriptionQuery},
    store::{NodeId, Store},
};

/// A node that has not replied by then is reported as silent.
const REPLY_TIMEOUT: Duration = Duration::from_secs(5);
const FETCHES_INTERVAL: Duration = Duration::from_millis(500);

/// A query, and where its result goes.
pub(crate) type PendingQuery = (SubscriptionQuery, oneshot::Sender<QueryResult>);

/// All the nodes that share a store, as this one sees them.
pub(crate) struct Cluster {
    pub(super) store: Store,
    pub(super) documents: Arc<Documents>,
    /// This node, once it has had a lease.
    pub(super) node: Mutex<Option<NodeId>>,
    /// To this node's SIP loop.
    local: mpsc::Sender<PendingQuery>,
    next_query: AtomicU64,
    awaited: DashMap<u64, oneshot::Sender<QueryResult>>,
}

impl Cluster {
    /// Queries in progress at once.
    pub(crate) const MAX_QUERIES: usize = 32;

    pub(crate) fn new(
        store: Store,
        documents: Arc<Documents>,
        local: mpsc::Sender<PendingQuery>,
    ) -> Arc<Self> {
        Arc::new(Self {
            store,
            documents,
            node: Mutex::new(None),
            local,
            next_query: AtomicU64::new(0),
            awaited: DashMap::new(),
        })
    }

    pub(crate) async fn serve_queries(self: Arc<Self>, mut queue: mpsc::Receiver<PendingQuery>) {
        let permits = Arc::new(Semaphore::new(Self::MAX_QUERIES));
        while let Ok(permit) = permits.clone().acquire_owned().await
            && let Some((query, reply)) = queue.recv().await
        {
            let this = self.clone();
            tokio::spawn(async move {
                if let Some(result) = this.ask_all(&query).await {
                    let _ = reply.send(result);
                }
                drop(permit);
            });
        }
    }

    /// A radio may fetch at one node and be subscribed at another.
    pub(crate) async fn share_fetches(self: Arc<Self>) {
        loop {
            sleep(FETCHES_INTERVAL).await;
            let fetches = self.documents.fetches().take_unshared();
            if !fetches.is_empty() {
                let message = NodeMessage::Fetches(fetches);
                for node in self.others().await.unwrap_or_default() {
                    message.send(&self.store, node).await;
                }
            }
        }
    }

    pub(super) fn on_query(self: &Arc<Self>, (from, number): QueryId, query: SubscriptionQuery) {
        let this = self.clone();
        tokio::spawn(async move {
            if let Some(result) = this.ask_here(&query).await {
                let reply = NodeMessage::Reply(number, result);
                reply.send(&this.store, from).await;
            }
        });
    }

    pub(super) fn on_reply(&self, number: u64, result: QueryResult) {
        if let Some((_, reply)) = self.awaited.remove(&number) {
            let _ = reply.send(result);
        }
    }

    /// `None` if the store fails.
    async fn others(&self) -> Option<Vec<NodeId>> {
        if !self.store.is_shared() {
            return Some(Vec::new());
        }
        let mut nodes = self.store.nodes().await.ok()?;
        let this = *self.node.lock();
        nodes.retain(|&node| Some(node) != this);
        Some(nodes)
    }

    async fn ask_all(&self, query: &SubscriptionQuery) -> Option<QueryResult> {
        let others = self.others().await;
        let asked = (others.iter().flatten()).map(|&node| self.ask_other(node, query));
        let (here, there) = tokio::join!(self.ask_here(query), join_all(asked));
        let mut all = here?;
        // While the store is unavailable, there may be nodes that we do not know of.
        all.silent_nodes += u32::from(others.is_none());
        let silent = || QueryResult {
            silent_nodes: 1,
            ..QueryResult::default()
        };
        for result in there {
            all.merge(result.unwrap_or_else(silent), query.limit);
        }
        Some(all)
    }

    async fn ask_here(&self, query: &SubscriptionQuery) -> Option<QueryResult> {
        if self.store.is_shared() {
            // The version that is asked about may have been written at another node.
            let _ = self.documents.catch_up().await;
        }
        let (reply, result) = oneshot::channel();
        self.local.try_send((query.clone(), reply)).ok()?;
        result.await.ok()
    }

    async fn ask_other(&self, node: NodeId, query: &SubscriptionQuery) -> Option<QueryResult> {
        let from = (*self.node.lock())?;
        let number = self.next_query.fetch_add(1, Ordering::Relaxed);
        let (reply, result) = oneshot::channel();
        self.awaited.insert(number, reply);
        let asking = async {
            let message = NodeMessage::Query((from, number), query.clone());
            message.send(&self.store, node).await.then_some(())?;
            result.await.ok()
        };
        let result = timeout(REPLY_TIMEOUT, asking).await.ok().flatten();
        self.awaited.remove(&number);
        result
    }
}
