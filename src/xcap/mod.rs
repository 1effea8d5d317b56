//! XCAP (RFC 4825): URIs, entity tags, node selectors, edits and error bodies.

pub(crate) mod error;
mod etag;
pub(crate) mod node;
pub(crate) mod uri;

pub(crate) use etag::{ETag, Version};
