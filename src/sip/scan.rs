//! The lexical rules that header values share (RFC 3261 §25.1).
//!
//! `trim_ascii` takes line breaks for white space, so folded values need no unfolding.

use std::{borrow::Cow, str::FromStr};

use crate::util::split_ascii::SplitAscii;

pub(super) fn is_token(text: &str) -> bool {
    let legal = |b: u8| {
        b.is_ascii_alphanumeric()
            || matches!(
                b,
                b'-' | b'.' | b'!' | b'%' | b'*' | b'_' | b'+' | b'`' | b'\'' | b'~'
            )
    };
    !text.is_empty() && text.bytes().all(legal)
}

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit())
}

/// Digits only: Rust's own parser also takes a sign.
pub(super) fn number<T: FromStr>(text: &str) -> Option<T> {
    is_digits(text).then(|| text.parse().ok())?
}

/// The first `wanted` byte that is outside quotes and angle brackets.
pub(super) fn find(text: &str, wanted: u8) -> Option<usize> {
    let bytes = text.as_bytes();
    let mut at = 0;
    loop {
        at += memchr::memchr3(wanted, b'"', b'<', bytes.get(at..)?)?;
        match bytes[at] {
            byte if byte == wanted => return Some(at),
            b'<' => at += memchr::memchr(b'>', &bytes[at..])?,
            _ => loop {
                at += 1 + memchr::memchr2(b'"', b'\\', bytes.get(at + 1..)?)?;
                if bytes[at] == b'"' {
                    break;
                }
                at += 1;
            },
        }
        at += 1;
    }
}

/// What precedes the first free `separator`, and what follows it; both trimmed.
pub(super) fn split_once(text: &str, separator: u8) -> (&str, &str) {
    match find(text, separator) {
        Some(at) => (text[..at].trim_ascii(), text[at + 1..].trim_ascii()),
        None => (text.trim_ascii(), ""),
    }
}

/// The non-empty pieces between free separators.
pub(super) fn split(mut text: &str, separator: u8) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        while !text.is_empty() {
            let (piece, rest) = split_once(text, separator);
            text = rest;
            if !piece.is_empty() {
                return Some(piece);
            }
        }
        None
    })
}

pub(super) fn unquote(text: &str) -> Cow<'_, str> {
    let Some(inner) = text
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
    else {
        return text.into();
    };
    let mut plain = String::with_capacity(inner.len());
    let mut chars = inner.chars();
    while let Some(c) = chars.next() {
        plain.extend(if c == '\\' { chars.next() } else { Some(c) });
    }
    plain.into()
}

/// `name=value` pairs joined by semicolons.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Params<'a>(pub(super) &'a str);

impl<'a> Params<'a> {
    /// The value as written; empty for a parameter that has none.
    pub(crate) fn get(&self, name: &str) -> Option<&'a str> {
        self.iter()
            .find(|(key, _)| key.eq_ignore_ascii_case(name))
            .map(|(_, value)| value)
    }

    pub(crate) fn unquoted(&self, name: &str) -> Option<Cow<'a, str>> {
        self.get(name).map(unquote)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&'a str, &'a str)> + use<'a> {
        split(self.0, b';').map(|pair| match pair.split_ascii(b'=') {
            Some((name, value)) => (name.trim_ascii(), value.trim_ascii()),
            None => (pair, ""),
        })
    }
}
