//! The admin listener's channel to the notifiers.

use tokio::sync::{mpsc, oneshot};

use super::error::{Error, Result};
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

impl ClusterQueries {
    pub(super) async fn run(&self, query: SubscriptionQuery) -> Result<QueryResult> {
        // Too many queries are pending, or the server is stopping.
        let busy = || Error::unavailable("the subscriptions cannot be counted just now; try again");
        let (reply, result) = oneshot::channel();
        let sent = self.pending_queries.try_send((query, reply));
        sent.map_err(|_| busy())?;
        result.await.map_err(|_| busy())
    }
}
