//! Content-Type, and the ranges in Accept (RFC 3261 §20.1, §20.15).

use crate::{
    sip::scan::{self, Params},
    util::split_ascii::SplitAscii,
};

/// A media type or range, with its parameters.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MediaType<'a> {
    kind: &'a str,
    subtype: &'a str,
    pub(crate) params: Params<'a>,
}

impl<'a> MediaType<'a> {
    pub(crate) fn parse(value: &'a str) -> Option<Self> {
        let (essence, params) = scan::split_once(value, b';');
        let (kind, subtype) = essence.split_ascii(b'/')?;
        Some(Self {
            kind: kind.trim_ascii(),
            subtype: subtype.trim_ascii(),
            params: Params(params),
        })
    }

    pub(crate) fn is(&self, essence: &str) -> bool {
        essence.split_ascii(b'/').is_some_and(|(kind, subtype)| {
            self.kind.eq_ignore_ascii_case(kind) && self.subtype.eq_ignore_ascii_case(subtype)
        })
    }

    /// Whether this is a wildcard that takes in every subtype of `kind`.
    pub(crate) fn covers(&self, kind: &str) -> bool {
        self.subtype == "*" && (self.kind == "*" || self.kind.eq_ignore_ascii_case(kind))
    }

    /// `q=0` says "not this one".
    pub(crate) fn is_declined(&self) -> bool {
        self.params
            .get("q")
            .is_some_and(|q| q.parse() == Ok(0.0f32))
    }
}
