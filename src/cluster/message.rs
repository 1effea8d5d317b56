//! The messages that nodes send one another through the store.

use serde::{Deserialize, Serialize};

use crate::{
    notifier::query::{QueryResult, SubscriptionQuery},
    records::SubscriptionId,
    store::{NodeId, Store},
};

/// Nodes of two releases may share a store, so variants are only ever added at the end.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum NodeMessage {
    /// The sender has a refresh for this subscription.
    HandOver(SubscriptionId),
    Query(QueryId, SubscriptionQuery),
    /// To the query with this number.
    Reply(u64, QueryResult),
    /// Who has lately fetched what at the sender.
    Fetches(Vec<u8>),
}

/// The node that asks, and its number for the query.
pub(super) type QueryId = (NodeId, u64);

impl NodeMessage {
    pub(super) fn read(bytes: &[u8]) -> Option<Self> {
        postcard::from_bytes(bytes).ok()
    }

    /// Whether the store took the message.
    pub(super) async fn send(&self, store: &Store, to: NodeId) -> bool {
        let bytes = postcard::to_stdvec(self).expect("plain data fits a growing buffer");
        store.send_message(to, bytes).await.is_ok()
    }
}
