//! What nodes say to one another through the store.

use serde::{Deserialize, Serialize};

use crate::{
    notifier::{
        SubscriptionId,
        census::{Answer, Question},
    },
    store::NodeId,
};

/// Nodes of two releases may share a store, so variants are only ever added at the end.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Letter {
    /// The sender has a refresh for this subscription.
    HandOver(SubscriptionId),
    Question {
        from: NodeId,
        ticket: u64,
        question: Question,
    },
    Answer {
        ticket: u64,
        answer: Answer,
    },
    /// Who has lately fetched what at the sender.
    Fetches(Vec<u8>),
}

impl Letter {
    pub(super) fn read(bytes: &[u8]) -> Option<Self> {
        postcard::from_bytes(bytes).ok()
    }

    pub(super) fn write(&self) -> Vec<u8> {
        postcard::to_stdvec(self).expect("plain data fits a growing buffer")
    }
}
