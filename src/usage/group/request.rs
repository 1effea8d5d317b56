//! Group management requests, which a client POSTs to a group's URI.

use bytes::Bytes;
use roxmltree::Document;

use super::{content::Group, names::AUID};
use crate::{
    usage::common::DocumentSummary,
    xcap::{ETag, uri::Resource},
};

pub(crate) const MIME: &str = "application/vnd.3gpp.GMOP+xml";
const NAMESPACE: &str = "urn:3gpp:ns:mcpttGMOP:1.0";

/// Whether a POST means anything here.
pub(crate) fn accepts_post(resource: &Resource) -> bool {
    matches!(resource, Resource::Document(name) if name.parts().auid == AUID)
}

/// Whether this asks for the group without its member list, the one request that is supported.
pub(crate) fn excludes_member_list(document: &Document) -> bool {
    let mut path = ["document", "request", "get-excluding-memberlist"].into_iter();
    let found = path.try_fold(document.root(), |parent, name| {
        (parent.children()).find(|child| child.has_tag_name((NAMESPACE, name)))
    });
    found.is_some()
}

/// The response to that request. `summary` is that of `body`.
pub(crate) fn without_member_list(summary: &DocumentSummary, body: &[u8]) -> Option<(ETag, Bytes)> {
    Some(summary.get::<Group>()?.without_list(body))
}
