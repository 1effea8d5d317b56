//! What a usage may ask of the catalog.

use std::sync::Arc;

use bytes::Bytes;

use super::{
    caller::Caller,
    indexes::UsageIndexes,
    organisation::{AccessPolicy, Roles},
    summary::{DocumentSummary, Summary},
    topic::Topics,
    view::{View, VisibleDocument},
};
use crate::{
    util::time::Timestamp,
    xcap::{
        ETag, Version,
        uri::{Collection, DocumentKey, DocumentName, PathParts, XcapRoot},
    },
};

/// The current version of a stored document.
#[derive(Clone, Debug)]
pub(crate) struct Stored {
    pub(crate) etag: ETag,
    pub(crate) version: Version,
    pub(crate) size: u64,
    pub(crate) at: Timestamp,
    pub(crate) summary: Option<Arc<DocumentSummary>>,
}

/// A trait, so that the catalog depends on the usages and they do not depend on it.
pub(crate) trait Lookup {
    fn access(&self) -> &AccessPolicy;
    fn root(&self) -> &XcapRoot;
    fn indexes(&self) -> &UsageIndexes;
    fn capabilities(&self) -> &(ETag, Bytes);
    /// Of the usages that store documents, in order.
    fn stored_auids(&self) -> Vec<&str>;
    /// Checks no rights.
    fn entry(&self, key: &str) -> Option<(&DocumentKey, &Stored)>;
    /// The document in another home of a telephone number that stands in for `key`, under `name`.
    fn in_other_home(&self, name: &DocumentName, key: &str, who: Roles) -> Option<VisibleDocument>;
    fn list(&self, collection: &Collection, caller: &Caller) -> Vec<VisibleDocument>;
    fn topics_at(&self, parts: PathParts, caller: &Caller) -> Topics;
}

impl dyn Lookup + '_ {
    /// `None` too if the document's summary is of another type.
    pub(crate) fn summary<T: Summary>(&self, key: &str) -> Option<&T> {
        self.entry(key)?.1.summary.as_ref()?.get()
    }

    /// The stored document itself, under `name`.
    pub(crate) fn whole(&self, name: &DocumentName, key: &str) -> Option<VisibleDocument> {
        let (key, stored) = self.entry(key)?;
        Some(VisibleDocument {
            name: name.clone(),
            source: key.clone(),
            view: View::Whole,
            etag: stored.etag,
            version: stored.version,
        })
    }

    /// A view of the stored document, under `name`.
    pub(crate) fn viewed(
        &self,
        name: &DocumentName,
        key: &str,
        view: View,
        etag: ETag,
    ) -> Option<VisibleDocument> {
        let mut seen = self.whole(name, key)?;
        (seen.view, seen.etag) = (view, etag);
        Some(seen)
    }
}
