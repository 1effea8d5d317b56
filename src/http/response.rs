//! Responses that carry a document, a part of one, or the outcome of a write.

use bytes::Bytes;
use hyper::{
    StatusCode,
    header::{CACHE_CONTROL, CONTENT_TYPE, ETAG, HeaderValue, WARNING},
};

use crate::{
    documents::Written,
    xcap::{ETag, error::Conflict},
};

pub(super) type Response = hyper::Response<http_body_util::Full<Bytes>>;

/// With their length, keeps the head within the 4 kB that a proxy commonly takes.
const MAX_WARNINGS: usize = 10;
const MAX_WARNING_BYTES: usize = 300;

/// 200, or 304 if there is no body.
pub(super) fn content(content_type: &str, etag: Option<ETag>, body: Option<Bytes>) -> Response {
    let mut response = match body {
        Some(body) => typed(StatusCode::OK, content_type, body),
        None => empty(StatusCode::NOT_MODIFIED),
    };
    // RFC 4825 §9; what one caller sees is not for another; and compression weakens the ETag.
    let uncached = HeaderValue::from_static("no-cache, private, no-transform");
    response.headers_mut().insert(CACHE_CONTROL, uncached);
    tagged(response, etag)
}

/// RFC 4825 §8.2.7 allows no body, so warnings go in headers.
pub(super) fn written(written: &Written) -> Response {
    let mut response = empty(if written.created {
        StatusCode::CREATED
    } else {
        StatusCode::OK
    });
    let more = written.warnings.len().saturating_sub(MAX_WARNINGS);
    let more = (more > 0).then(|| format!("and {more} more; `xcapd check` lists them all"));
    for text in written.warnings.iter().take(MAX_WARNINGS).chain(&more) {
        response.headers_mut().append(WARNING, warning(text));
    }
    tagged(response, written.etag)
}

pub(super) fn conflict(conflict: &Conflict) -> Response {
    let body = conflict.to_xml().into();
    typed(StatusCode::CONFLICT, Conflict::MIME, body)
}

fn empty(status: StatusCode) -> Response {
    let mut response = Response::default();
    *response.status_mut() = status;
    response
}

fn typed(status: StatusCode, content_type: &str, body: Bytes) -> Response {
    let mut response = empty(status);
    if let Ok(value) = HeaderValue::from_str(content_type) {
        response.headers_mut().insert(CONTENT_TYPE, value);
    }
    *response.body_mut() = body.into();
    response
}

fn tagged(mut response: Response, etag: Option<ETag>) -> Response {
    if let Some(etag) = etag {
        let value = HeaderValue::try_from(format!("\"{etag}\"")).expect("hex digits are legal");
        response.headers_mut().insert(ETAG, value);
    }
    response
}

/// RFC 7234 §5.5, in ASCII whatever the document held.
fn warning(text: &str) -> HeaderValue {
    let mut value = String::from("299 xcapd \"");
    for c in text.chars() {
        match c {
            _ if value.len() >= MAX_WARNING_BYTES => {
                value.push_str("...");
                break;
            }
            '"' | '\\' => value.extend(['\\', c]),
            ' '..='~' => value.push(c),
            _ => value.push_str(&format!("&#x{:X};", u32::from(c))),
        }
    }
    HeaderValue::try_from(value + "\"").expect("printable ASCII is legal")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_warning_stays_one_short_quoted_string() {
        assert_eq!(
            warning("a\"\\\r\né"),
            r#"299 xcapd "a\"\\&#xD;&#xA;&#xE9;""#
        );
        assert!(warning(&"\"".repeat(10_000)).len() < MAX_WARNING_BYTES + 20);
    }
}
