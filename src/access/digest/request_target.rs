//! Whether `uri=` and the request line name one resource (RFC 7616 §3.4.6).

use percent_encoding::percent_decode_str;

/// A proxy may drop the scheme and host, and may add or remove percent-encoding.
pub(super) fn same_resource(signed: &str, requested: &str) -> bool {
    signed == requested || decoded(signed) == decoded(requested)
}

/// The path's segments, and the query. As when it is served, `%2F` is no `/` in a document's
/// name, and is one in a node selector, which therefore counts as one segment.
fn decoded(target: &str) -> (Vec<Vec<u8>>, Vec<u8>) {
    let decode = |text| percent_decode_str(text).collect::<Vec<u8>>();
    let target = origin_form(target);
    let (mut path, query) = target.split_once('?').unwrap_or((target, ""));
    let mut segments = Vec::new();
    while segments.last().is_none_or(|last| last != b"~~")
        && let Some((segment, rest)) = path.split_once('/')
    {
        segments.push(decode(segment));
        path = rest;
    }
    segments.push(decode(path));
    (segments, decode(query))
}

/// The path and query.
fn origin_form(target: &str) -> &str {
    match target.split_once("://") {
        Some((_, rest)) if !target.starts_with('/') => rest.find('/').map_or("/", |at| &rest[at..]),
        _ => target,
    }
}
