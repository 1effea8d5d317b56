//! The admin listener's way to the subscriptions.

use tokio::sync::{mpsc, oneshot};

use crate::{
    notifier::{
        Metrics,
        census::{Answer, Question},
    },
    trace::Tracer,
};

/// A question, and where its answer goes.
pub(crate) type Enquiry = (Question, oneshot::Sender<Answer>);

/// The subscribers of the whole cluster.
#[derive(Clone)]
pub(crate) struct Fleet {
    pub(crate) enquiries: mpsc::Sender<Enquiry>,
    /// Of this node alone.
    pub(crate) tracer: Tracer,
    pub(crate) metrics: Metrics,
}

/// Too many questions wait, or the server is stopping.
#[derive(Debug, thiserror::Error)]
#[error("the subscriptions cannot be counted just now; try again")]
pub(crate) struct Busy;

impl Fleet {
    pub(crate) async fn ask(&self, question: Question) -> Result<Answer, Busy> {
        let (reply, answer) = oneshot::channel();
        self.enquiries
            .try_send((question, reply))
            .map_err(|_| Busy)?;
        answer.await.map_err(|_| Busy)
    }
}
