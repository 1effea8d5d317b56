//! The summaries of large documents that this node is committing. Every change passes through the
//! one task that follows the change log, so a second parse there would delay all the others.

use std::sync::Arc;

use bytes::Bytes;
use foldhash::HashMap;
use parking_lot::Mutex;

use crate::{usage::DocumentSummary, xcap::uri::DocumentKey};

#[derive(Default)]
pub(super) struct PreparedSummaries(Mutex<HashMap<DocumentKey, (Bytes, Arc<DocumentSummary>)>>);

/// Withdraws the summary when it is dropped.
pub(super) struct Registration<'a>(&'a PreparedSummaries, DocumentKey);

impl PreparedSummaries {
    pub(super) fn offer(
        &self,
        key: &DocumentKey,
        body: Bytes,
        summary: Arc<DocumentSummary>,
    ) -> Registration<'_> {
        self.0.lock().insert(key.clone(), (body, summary));
        Registration(self, key.clone())
    }

    /// A summary depends on the key and the bytes alone.
    pub(super) fn of(&self, key: &DocumentKey, body: &Bytes) -> Option<Arc<DocumentSummary>> {
        let (offered, summary) = self.0.lock().get(key)?.clone();
        (offered == *body).then_some(summary)
    }
}

impl Drop for Registration<'_> {
    fn drop(&mut self) {
        self.0.0.lock().remove(&self.1);
    }
}
