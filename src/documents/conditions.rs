//! What a request's headers ask of a document: its ETag (RFC 9110 §13) and its type.

use super::failure::Failure;
use crate::xcap::ETag;

/// Tested against the document's ETag, even where the request is for a node (RFC 4825 §8.2.6).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Conditions {
    pub(crate) if_match: Option<Tags>,
    pub(crate) if_none_match: Option<Tags>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Tags {
    Any,
    List(Vec<ETag>),
}

impl Tags {
    fn hold(&self, current: Option<ETag>) -> bool {
        match self {
            Self::Any => current.is_some(),
            Self::List(tags) => current.is_some_and(|etag| tags.contains(&etag)),
        }
    }
}

impl Conditions {
    pub(super) fn require_match(&self, current: Option<ETag>) -> Result<(), Failure> {
        match &self.if_match {
            Some(tags) if !tags.hold(current) => Err(Failure::PreconditionFailed),
            _ => Ok(()),
        }
    }

    pub(super) fn excludes(&self, current: Option<ETag>) -> bool {
        (self.if_none_match.as_ref()).is_some_and(|tags| tags.hold(current))
    }
}

/// A Content-Type without its parameters.
pub(super) fn media_type(content_type: Option<&str>) -> &str {
    let text = content_type.unwrap_or_default();
    text.split_once(';').map_or(text, |(name, _)| name).trim()
}

pub(super) fn require_type(content_type: Option<&str>, expected: &str) -> Result<(), Failure> {
    match media_type(content_type).eq_ignore_ascii_case(expected) {
        true => Ok(()),
        false => Err(Failure::UnsupportedType {
            expected: expected.to_owned(),
        }),
    }
}
