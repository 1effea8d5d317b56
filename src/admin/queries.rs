//! The admin listener's way to the subscriptions.

use tokio::sync::{mpsc, oneshot};

use crate::{
    notifier::{
        Metrics,
        query::{Answer, SubscriptionQuery},
    },
    trace::Tracer,
};

/// A question, and where its answer goes.
pub(crate) type PendingQuery = (SubscriptionQuery, oneshot::Sender<Answer>);

/// The subscribers of the whole cluster.
#[derive(Clone)]
pub(crate) struct ClusterQueries {
    pub(crate) pending_queries: mpsc::Sender<PendingQuery>,
    /// Of this node alone.
    pub(crate) tracer: Tracer,
    pub(crate) metrics: Metrics,
}

/// Too many questions wait, or the server is stopping.
#[derive(Debug, thiserror::Error)]
#[error("the subscriptions cannot be counted just now; try again")]
pub(crate) struct Busy;

impl ClusterQueries {
    pub(crate) async fn ask(&self, question: SubscriptionQuery) -> Result<Answer, Busy> {
        let (reply, answer) = oneshot::channel();
        self.pending_queries
            .try_send((question, reply))
            .map_err(|_| Busy)?;
        answer.await.map_err(|_| Busy)
    }
}
