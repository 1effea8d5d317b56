//! The cache of present and past versions.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
};

use bytes::Bytes;
use quick_cache::{
    DefaultHashBuilder, OptionsBuilder, Weighter,
    sync::{Cache, DefaultLifecycle},
};

use super::{
    prepared::PreparedSummaries,
    settings::{STORED_LIMITS, Settings},
};
use crate::{
    store::Entry,
    usage::{DocumentSummary, Stored, View, is_large},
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
    pub(super) fn new(etag: ETag, body: Bytes, summary: Option<Arc<DocumentSummary>>) -> Self {
        Self {
            etag,
            body,
            summary,
        }
    }

    /// If the catalog keeps the body.
    pub(super) fn of(stored: &Stored) -> Option<Self> {
        let body = stored.summary.as_ref()?.body()?.clone();
        Some(Self::new(stored.etag, body, stored.summary.clone()))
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

/// A shard takes nothing larger than its share of the room, so there should be few.
pub(super) fn weighted_cache<K, V>(bytes: u64, shards: usize) -> Cache<K, V, BySize>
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
    pub(super) contents: Cache<(DocumentKey, Version), Content, BySize>,
    /// Apart, so that a few large documents neither fill the memory nor push out all the others.
    pub(super) large: Cache<(DocumentKey, Version), Content, BySize>,
    pub(super) prepared: PreparedSummaries,
    store_is_shared: bool,
    pub(super) spans: Cache<(DocumentKey, Version, Version), Option<Vec<Version>>>,
}

impl Versions {
    pub(super) fn new(settings: &Settings, store_is_shared: bool) -> Self {
        let for_large = settings.cache_size.0 / 4;
        Self {
            contents: weighted_cache(settings.cache_size.0 - for_large, 4),
            large: weighted_cache(for_large, 1),
            prepared: PreparedSummaries::default(),
            store_is_shared,
            spans: Cache::new(SPANS),
        }
    }

    /// Keeps what was just written, unless the catalog will.
    pub(super) fn offer(&self, key: &DocumentKey, version: Version, etag: ETag, body: Bytes) {
        if !DocumentSummary::is_needed(key) {
            self.insert(key, version, Content::new(etag, body, None));
        }
    }

    /// The summary of a version that the catalog is about to get. A large group's body, which the
    /// catalog leaves out, is cached at once if the store can become unreachable.
    pub(super) fn summary_for(&self, entry: &Entry, body: Bytes) -> Option<Arc<DocumentSummary>> {
        let (key, etag) = (&entry.key, entry.etag);
        let summary = (self.prepared.of(key, &body)).or_else(|| read_summary(key, &body));
        let lacks_body = summary.as_ref().is_some_and(|s| s.body().is_none());
        if self.store_is_shared && lacks_body && is_large(body.len()) {
            let content = Content::new(etag, body, summary.clone());
            self.insert(key, entry.version, content);
        }
        summary
    }

    pub(super) fn insert(&self, key: &DocumentKey, version: Version, content: Content) {
        let cache = match is_large(content.body.len()) {
            true => &self.large,
            false => &self.contents,
        };
        cache.insert((key.clone(), version), content);
    }

    /// Takes over a body that the catalog is about to drop.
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

/// `None` for a document that needs none, or that no longer parses. Only those who manage its
/// directory see the latter, so that they can repair it.
pub(super) fn read_summary(key: &DocumentKey, body: &Bytes) -> Option<Arc<DocumentSummary>> {
    let read = AssertUnwindSafe(|| DocumentSummary::read(key, body, &STORED_LIMITS));
    // A bug that one document meets must stop neither a start nor the change log.
    let summary = match DocumentSummary::is_needed(key).then(|| catch_unwind(read))? {
        Ok(summary) => summary.map_err(|fault| fault.to_string()),
        Err(_) => Err("reading it panicked".to_owned()),
    };
    let report = |fault: &_| tracing::error!(%key, %fault, "a stored document does not parse");
    summary.inspect_err(report).ok().map(Arc::new)
}
