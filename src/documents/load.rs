//! Reading from the store what the catalog keeps of a document.

use std::sync::Arc;

use super::{cache::Versions, failure::ended_early};
use crate::{
    store::{Entry, LogPosition, Store, StoreError},
    usage::{DocumentSummary, Stored},
    xcap::uri::DocumentKey,
};

/// Bounds the bodies that are in memory only to be summarised.
const BYTES_AT_ONCE: u64 = 8 << 20;

/// How many of these documents to take in one step: at least one.
pub(super) fn step<'a>(documents: impl Iterator<Item = (&'a DocumentKey, u64)>) -> usize {
    let mut bytes = 0;
    let fits = |(key, size): &(&DocumentKey, u64)| {
        let had_room = bytes < BYTES_AT_ONCE;
        if DocumentSummary::is_needed(key) {
            bytes += size;
        }
        had_room
    };
    documents.take_while(fits).count()
}

/// `None` where a summary is needed and the store no longer has that version.
pub(super) async fn stored(
    store: &Store,
    versions: &Arc<Versions>,
    entries: Vec<Entry>,
) -> Result<Vec<(DocumentKey, Option<Stored>)>, StoreError> {
    let wanted: Vec<_> = (entries.iter())
        .filter(|entry| DocumentSummary::is_needed(&entry.key))
        .map(|entry| (entry.key.clone(), entry.version))
        .collect();
    let mut bodies = store.bodies(&wanted).await?.into_iter();
    let versions = versions.clone();
    let mut complete = move |entry: &Entry| {
        let summary = match DocumentSummary::is_needed(&entry.key) {
            true => versions.summary_for(entry, bodies.next()??.1),
            false => None,
        };
        Some(Stored {
            etag: entry.etag,
            version: entry.version,
            size: entry.size,
            at: entry.at,
            summary,
        })
    };
    blocking(move || {
        let completed = entries
            .iter()
            .map(|entry| (entry.key.clone(), complete(entry)));
        completed.collect()
    })
    .await
}

/// The current documents, and the last change that they include.
pub(super) async fn everything(
    store: &Store,
    versions: &Arc<Versions>,
) -> Result<(LogPosition, Vec<(DocumentKey, Stored)>), StoreError> {
    let listing = store.list().await?;
    let position = store.position(listing.head).await?;
    let mut all = Vec::with_capacity(listing.documents.len());
    let mut entries = listing.documents.into_iter();
    while entries.len() > 0 {
        let count = step(entries.as_slice().iter().map(|e| (&e.key, e.size)));
        for (key, found) in stored(store, versions, entries.by_ref().take(count).collect()).await? {
            // A version is gone only if it was replaced meanwhile, which the change log will tell.
            let found = match found {
                Some(found) => Some(found),
                None => latest(store, versions, &key).await?,
            };
            all.extend(found.map(|found| (key, found)));
        }
    }
    Ok((position, all))
}

/// Stands in for a version that is gone, so that the document does not seem to be missing.
async fn latest(
    store: &Store,
    versions: &Arc<Versions>,
    key: &DocumentKey,
) -> Result<Option<Stored>, StoreError> {
    let Some(last) = store.history(key).await?.pop() else {
        return Ok(None);
    };
    let entry = last.etag.map(|etag| Entry {
        key: key.clone(),
        version: last.version,
        etag,
        size: last.size,
        at: last.at,
    });
    let mut found = stored(store, versions, Vec::from_iter(entry)).await?;
    Ok(found.pop().and_then(|(_, stored)| stored))
}

pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, StoreError> {
    crate::util::blocking::run(work).await.map_err(ended_early)
}
