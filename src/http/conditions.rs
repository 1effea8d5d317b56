//! `If-Match` and `If-None-Match` (RFC 9110 §13.1).

use hyper::{
    HeaderMap,
    header::{HeaderName, IF_MATCH, IF_NONE_MATCH},
};

use crate::{
    documents::{Conditions, Tags},
    xcap::ETag,
};

/// What some compressing proxies append to a tag.
const CODINGS: [&str; 4] = ["gzip", "deflate", "br", "zstd"];

pub(crate) fn read(headers: &HeaderMap) -> Conditions {
    Conditions {
        if_match: tags(headers, &IF_MATCH),
        if_none_match: tags(headers, &IF_NONE_MATCH),
    }
}

/// What is no tag of ours matches nothing, so a garbled `If-Match` lets no write through.
fn tags(headers: &HeaderMap, name: &HeaderName) -> Option<Tags> {
    headers.get(name)?;
    let values = headers.get_all(name).into_iter();
    let mut ours = Vec::new();
    for value in values.filter_map(|value| value.to_str().ok()) {
        if value.trim() == "*" {
            return Some(Tags::Any);
        }
        ours.extend(value.split(',').filter_map(as_issued));
    }
    Some(Tags::List(ours))
}

/// Undoes what a compressing proxy did to a tag. §13.1.1 has `If-Match` refuse a weak one, but
/// we issue none, so it still names exactly one version; and nginx ignores `no-transform`.
/// Quotes are optional: clients copy tags from a NOTIFY, which has none.
fn as_issued(tag: &str) -> Option<ETag> {
    let tag = tag.trim();
    let tag = tag.strip_prefix("W/").unwrap_or(tag).trim_matches('"');
    match tag.split_once('-') {
        Some((tag, coding)) if CODINGS.contains(&coding) => tag.parse().ok(),
        _ => tag.parse().ok(),
    }
}
