//! What nodes say to one another through the store.

use serde::{Deserialize, Serialize};

use crate::{
    notifier::query::{Answer, SubscriptionQuery},
    records::SubscriptionId,
    store::NodeId,
};

/// Nodes of two releases may share a store, so variants are only ever added at the end.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum NodeMessage {
    /// The sender has a refresh for this subscription.
    HandOver(SubscriptionId),
    SubscriptionQuery {
        from: NodeId,
        branch_id: u64,
        question: SubscriptionQuery,
    },
    Answer {
        branch_id: u64,
        answer: Answer,
    },
    /// Who has lately fetched what at the sender.
    Fetches(Vec<u8>),
}

impl NodeMessage {
    pub(super) fn read(bytes: &[u8]) -> Option<Self> {
        postcard::from_bytes(bytes).ok()
    }

    pub(super) fn write(&self) -> Vec<u8> {
        postcard::to_stdvec(self).expect("plain data fits a growing buffer")
    }
}
