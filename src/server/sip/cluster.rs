//! Puts operators' questions to every node, and passes on who has fetched what.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use dashmap::DashMap;
use futures_util::future::join_all;
use tokio::{
    sync::{Semaphore, mpsc, oneshot, watch},
    time::{sleep, timeout},
};

use super::node_message::NodeMessage;
use crate::{
    admin::queries::PendingQuery,
    documents::Documents,
    notifier::query::{Answer, SubscriptionQuery},
    store::{NodeId, Store},
};

/// Questions in hand at once.
pub(super) const QUESTIONS: usize = 32;
/// A node that has not answered by then is reported as silent.
const PATIENCE: Duration = Duration::from_secs(5);
const NEWS_INTERVAL: Duration = Duration::from_millis(500);

pub(super) struct Cluster {
    store: Store,
    documents: Arc<Documents>,
    local: mpsc::Sender<PendingQuery>,
    /// This node, while it has a lease.
    pub(super) node: watch::Sender<Option<NodeId>>,
    branch_ids: AtomicU64,
    awaited: DashMap<u64, oneshot::Sender<Answer>>,
}

impl Cluster {
    pub(super) fn new(
        store: Store,
        documents: Arc<Documents>,
        local: mpsc::Sender<PendingQuery>,
    ) -> Arc<Self> {
        let (node, branch_ids) = (watch::Sender::new(None), AtomicU64::new(0));
        Arc::new(Self {
            store,
            documents,
            local,
            node,
            branch_ids,
            awaited: DashMap::new(),
        })
    }

    pub(super) async fn serve(self: Arc<Self>, mut pending_queries: mpsc::Receiver<PendingQuery>) {
        let room = Arc::new(Semaphore::new(QUESTIONS));
        while let (Ok(place), Some((question, reply))) = (
            room.clone().acquire_owned().await,
            pending_queries.recv().await,
        ) {
            let this = self.clone();
            tokio::spawn(async move {
                if let Some(answer) = this.ask_all(&question).await {
                    let _ = reply.send(answer);
                }
                drop(place);
            });
        }
    }

    /// A radio may fetch at one node and be subscribed at another.
    pub(super) async fn spread_fetches(self: Arc<Self>) {
        while self.store.is_shared() {
            sleep(NEWS_INTERVAL).await;
            let news = self.documents.fetches().take_unshared();
            if !news.is_empty() {
                let node_message = NodeMessage::Fetches(news).write();
                for node in self.others().await.unwrap_or_default() {
                    let _ = self.store.post(node, node_message.clone()).await;
                }
            }
        }
    }

    pub(super) fn answer(
        self: &Arc<Self>,
        from: NodeId,
        branch_id: u64,
        question: SubscriptionQuery,
    ) {
        let this = self.clone();
        tokio::spawn(async move {
            if let Some(answer) = this.ask_here(&question).await {
                let _ = this
                    .store
                    .post(from, NodeMessage::Answer { branch_id, answer }.write())
                    .await;
            }
        });
    }

    pub(super) fn take_answer(&self, branch_id: u64, answer: Answer) {
        if let Some((_, reply)) = self.awaited.remove(&branch_id) {
            let _ = reply.send(answer);
        }
    }

    /// `None` if the store does not say.
    async fn others(&self) -> Option<Vec<NodeId>> {
        let mut nodes = if self.store.is_shared() {
            self.store.nodes().await.ok()?
        } else {
            Vec::new()
        };
        let this = *self.node.borrow();
        nodes.retain(|&node| Some(node) != this);
        Some(nodes)
    }

    async fn ask_all(&self, question: &SubscriptionQuery) -> Option<Answer> {
        let others = self.others().await;
        let asked = others
            .iter()
            .flatten()
            .map(|&node| self.ask_other(node, question));
        let (here, there) = tokio::join!(self.ask_here(question), join_all(asked));
        let mut all = here?;
        // With the store away, there may be nodes that we do not know of.
        all.silent_nodes += u32::from(others.is_none());
        for answer in there {
            all.merge(
                answer.unwrap_or(Answer {
                    silent_nodes: 1,
                    ..Answer::default()
                }),
                question.limit,
            );
        }
        Some(all)
    }

    async fn ask_here(&self, question: &SubscriptionQuery) -> Option<Answer> {
        if self.store.is_shared() {
            // The version that is asked about may have been written at another node.
            let _ = self.documents.catch_up().await;
        }
        let (reply, answer) = oneshot::channel();
        self.local.try_send((question.clone(), reply)).ok()?;
        answer.await.ok()
    }

    async fn ask_other(&self, node: NodeId, question: &SubscriptionQuery) -> Option<Answer> {
        let from = (*self.node.borrow())?;
        let branch_id = self.branch_ids.fetch_add(1, Ordering::Relaxed);
        let (reply, answer) = oneshot::channel();
        self.awaited.insert(branch_id, reply);
        let asking = async {
            self.store
                .post(
                    node,
                    NodeMessage::SubscriptionQuery {
                        from,
                        branch_id,
                        question: question.clone(),
                    }
                    .write(),
                )
                .await
                .ok()?;
            answer.await.ok()
        };
        let answer = timeout(PATIENCE, asking).await.ok().flatten();
        self.awaited.remove(&branch_id);
        answer
    }
}
