//! Who somebody is: a `sip:` or `tel:` URI in one spelling.

use std::{
    cmp::Ordering,
    fmt,
    hash::{Hash, Hasher},
    str::FromStr,
};

use arcstr::ArcStr;
use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};

use crate::util::split_ascii::SplitAscii;

/// Longer than any real identity; bounds what a subscription or a log line holds.
const MAX_LENGTH: usize = 512;

/// RFC 3261 §19.1.6: says that the user part is a telephone number.
const USER_PHONE: &str = ";user=phone";

/// A user, server or organisation. Two spellings of one URI give equal values.
///
/// `user=phone` is kept, for [`Self::telephone`], and serialised. It is no part of the name: homes
/// are stored without it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Identity(ArcStr);

/// Text that names nobody.
#[derive(Debug, thiserror::Error)]
#[error("{0:?} is not a sip: or tel: URI, such as \"sip:alice@example.com\"")]
pub(crate) struct InvalidIdentity(String);

impl Identity {
    pub(crate) fn as_str(&self) -> &str {
        self.0.strip_suffix(USER_PHONE).unwrap_or(&self.0)
    }

    /// The `tel:` identity of one who is known to be a telephone number.
    pub(crate) fn telephone(&self) -> Option<Self> {
        match self.0.starts_with("tel:") {
            true => Some(self.clone()),
            false => self.as_tel(),
        }
    }

    /// The other spelling of a `sip:` identity with `user=phone`.
    pub(crate) fn as_tel(&self) -> Option<Self> {
        self.0.ends_with(USER_PHONE).then(|| self.number())?
    }

    /// Like [`Self::telephone`], for a stored name, which may have lost its `user=phone`.
    pub(crate) fn number(&self) -> Option<Self> {
        match self.0.strip_prefix("sip:") {
            Some(rest) => number_in(rest.split_ascii(b'@')?.0).map(|tel| Self(tel.into())),
            None => Some(self.clone()),
        }
    }

    /// Whether this is the one who was stored as `stored`, in that spelling or the other.
    pub(crate) fn is(&self, stored: &Self) -> bool {
        self == stored
            || self.as_tel().as_ref() == Some(stored)
            || stored.number().as_ref() == Some(self)
    }

    /// The host of a `sip:` identity, in lower case and without its port.
    pub(crate) fn host(&self) -> Option<&str> {
        let rest = self.as_str().strip_prefix("sip:")?;
        let host_port = rest.rsplit_ascii(b'@').map_or(rest, |(_, host)| host);
        Some(match host_port.rsplit_ascii(b':') {
            Some((host, port)) if !port.ends_with(']') => host,
            _ => host_port,
        })
    }
}

impl PartialEq for Identity {
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}

impl Eq for Identity {}

impl PartialOrd for Identity {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Identity {
    fn cmp(&self, other: &Self) -> Ordering {
        self.as_str().cmp(other.as_str())
    }
}

impl Hash for Identity {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.as_str().hash(state);
    }
}

/// An escape counts as one byte, or an identity's own spelling could be too long to read back.
fn is_too_long(text: &str) -> bool {
    text.len() > MAX_LENGTH && percent_decode_str(text).nth(MAX_LENGTH).is_some()
}

impl FromStr for Identity {
    type Err = InvalidIdentity;

    fn from_str(text: &str) -> Result<Self, InvalidIdentity> {
        let printable =
            |c: char| !c.is_control() && !c.is_whitespace() && !matches!(c, '<' | '>' | '"');
        let is = |scheme: &str, name| scheme.eq_ignore_ascii_case(name);
        let normal = match text.split_ascii(b':') {
            _ if is_too_long(text) || !text.chars().all(printable) => None,
            Some((scheme, rest)) if is(scheme, "sip") || is(scheme, "sips") => normal_sip(rest),
            Some((scheme, rest)) if is(scheme, "tel") => normal_tel(rest),
            _ => None,
        };
        normal
            .map(|normal| Self(normal.into()))
            .ok_or_else(|| InvalidIdentity(text.chars().take(80).collect()))
    }
}

/// RFC 3261 §19.1.4: the user part keeps its case, the host does not. Parameters name nobody.
fn normal_sip(rest: &str) -> Option<String> {
    let (user, host) = match rest.split_ascii(b'@') {
        Some((user_info, host)) => (Some(user_info.split_ascii_or_end(b':').0), host),
        None => (None, rest),
    };
    let (host, parameters) = host.split_ascii_or_end(b'?').0.split_ascii_or_end(b';');
    let legal = |b: u8| b.is_ascii_alphanumeric() || b"-._:[]".contains(&b);
    if host.is_empty() || !host.bytes().all(legal) || user == Some("") {
        return None;
    }
    let mut normal = String::with_capacity(rest.len() + 4);
    normal.push_str("sip:");
    if let Some(user) = user {
        push_user(&mut normal, user);
        normal.push('@');
    }
    let host_starts = normal.len();
    normal.push_str(host);
    normal[host_starts..].make_ascii_lowercase();
    let is_phone = |parameter: &str| parameter.eq_ignore_ascii_case(&USER_PHONE[1..]);
    if user.is_some() && !parameters.is_empty() && parameters.split(';').any(is_phone) {
        normal.push_str(USER_PHONE);
    }
    Some(normal)
}

/// The `tel:` URI that a user part spells: a global number, or a local one with its context.
fn number_in(user: &str) -> Option<String> {
    if !user.starts_with(|c: char| c == '+' || c.is_ascii_digit()) {
        return None;
    }
    normal_tel(user).filter(|tel| match tel.strip_prefix("tel:+") {
        Some(digits) => digits.bytes().all(|b| b.is_ascii_digit()),
        None => tel.contains(';'),
    })
}

/// Escapes exactly the bytes that a user part cannot hold bare.
fn push_user(normal: &mut String, user: &str) {
    for byte in percent_decode_str(user) {
        if byte.is_ascii_alphanumeric() || b"-_.!~*'()&=+$,;?/".contains(&byte) {
            normal.push(char::from(byte));
        } else {
            normal.push_str(percent_encoding::percent_encode_byte(byte));
        }
    }
}

/// RFC 3966 §4: visual separators do not count, and a local number needs its context.
fn normal_tel(rest: &str) -> Option<String> {
    let rest = rest.to_ascii_lowercase();
    let mut parts = rest.split(';');
    let number = parts.next()?.replace(['-', '.', '(', ')'], "");
    let digits = number.strip_prefix('+').unwrap_or(&number);
    if digits.is_empty()
        || !digits
            .bytes()
            .all(|b| b.is_ascii_hexdigit() || b"*#".contains(&b))
    {
        return None;
    }
    Some(
        match parts.find(|part| part.starts_with("phone-context=")) {
            Some(context) if !number.starts_with('+') => format!("tel:{number};{context}"),
            _ => format!("tel:{number}"),
        },
    )
}

impl TryFrom<String> for Identity {
    type Error = InvalidIdentity;

    fn try_from(text: String) -> Result<Self, InvalidIdentity> {
        text.parse()
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn identity(text: &str) -> Identity {
        text.parse().unwrap()
    }

    #[test]
    fn spellings_of_one_uri_are_one_identity() {
        for (spelling, normal) in [
            (
                "SIPS:Alice@Example.COM;user=phone?x=y",
                "sip:Alice@example.com",
            ),
            ("sip:%61lice:secret@example.com", "sip:alice@example.com"),
            ("sip:a%40b@h.example", "sip:a%40b@h.example"),
            (
                "sip:McpttServer1.home1.net;gr",
                "sip:mcpttserver1.home1.net",
            ),
            ("tel:+1-212-555-0100", "tel:+12125550100"),
            (
                "tel:70-42;phone-context=H.example",
                "tel:7042;phone-context=h.example",
            ),
        ] {
            assert_eq!(identity(spelling).as_str(), normal);
            assert_eq!(identity(normal).as_str(), normal);
        }
    }

    #[test]
    fn a_sip_uri_is_a_telephone_number_only_with_user_phone() {
        for (text, tel) in [
            ("sip:+1-555-0101@h;lr;User=Phone", Some("tel:+15550101")),
            (
                "sip:%2B15550101;npdi@h;user=phone?x=y",
                Some("tel:+15550101"),
            ),
            (
                "sip:7042;phone-context=H@h;user=phone",
                Some("tel:7042;phone-context=h"),
            ),
            ("sip:+15550101@h", None),
            ("sip:+15550101;user=phone@h", None),
            ("sip:7042@h;user=phone", None),
            ("sip:+face@h;user=phone", None),
        ] {
            let stored = postcard::to_stdvec(&identity(text)).unwrap();
            let read: Identity = postcard::from_bytes(&stored).unwrap();
            assert_eq!(read.as_tel(), tel.map(identity), "{text}");
        }
        assert_eq!(identity("sip:+1@h;user=phone"), identity("sip:+1@h"));
    }

    #[test]
    fn the_host_is_what_follows_the_user() {
        let tricky = identity("sip:+1555;phone-context=a.example@h.example:5060;user=phone");
        assert_eq!(tricky.host(), Some("h.example"));
        assert_eq!(
            identity("sip:u@[2001:db8::1]").host(),
            Some("[2001:db8::1]")
        );
        assert_eq!(identity("tel:+1").host(), None);
    }

    #[test]
    fn other_text_is_refused() {
        for text in [
            "",
            "alice",
            "sip:",
            "sip:@h",
            "sip:a@b@c",
            "sip:a b@h",
            "urn:x:y",
            "tel:+",
        ] {
            assert!(text.parse::<Identity>().is_err(), "{text}");
        }
    }
}
