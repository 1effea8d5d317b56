//! Parsing what follows the XCAP root.

use std::{fmt, str::FromStr, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{
    error::{MAX_PATH, MAX_URI, UriError},
    name::{Collection, DocumentName},
    parts::{PathParts, identity_in},
    segment::{self, decode, encode},
};
use crate::util::split_ascii::SplitAscii;

/// What an XCAP URI points at.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) enum Resource {
    Collection(Collection),
    Document(DocumentName),
    Node(DocumentName, Arc<NodeAddress>),
}

/// The part of a URI after `~~`, still percent-encoded.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct NodeAddress {
    pub(crate) selector: Box<str>,
    pub(crate) query: Option<Box<str>>,
}

impl Resource {
    /// Reads what follows the XCAP root, query included.
    pub(crate) fn parse(relative: &str) -> Result<Self, UriError> {
        if relative.len() > MAX_URI {
            return Err(UriError::TooLong);
        }
        let (path, query) = match relative.split_ascii(b'?') {
            Some((path, query)) => (path, Some(query)),
            None => (relative, None),
        };
        let (path, selector) = split_at_separator(path);
        let path = canonical(path)?;
        match (path.ends_with('/'), selector) {
            (true, None) => Ok(Self::Collection(Collection::from_canonical(&path))),
            (true, Some(_)) => Err(UriError::NoSuchPath),
            (false, None) => Ok(Self::Document(DocumentName::from_canonical(&path))),
            (false, Some(selector)) => Ok(Self::Node(
                DocumentName::from_canonical(&path),
                Arc::new(NodeAddress {
                    selector: selector.into(),
                    query: query.map(Box::from),
                }),
            )),
        }
    }

    /// The collection, or the document, without any node selector.
    pub(crate) fn path(&self) -> &str {
        match self {
            Self::Collection(collection) => collection.as_str(),
            Self::Document(name) | Self::Node(name, _) => name.as_str(),
        }
    }

    pub(crate) fn parts(&self) -> PathParts<'_> {
        PathParts::of(self.path())
    }
}

impl FromStr for DocumentName {
    type Err = UriError;

    fn from_str(relative: &str) -> Result<Self, UriError> {
        match Resource::parse(relative)? {
            Resource::Document(name) => Ok(name),
            _ => Err(UriError::NoSuchPath),
        }
    }
}

impl fmt::Display for Resource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.path())?;
        if let Self::Node(_, node) = self {
            write!(f, "/~~/{}", node.selector)?;
            if let Some(query) = &node.query {
                write!(f, "?{query}")?;
            }
        }
        Ok(())
    }
}

/// RFC 4825 §8: the first `~~` segment ends the document selector, however it is spelled.
fn split_at_separator(path: &str) -> (&str, Option<&str>) {
    if memchr::memchr2(b'~', b'%', path.as_bytes()).is_none() {
        return (path, None);
    }
    let mut start = 0_usize;
    for segment in path.split('/') {
        let end = start + segment.len();
        if segment.len() <= "%7E%7E".len() && decode(segment) == "~~" {
            let selector = path.get(end + 1..).unwrap_or_default();
            return (&path[..start.saturating_sub(1)], Some(selector));
        }
        start = end + 1;
    }
    (path, None)
}

/// Gives every spelling of a path the same text.
fn canonical(path: &str) -> Result<String, UriError> {
    let (segments, is_collection) = match path.strip_suffix('/') {
        Some(segments) => (segments, true),
        None => (path, false),
    };
    let mut text = String::with_capacity(path.len());
    let (mut depth, mut in_users) = (0, false);
    for segment in segments.split('/') {
        let mut segment = segment::read(segment)?;
        match (depth, &*segment) {
            (1, "users") => in_users = true,
            (1, "global") => {}
            (1, _) => return Err(UriError::NoSuchPath),
            (2, xui) if in_users => {
                if let Some(identity) = identity_in(xui) {
                    segment = identity.as_str().to_owned().into();
                }
            }
            _ => {}
        }
        text.push_str(&encode(&segment));
        text.push('/');
        depth += 1;
    }
    if text.len() > MAX_PATH {
        return Err(UriError::TooLong);
    }
    if !is_collection {
        if depth < 3 + usize::from(in_users) {
            return Err(UriError::NoSuchPath);
        }
        text.pop();
    }
    Ok(text)
}
