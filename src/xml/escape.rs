//! Escaping text for XML, and unescaping attribute values.

use std::borrow::Cow;

use quick_xml::escape::{partial_escape, unescape};

/// For element content. Characters that XML cannot hold become U+FFFD.
pub(crate) fn escape_text(text: &str) -> Cow<'_, str> {
    match is_plain(text) {
        true => text.into(),
        false => partial_escape(legal(text)),
    }
}

/// For a value between double quotes. quick-xml's own escaping of attributes would also change
/// `'`, and clients search for a `sel` as they spelled it.
pub(crate) fn escape_attribute(text: &str) -> Cow<'_, str> {
    if is_plain(text) {
        return text.into();
    }
    let escaped = escape_text(text).replace('"', "&quot;");
    escaped.replace('\t', "&#9;").replace('\n', "&#10;").into()
}

/// For a comment that ends in a space. Comments have no escapes, so double hyphens are parted.
pub(super) fn escape_comment(text: &str) -> String {
    legal(text).replace("--", "- -").replace("--", "- -")
}

/// With no early exit, this is vectorised.
fn is_plain(text: &str) -> bool {
    let plain =
        |b| matches!(b, b' '..=b'~') & (b != b'&') & (b != b'<') & (b != b'>') & (b != b'"');
    text.bytes().fold(true, |all, b| all & plain(b))
}

fn legal(text: &str) -> String {
    text.replace(|c| !is_xml_char(c), "\u{fffd}")
}

fn is_xml_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..)
}

/// The value that `raw` stands for between quotes (XML 1.0 §3.3.3), if it may stand there.
pub(crate) fn unescape_attribute(raw: &str) -> Option<String> {
    let spaced = raw.replace("\r\n", " ").replace(['\t', '\n', '\r'], " ");
    let value = unescape(&spaced).ok()?;
    (!raw.contains('<') && value.chars().all(is_xml_char)).then(|| value.into_owned())
}
