//! What rights and views need from a document's content, worked out once for each version.

use std::{any::Any, fmt::Debug, ops::Deref};

use bytes::Bytes;

use super::{
    organisation::{AccessPolicy, OrganisationId},
    view::View,
};
use crate::xcap::{ETag, uri::PathParts};

/// Whether a document takes a millisecond or more to parse. The catalog keeps no such group's body.
pub(crate) fn is_large(bytes: usize) -> bool {
    bytes > 64 << 10
}

/// Depends on the key and the bytes alone, so it outlives any policy.
pub(crate) trait Summary: Any + Debug + Send + Sync {
    /// The document, where it is kept.
    fn body(&self) -> Option<&Bytes> {
        None
    }

    /// About how many bytes it takes besides the body.
    fn size(&self) -> usize {
        self.body().map_or(0, Bytes::len)
    }

    /// A view that is not the whole; `None` if this version has none for that member or UE.
    fn view(&self, _view: &View, _body: &[u8]) -> Option<(ETag, Bytes)> {
        None
    }

    /// The organisation that the content assigns the document to.
    fn organisation(&self, _policy: &AccessPolicy, _key: PathParts) -> Option<OrganisationId> {
        None
    }

    /// Whether another version is for the same readers, a group's members aside.
    fn has_same_readers(&self, _other: &DocumentSummary) -> bool {
        true
    }
}

/// Any usage's summary. Boxed, so that a document with none takes one word for it.
#[derive(Debug)]
pub(crate) struct DocumentSummary(pub(crate) Box<dyn Summary>);

impl DocumentSummary {
    pub(crate) fn get<T: Summary>(&self) -> Option<&T> {
        (&*self.0 as &dyn Any).downcast_ref()
    }
}

impl Deref for DocumentSummary {
    type Target = dyn Summary;

    fn deref(&self) -> &Self::Target {
        &*self.0
    }
}
