//! The parts of a canonical path, borrowed from it.

use std::borrow::Cow;

use super::segment::decode;
use crate::{sip::identity::Identity, util::split_ascii::SplitAscii};

/// A document's or a collection's path, taken apart. Every part is still percent-encoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PathParts<'a> {
    pub(crate) path: &'a str,
    pub(crate) auid: &'a str,
    pub(crate) subtree: Subtree<'a>,
    /// What follows the subtree: nothing, a file name, or a deeper path.
    pub(crate) rest: &'a str,
}

/// Where in a usage's tree a path lies (RFC 4825 §6.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Subtree<'a> {
    /// The collection `<AUID>/`.
    Usage,
    /// The collection `<AUID>/users/`.
    Users,
    /// At or below `<AUID>/global/`.
    Global,
    /// At or below `<AUID>/users/<XUI>/`.
    Home(Xui<'a>),
}

/// Whose home directory a path lies in: a user's, or in some MCPTT usages a UE's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Xui<'a>(&'a str);

impl<'a> PathParts<'a> {
    /// `path` must be canonical.
    pub(crate) fn of(path: &'a str) -> Self {
        let (auid, below) = path.split_ascii_or_end(b'/');
        let (subtree, rest) = match (below.strip_prefix("users/"), below.strip_prefix("global/")) {
            (Some(""), _) => (Subtree::Users, ""),
            (Some(below), _) => {
                let (xui, rest) = below.split_ascii_or_end(b'/');
                (Subtree::Home(Xui(xui)), rest)
            }
            (_, Some(rest)) => (Subtree::Global, rest),
            _ => (Subtree::Usage, ""),
        };
        Self {
            path,
            auid,
            subtree,
            rest,
        }
    }

    pub(crate) fn is_collection(self) -> bool {
        self.path.ends_with('/')
    }

    /// The directory that holds the document, or the collection itself. Ends in `/`.
    pub(crate) fn directory(self) -> &'a str {
        self.path.strip_suffix(self.file()).unwrap_or(self.path)
    }

    /// The last segment of a document's path; empty for a collection.
    pub(crate) fn file(self) -> &'a str {
        self.rest.rsplit('/').next().unwrap_or_default()
    }

    /// The path of the subtree, without [`Self::rest`]. Ends in `/`.
    pub(crate) fn subtree_path(self) -> &'a str {
        self.path.strip_suffix(self.rest).unwrap_or(self.path)
    }

    /// Whether the path goes through a directory below its subtree.
    pub(crate) fn is_nested(self) -> bool {
        self.rest.contains('/')
    }

    pub(crate) fn xui(self) -> Option<Xui<'a>> {
        match self.subtree {
            Subtree::Home(xui) => Some(xui),
            _ => None,
        }
    }
}

impl<'a> Xui<'a> {
    pub(crate) fn encoded(self) -> &'a str {
        self.0
    }

    pub(crate) fn decoded(self) -> Cow<'a, str> {
        decode(self.0)
    }

    pub(crate) fn identity(self) -> Option<Identity> {
        identity_in(&self.decoded())
    }

    /// The `tel:` identity whose home this is, in either spelling.
    pub(crate) fn number(self) -> Option<Identity> {
        // Most are not, and are asked often.
        match self.0.as_bytes() {
            [b't', b'e', b'l', b':', ..] | [b's', b'i', b'p', b':', b'+' | b'0'..=b'9', ..] => {
                self.identity()?.number()
            }
            _ => None,
        }
    }

    /// Cheaper than [`Self::identity`].
    pub(crate) fn is(self, identity: &Identity) -> bool {
        self.decoded() == identity.as_str()
    }
}

/// TS 24.484 puts `sip:` before a UE's ID to make an XUI of it. That names no host and nobody.
pub(super) fn identity_in(xui: &str) -> Option<Identity> {
    let identity: Identity = xui.parse().ok()?;
    let is_ue = identity.as_str().strip_prefix("sip:").is_some_and(|rest| {
        !rest.contains('@') && (rest.starts_with("urn:") || !rest.contains(['.', '[']))
    });
    (!is_ue).then_some(identity)
}
