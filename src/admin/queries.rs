//! The admin listener's channel to the notifiers.

use tokio::sync::{mpsc, oneshot};

use crate::{
    cluster::PendingQuery,
    notifier::{
        Metrics,
        query::{QueryResult, SubscriptionQuery},
    },
    trace::Tracer,
};

/// The subscribers of the whole cluster.
#[derive(Clone)]
pub(crate) struct ClusterQueries {
    pub(crate) pending_queries: mpsc::Sender<PendingQuery>,
    /// Of this node alone.
    pub(crate) tracer: Tracer,
    pub(crate) metrics: Metrics,
}

/// Too many queries are pending, or the server is stopping.
#[derive(Debug, thiserror::Error)]
#[error("the subscriptions cannot be counted just now; try again")]
pub(crate) struct Busy;

impl ClusterQueries {
    pub(crate) async fn run(&self, query: SubscriptionQuery) -> Result<QueryResult, Busy> {
        let (reply, result) = oneshot::channel();
        let sent = self.pending_queries.try_send((query, reply));
        sent.map_err(|_| Busy)?;
        result.await.map_err(|_| Busy)
    }
}
