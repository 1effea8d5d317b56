//! Text on its way into XML, and attribute values on their way out.

use std::borrow::Cow;

/// For element content. Characters that XML cannot hold become U+FFFD.
pub(crate) fn escape_text(text: &str) -> Cow<'_, str> {
    escape(text, |c| match c {
        '&' => Some("&amp;"),
        '<' => Some("&lt;"),
        '>' => Some("&gt;"),
        '\r' => Some("&#13;"),
        _ => None,
    })
}

/// For a value between double quotes. Characters that XML cannot hold become U+FFFD.
pub(crate) fn escape_attribute(text: &str) -> Cow<'_, str> {
    escape(text, |c| match c {
        '&' => Some("&amp;"),
        '<' => Some("&lt;"),
        '>' => Some("&gt;"),
        '"' => Some("&quot;"),
        '\t' => Some("&#9;"),
        '\n' => Some("&#10;"),
        '\r' => Some("&#13;"),
        _ => None,
    })
}

/// For a comment that ends in a space. Comments have no escapes, so double hyphens are parted.
pub(crate) fn escape_comment(text: &str) -> String {
    escape(text, |_| None)
        .replace("--", "- -")
        .replace("--", "- -")
}

fn escape(text: &str, reference: impl Fn(char) -> Option<&'static str>) -> Cow<'_, str> {
    let replacement = |c| reference(c).or((!is_xml_char(c)).then_some("\u{fffd}"));
    let Some(first) = text.find(|c| replacement(c).is_some()) else {
        return Cow::Borrowed(text);
    };
    let mut escaped = String::with_capacity(text.len() + 16);
    escaped.push_str(&text[..first]);
    for c in text[first..].chars() {
        match replacement(c) {
            Some(replacement) => escaped.push_str(replacement),
            None => escaped.push(c),
        }
    }
    Cow::Owned(escaped)
}

fn is_xml_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..)
}

/// The value that `raw` stands for between quotes (XML 1.0 §3.3.3), if it may stand there.
pub(crate) fn unescape_attribute(raw: &str) -> Option<String> {
    if raw.contains('<') {
        return None;
    }
    let spaced = raw.replace("\r\n", " ").replace(['\t', '\n', '\r'], " ");
    let mut parts = spaced.split('&');
    let mut value = String::from(parts.next()?);
    for part in parts {
        let (name, rest) = part.split_once(';')?;
        value.push(referenced(name)?);
        value.push_str(rest);
    }
    value.chars().all(is_xml_char).then_some(value)
}

fn referenced(name: &str) -> Option<char> {
    let (digits, radix) = match name {
        "amp" => return Some('&'),
        "lt" => return Some('<'),
        "gt" => return Some('>'),
        "quot" => return Some('"'),
        "apos" => return Some('\''),
        _ if name.contains('+') => return None,
        _ => match name.strip_prefix("#x") {
            Some(digits) => (digits, 16),
            None => (name.strip_prefix('#')?, 10),
        },
    };
    char::from_u32(u32::from_str_radix(digits, radix).ok()?)
}
