//! Character encodings and the XML declaration.

use std::{borrow::Cow, ops::Range};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::{
    error::{
        XmlError,
        XmlErrorKind::{NotUtf8, NotWellFormed},
    },
    tag::is_space,
};

const BOM: &str = "\u{feff}";

/// The text of a document or fragment that is UTF-8 and does not say otherwise.
pub(crate) fn as_utf8(bytes: &[u8]) -> Result<&str, XmlError> {
    let refuse = |kind, message: String| Err(XmlError::new(kind, 1, message));
    if utf16_order(bytes).is_some() {
        return refuse(NotUtf8, "the text is UTF-16; save it as UTF-8".into());
    }
    if let Some(label) = declared(bytes, "encoding").map(|range| &bytes[range])
        && !label.eq_ignore_ascii_case(b"utf-8")
        && !label.eq_ignore_ascii_case(b"utf8")
    {
        let label = String::from_utf8_lossy(label);
        return refuse(NotUtf8, format!("the encoding must be UTF-8, not {label}"));
    }
    if let Some(version) = declared(bytes, "version").map(|range| &bytes[range])
        && !matches!(version, [b'1', b'.', minor @ ..] if !minor.is_empty() && minor.iter().all(u8::is_ascii_digit))
    {
        return refuse(NotWellFormed, "the XML version must be 1.0".into());
    }
    str::from_utf8(bytes).map_err(|error| {
        let (before, rest) = bytes.split_at(error.valid_up_to());
        let message = format!(
            "the byte {:#04x} is not UTF-8; save the text as UTF-8",
            rest[0]
        );
        XmlError::after(NotUtf8, before, message)
    })
}

/// Converts a file from UTF-16 or from the code page that it declares, and makes it declare UTF-8
/// in a form that `parse` reads.
pub(crate) fn to_utf8(bytes: &[u8]) -> Result<Cow<'_, [u8]>, XmlError> {
    let label = declared(bytes, "encoding").map(|range| &bytes[range]);
    let encoding = match (utf16_order(bytes), label) {
        (Some(order), _) => order,
        (None, Some(label)) if !bytes.starts_with(BOM.as_bytes()) => {
            // Editors save as UTF-8 and leave `encoding="UTF-16"` standing.
            let known = Encoding::for_label_no_replacement(label);
            known.map(Encoding::output_encoding).ok_or_else(|| {
                let label = String::from_utf8_lossy(label);
                XmlError::new(NotUtf8, 1, format!("the encoding {label} is unknown"))
            })?
        }
        (None, _) => UTF_8,
    };
    let mut converted = Cow::Borrowed(bytes);
    if encoding != UTF_8 {
        let (text, malformed) = encoding.decode_with_bom_removal(bytes);
        if malformed {
            let before = text.split('\u{fffd}').next().unwrap_or_default();
            let message = format!("the text is not valid {}", encoding.name());
            return Err(XmlError::after(NotUtf8, before.as_bytes(), message));
        }
        converted = Cow::Owned(text.into_owned().into_bytes());
    }
    if let Some(label) = declared(&converted, "encoding")
        && !converted[label.clone()].eq_ignore_ascii_case(b"utf-8")
    {
        converted.to_mut().splice(label, *b"UTF-8");
    }
    if let Some(at) = lacks_space(&converted) {
        converted.to_mut().insert(at, b' ');
    }
    as_utf8(&converted)?;
    Ok(converted)
}

/// Where `<?xml` is followed by a tab or a line end. XML allows that, and the parser does not.
pub(super) fn lacks_space(bytes: &[u8]) -> Option<usize> {
    let at = declaration(bytes)?.start + "<?xml".len();
    (bytes[at] != b' ').then_some(at)
}

/// The bytes taken by any byte order mark and XML declaration.
pub(crate) fn declaration_len(text: &str) -> usize {
    let bom = if text.starts_with(BOM) { BOM.len() } else { 0 };
    declaration(text.as_bytes()).map_or(bom, |range| range.end)
}

fn utf16_order(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [0xff, 0xfe, ..] | [b'<', 0, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, b'<', ..] => Some(UTF_16BE),
        _ => None,
    }
}

fn declaration(bytes: &[u8]) -> Option<Range<usize>> {
    let rest = bytes.strip_prefix(BOM.as_bytes()).unwrap_or(bytes);
    let start = bytes.len() - rest.len();
    if !is_space(char::from(*rest.strip_prefix(b"<?xml")?.first()?)) {
        return None;
    }
    Some(start..start + memchr::memmem::find(rest, b"?>")? + 2)
}

/// Where the declaration has the value of `name`.
fn declared(bytes: &[u8], name: &str) -> Option<Range<usize>> {
    let head = &bytes[..declaration(bytes)?.end];
    let after_name = memchr::memmem::find(head, name.as_bytes())? + name.len();
    let rest = head[after_name..].trim_ascii_start().strip_prefix(b"=")?;
    let (&quote, value) = rest.trim_ascii_start().split_first()?;
    let start = head.len() - value.len();
    matches!(quote, b'"' | b'\'').then_some(start..start + memchr::memchr(quote, value)?)
}
