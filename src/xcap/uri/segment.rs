//! Percent-encoding of one path segment.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::error::UriError;
use crate::util::split_ascii::SplitAscii;

/// All but `pchar` (RFC 3986 §3.3). `&` and `'` are escaped too, so that a name reads the same
/// in an XML attribute, where real clients search for it as text.
const ESCAPED: &AsciiSet = &all_but(b"-._~!$()*+,;=:@");

/// Every byte but letters, digits and these.
pub(crate) const fn all_but(kept: &[u8]) -> AsciiSet {
    match kept {
        [] => NON_ALPHANUMERIC.union(AsciiSet::EMPTY),
        [first, rest @ ..] => all_but(rest).remove(*first),
    }
}

/// The canonical spelling of `text` as one segment.
pub(crate) fn encode(text: &str) -> Cow<'_, str> {
    utf8_percent_encode(text, ESCAPED).into()
}

/// The text of a segment of a name.
pub(crate) fn decode(segment: &str) -> Cow<'_, str> {
    if segment.split_ascii(b'%').is_some() {
        percent_decode_str(segment).decode_utf8_lossy()
    } else {
        Cow::Borrowed(segment)
    }
}

/// Decodes a segment from outside, once, and refuses what could not name a file.
pub(super) fn read(segment: &str) -> Result<Cow<'_, str>, UriError> {
    let starts_with_hex = |after: &str| {
        let digits = after.as_bytes().get(..2);
        digits.is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit))
    };
    let text = match segment.split_ascii(b'%') {
        None => Cow::Borrowed(segment),
        Some((_, escapes)) if escapes.split('%').all(starts_with_hex) => {
            percent_decode_str(segment)
                .decode_utf8()
                .map_err(|_| UriError::Malformed("escapes that are not UTF-8"))?
        }
        Some(_) => return Err(UriError::Malformed("a % without two hex digits after it")),
    };
    let unfit_for_xml = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    match &*text {
        "" => Err(UriError::NoSuchPath),
        "." | ".." => Err(UriError::Malformed("a . or .. segment")),
        _ if text.contains(unfit_for_xml) => Err(UriError::Malformed("a control character")),
        _ => Ok(text),
    }
}
