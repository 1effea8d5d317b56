//! `If-Match` and `If-None-Match` (RFC 9110 §13.1).

use hyper::{
    HeaderMap,
    header::{HeaderName, IF_MATCH, IF_NONE_MATCH},
};

use crate::{
    documents::{Conditions, Tags},
    xcap::ETag,
};

pub(crate) fn read(headers: &HeaderMap) -> Conditions {
    Conditions {
        if_match: tags(headers, &IF_MATCH, Comparison::Strong),
        if_none_match: tags(headers, &IF_NONE_MATCH, Comparison::Weak),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Comparison {
    Strong,
    /// Ignores `W/`, which a compressing proxy puts before our tags.
    Weak,
}

/// What is no tag of ours matches nothing, so a garbled `If-Match` lets no write through.
/// Quotes are optional: clients copy tags from a NOTIFY, which has none.
fn tags(headers: &HeaderMap, name: &HeaderName, comparison: Comparison) -> Option<Tags> {
    headers.get(name)?;
    let values = headers.get_all(name).into_iter();
    let mut ours = Vec::new();
    for value in values.filter_map(|value| value.to_str().ok()) {
        if value.trim() == "*" {
            return Some(Tags::Any);
        }
        for tag in value.split(',').map(str::trim) {
            let tag = match tag.strip_prefix("W/") {
                Some(weak) if comparison == Comparison::Weak => weak,
                _ => tag,
            };
            ours.extend(tag.trim_matches('"').parse::<ETag>());
        }
    }
    Some(Tags::List(ours))
}
