//! The bodies of present and past versions, and the views of them.

use std::sync::Arc;

use bytes::Bytes;

use super::{
    cache::{Content, read_summary},
    service::Documents,
};
use crate::{
    store::StoreError,
    usage::{DocumentSummary, View, VisibleDocument, is_large},
    xcap::{ETag, Version, uri::DocumentKey},
};

impl Documents {
    /// The same view of the same source at another version, with that view's ETag. `None` if
    /// history no longer holds it, or it had no such view then. Checks no rights.
    pub(crate) async fn view_at(
        self: &Arc<Self>,
        seen: &VisibleDocument,
        version: Version,
    ) -> Result<Option<(ETag, Bytes)>, StoreError> {
        if seen.view.is_generated() {
            let made = match &seen.view {
                View::Directory(reader, _) => {
                    let (this, seen) = (self.clone(), seen.clone());
                    let listing = move || this.catalog().generate(&seen);
                    self.work_for(Some(reader), listing).await?
                }
                _ => self.catalog().generate(seen),
            };
            return Ok(made.filter(|(etag, _)| *etag == seen.etag));
        }
        let content = self.content(&seen.source, version).await?;
        let view = content.and_then(|content| content.view(&seen.view));
        // After a rollback of the store, the number may be that of another write.
        Ok(view.filter(|(etag, _)| version != seen.version || *etag == seen.etag))
    }

    /// The versions of a document that follow `after`, up to and including `upto`. `None` if
    /// history does not hold both ends, or the document was deleted in between.
    pub(crate) async fn versions_between(
        &self,
        key: &DocumentKey,
        after: Version,
        upto: Version,
    ) -> Result<Option<Vec<Version>>, StoreError> {
        let finding = async {
            let mut span = self.store.history(key).await?;
            span.retain(|revision| (after..=upto).contains(&revision.version));
            let is_whole = span.first().is_some_and(|first| first.version == after)
                && span.last().is_some_and(|last| last.version == upto)
                && span.iter().all(|revision| revision.etag.is_some());
            Ok(is_whole.then(|| span.iter().skip(1).map(|step| step.version).collect()))
        };
        let (spans, span) = (&self.versions.spans, (key.clone(), after, upto));
        spans.get_or_insert_async(&span, finding).await
    }

    /// However many ask at once, the store is asked and the body parsed once.
    pub(super) async fn content(
        &self,
        key: &DocumentKey,
        version: Version,
    ) -> Result<Option<Content>, StoreError> {
        let current = (self.catalog().stored(key.as_str()))
            .filter(|stored| stored.version == version)
            .and_then(Content::of);
        if current.is_some() {
            return Ok(current);
        }
        let (versions, slot) = (&self.versions, (key.clone(), version));
        // An `Err` is a result that does not go into the cache of small documents.
        let loading = async {
            if let Some(large) = versions.large.get(&slot) {
                return Err(Ok(Some(large)));
            }
            // Boxed, so that a read from memory does not pay for the size of this future.
            match Box::pin(self.load_content(key, version)).await {
                Ok(Some(content)) if !is_large(content.body.len()) => Ok(content),
                Ok(Some(large)) => {
                    versions.insert(key, version, large.clone());
                    Err(Ok(Some(large)))
                }
                other => Err(other),
            }
        };
        let found = versions.contents.get_or_insert_async(&slot, loading).await;
        found.map(Some).or_else(|result| result)
    }

    async fn load_content(
        &self,
        key: &DocumentKey,
        version: Version,
    ) -> Result<Option<Content>, StoreError> {
        let Some((etag, body)) = self.store.body(key, version).await? else {
            return Ok(None);
        };
        let mut summary = (self.catalog().stored(key.as_str()))
            .filter(|stored| stored.version == version)
            .and_then(|stored| stored.summary.clone());
        if summary.is_none() && DocumentSummary::is_needed(key) {
            // Many may be waiting for it, so it counts as its owner's work.
            let owner = key.parts().xui().and_then(|xui| xui.identity());
            let (key, body) = (key.clone(), body.clone());
            summary = self
                .work_for(owner.as_ref(), move || read_summary(&key, &body))
                .await?;
        }
        Ok(Some(Content::new(etag, body, summary)))
    }
}
