//! The bodies of present and past versions, and the views of them.

use std::sync::Arc;

use bytes::Bytes;
use quick_cache::{
    DefaultHashBuilder, OptionsBuilder, Weighter,
    sync::{Cache, DefaultLifecycle},
};

use super::{Documents, Settings, load, prepared::PreparedSummaries};
use crate::{
    store::{Entry, StoreError},
    usage::{DocumentSummary, Stored, View, VisibleDocument, is_large},
    xcap::{ETag, Version, uri::DocumentKey},
};

/// What an entry costs besides its body.
pub(super) const ENTRY_OVERHEAD: u64 = 256;
/// Spans of history that fan-outs are asking about at one time.
const SPANS: usize = 1024;

/// One version of a stored document.
#[derive(Clone)]
pub(super) struct Content {
    pub(super) etag: ETag,
    pub(super) body: Bytes,
    pub(super) summary: Option<Arc<DocumentSummary>>,
}

impl Content {
    /// If the catalog keeps the body.
    fn of(stored: &Stored) -> Option<Self> {
        Some(Self {
            etag: stored.etag,
            body: stored.summary.as_ref()?.body()?.clone(),
            summary: stored.summary.clone(),
        })
    }

    pub(super) fn view(self, view: &View) -> Option<(ETag, Bytes)> {
        match view {
            View::Whole => Some((self.etag, self.body)),
            _ => self.summary?.view(view, &self.body),
        }
    }
}

#[derive(Clone)]
pub(super) struct BySize;

impl Weighter<(DocumentKey, Version), Content> for BySize {
    fn weight(&self, _: &(DocumentKey, Version), content: &Content) -> u64 {
        let summary = content.summary.as_ref().map_or(0, |summary| summary.size());
        ENTRY_OVERHEAD + (content.body.len() + summary) as u64
    }
}

/// Has few shards, because each takes nothing larger than its share of the room.
pub(super) fn cache<K, V>(bytes: u64) -> Cache<K, V, BySize>
where
    K: Eq + std::hash::Hash,
    V: Clone,
    BySize: Weighter<K, V>,
{
    sharded_cache(bytes, 4)
}

fn sharded_cache<K, V>(bytes: u64, shards: usize) -> Cache<K, V, BySize>
where
    K: Eq + std::hash::Hash,
    V: Clone,
    BySize: Weighter<K, V>,
{
    let options = OptionsBuilder::new()
        .shards(shards)
        .weight_capacity(bytes)
        .estimated_items_capacity(usize::try_from(bytes / 4096).unwrap_or(usize::MAX))
        .build()
        .expect("both capacities are given");
    let (hasher, lifecycle) = (DefaultHashBuilder::default(), DefaultLifecycle::default());
    Cache::with_options(options, BySize, hasher, lifecycle)
}

/// A version never changes, so nothing here goes stale.
pub(super) struct Versions {
    contents: Cache<(DocumentKey, Version), Content, BySize>,
    /// Apart, so that a few large documents neither fill the memory nor push out all the others.
    large: Cache<(DocumentKey, Version), Content, BySize>,
    pub(super) prepared: PreparedSummaries,
    store_is_shared: bool,
    spans: Cache<(DocumentKey, Version, Version), Option<Vec<Version>>>,
}

impl Versions {
    pub(super) fn new(settings: &Settings, store_is_shared: bool) -> Self {
        let for_large = settings.cache_size.0 / 4;
        Self {
            contents: cache(settings.cache_size.0 - for_large),
            large: sharded_cache(for_large, 1),
            prepared: PreparedSummaries::default(),
            store_is_shared,
            spans: Cache::new(SPANS),
        }
    }

    /// Keeps what was just written, unless the catalog will.
    pub(super) fn offer(&self, key: &DocumentKey, version: Version, etag: ETag, body: Bytes) {
        if !DocumentSummary::is_needed(key) {
            let summary = None;
            self.insert(
                key,
                version,
                Content {
                    etag,
                    body,
                    summary,
                },
            );
        }
    }

    /// The facts of a version that the catalog is about to get. A large group's body, which the
    /// catalog leaves out, is cached at once if the store is one that can go away.
    pub(super) fn summary_for(&self, entry: &Entry, body: Bytes) -> Option<Arc<DocumentSummary>> {
        let (key, etag) = (&entry.key, entry.etag);
        let summary = (self.prepared.of(key, &body)).or_else(|| load::summary(key, &body));
        let is_left_out = summary
            .as_ref()
            .is_some_and(|summary| summary.body().is_none());
        if self.store_is_shared && is_left_out && is_large(body.len()) {
            let summary = summary.clone();
            self.insert(
                key,
                entry.version,
                Content {
                    etag,
                    body,
                    summary,
                },
            );
        }
        summary
    }

    fn insert(&self, key: &DocumentKey, version: Version, content: Content) {
        let cache = match is_large(content.body.len()) {
            true => &self.large,
            false => &self.contents,
        };
        cache.insert((key.clone(), version), content);
    }

    /// Takes over a body that the catalog is about to let go.
    pub(super) fn retire(&self, key: &DocumentKey, stored: &Stored) {
        if let Some(content) = Content::of(stored) {
            self.insert(key, stored.version, content);
        }
    }

    pub(super) fn clear(&self) {
        self.contents.clear();
        self.large.clear();
        self.spans.clear();
    }
}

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
        let span = (key.clone(), after, upto);
        self.versions
            .spans
            .get_or_insert_async(&span, finding)
            .await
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
        // An error is an answer that does not go into the cache of small documents.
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
        found.map(Some).or_else(|answer| answer)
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
            let owner = key.place().xui().and_then(|xui| xui.identity());
            let (key, body) = (key.clone(), body.clone());
            summary = self
                .work_for(owner.as_ref(), move || load::summary(&key, &body))
                .await?;
        }
        Ok(Some(Content {
            etag,
            body,
            summary,
        }))
    }
}
