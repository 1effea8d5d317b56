//! Multipart bodies (RFC 2046 §5.1.1).

use super::message::Fields;

/// One part of a multipart body.
#[derive(Debug)]
pub(crate) struct Part<'a> {
    pub(crate) fields: Fields<'a>,
    pub(crate) body: &'a [u8],
}

/// A multipart body that may have been cut short.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("the multipart body has no closing boundary")]
pub(crate) struct MissingBoundary;

/// The parts that have content, in order.
pub(crate) fn parts<'a>(body: &'a [u8], boundary: &str) -> Result<Vec<Part<'a>>, MissingBoundary> {
    let mut parts = Vec::new();
    let mut start = None;
    let mut offset = 0;
    for line in body.split_inclusive(|&b| b == b'\n') {
        let line_start = offset;
        offset += line.len();
        let after = line
            .strip_prefix(b"--")
            .and_then(|rest| rest.strip_prefix(boundary.as_bytes()));
        let Some(ending @ (b"" | b"--")) = after.map(<[u8]>::trim_ascii_end) else {
            continue;
        };
        if let Some(start) = start.replace(offset) {
            let (fields, content) = Fields::parse(&body[start..line_start]);
            // The line break before a boundary belongs to the boundary.
            let content = content.strip_suffix(b"\n").unwrap_or(content);
            let content = content.strip_suffix(b"\r").unwrap_or(content);
            if !content.trim_ascii().is_empty() {
                parts.push(Part {
                    fields,
                    body: content,
                });
            }
        }
        if !ending.is_empty() {
            return Ok(parts);
        }
    }
    Err(MissingBoundary)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sip::header::Name;

    #[test]
    fn empty_parts_preamble_and_epilogue_are_skipped() {
        let body = b"pre\r\n--b\r\n--b \r\nc: t/x\r\n\r\none\r\n--bb\r\n--b\n\ntwo\n--b--\r\npost";
        let parts = parts(body, "b").unwrap();
        let found: Vec<_> = parts
            .iter()
            .map(|p| (p.fields.get(Name::ContentType), p.body))
            .collect();
        assert_eq!(found, [(Some("t/x"), &b"one\r\n--bb"[..]), (None, b"two")]);
    }

    #[test]
    fn a_body_that_never_closes_is_refused() {
        assert_eq!(
            parts(b"--b\r\n\r\none\r\n", "b").unwrap_err(),
            MissingBoundary
        );
    }
}
