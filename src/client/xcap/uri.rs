//! URIs as people type them, and the types of what they name.

use percent_encoding::{percent_decode_str, percent_encode_byte};

use crate::{usage::built_in_mime, xcap::node::NodeKind};

/// Splits off `scheme://authority`, which a relative URI lacks.
pub(in crate::client) fn split_origin(uri: &str) -> (&str, &str) {
    match uri.split_once("://") {
        Some((scheme, rest)) if scheme.bytes().all(|b| b.is_ascii_alphabetic()) => {
            uri.split_at(uri.len() - rest.len() + rest.find('/').unwrap_or(rest.len()))
        }
        _ => ("", uri),
    }
}

/// Percent-encodes what a URI cannot hold, such as the brackets and quotes of a node selector.
/// Escapes that are already there stay, so encoding twice is harmless.
pub(in crate::client) fn encode(uri: &str) -> String {
    let (origin, rest) = split_origin(uri);
    let mut encoded = String::from(origin);
    let mut in_predicate = false;
    for (at, byte) in rest.bytes().enumerate() {
        in_predicate = byte == b'[' || in_predicate && byte != b']';
        let digits = rest.as_bytes().get(at + 1..at + 3);
        let stays = match byte {
            b'%' => digits.is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit)),
            b'?' => !in_predicate,
            _ => byte.is_ascii_alphanumeric() || b"-._~!$&'()*+,;=:@/".contains(&byte),
        };
        match stays {
            true => encoded.push(char::from(byte)),
            false => encoded.push_str(percent_encode_byte(byte)),
        }
    }
    encoded
}

/// The content type of a PUT to this encoded path.
pub(super) fn content_type(path: &str) -> &'static str {
    let segments: Vec<&str> = path.split('/').collect();
    let is_separator = |segment: &&str| percent_decode_str(segment).eq(*b"~~");
    if let Some(at) = segments.iter().position(is_separator) {
        return NodeKind::of(&segments[at + 1..].join("/")).mime();
    }
    let mut auids = segments
        .windows(2)
        .filter(|pair| matches!(pair[1], "global" | "users"));
    let known = auids.find_map(|pair| built_in_mime(pair[0]));
    known.unwrap_or("application/xml")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_typed_selector_is_encoded_once() {
        let typed = "http://[::1]:80/r/a/~~/e[@u=\"é 5%?#\"]?xmlns(p=http://x/)";
        let encoded =
            "http://[::1]:80/r/a/~~/e%5B@u=%22%C3%A9%205%25%3F%23%22%5D?xmlns(p=http://x/)";
        assert_eq!(encode(typed), encoded);
        assert_eq!(encode(encoded), encoded);
    }
}
