//! `sip:` and `sips:` URIs (RFC 3261 §19.1).

use std::net::IpAddr;

use super::scan::{self, Params};
use crate::util::split_ascii::SplitAscii;

/// A host with an optional port, as in a URI or a Via.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct HostPort<'a> {
    /// As written, with the brackets of an IPv6 address.
    pub(crate) host: &'a str,
    pub(crate) port: Option<u16>,
}

impl<'a> HostPort<'a> {
    pub(crate) fn parse(text: &'a str) -> Option<Self> {
        let (host, port) = match text.rsplit_ascii(b':') {
            Some((host, port)) if !text.ends_with(']') => {
                (host.trim_ascii(), Some(scan::number(port.trim_ascii())?))
            }
            _ => (text, None),
        };
        let parsed = Self { host, port };
        let in_name = |b: u8| b.is_ascii_alphanumeric() || matches!(b, b'-' | b'.' | b'_');
        let is_name = (1..=255).contains(&host.len()) && host.bytes().all(in_name);
        (is_name || host.starts_with('[') && parsed.ip().is_some()).then_some(parsed)
    }

    pub(crate) fn ip(&self) -> Option<IpAddr> {
        match self.host.strip_prefix('[') {
            Some(rest) => rest.strip_suffix(']')?.parse().ok().map(IpAddr::V6),
            None => self.host.parse().ok().map(IpAddr::V4),
        }
    }
}

/// The parts of a SIP URI that say where a request goes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Uri<'a> {
    pub(crate) secure: bool,
    pub(crate) address: HostPort<'a>,
    pub(crate) params: Params<'a>,
    /// The URI less its `?headers`, which a Request-URI may not carry.
    pub(crate) without_headers: &'a str,
}

impl<'a> Uri<'a> {
    /// Whether it is a `sips:` URI, if it is one at all.
    pub(crate) fn is_secure(text: &str) -> bool {
        text.get(..5)
            .is_some_and(|scheme| scheme.eq_ignore_ascii_case("sips:"))
    }

    pub(crate) fn parse(text: &'a str) -> Option<Self> {
        let (scheme, rest) = text.split_ascii(b':')?;
        let secure = scheme.eq_ignore_ascii_case("sips");
        let breaks_a_line = |b: u8| b <= b' ' || matches!(b, b'<' | b'>' | b'"' | 0x7f);
        // With no early exit, this is vectorised.
        let is_broken = text
            .bytes()
            .fold(false, |found, b| found | breaks_a_line(b));
        if !secure && !scheme.eq_ignore_ascii_case("sip") || is_broken {
            return None;
        }
        // The user part may hold `;` and `?`, so the `@` is found first.
        let after_user = rest.split_ascii(b'@').map_or(rest, |(_, after)| after);
        let (located, _) = after_user.split_ascii_or_end(b'?');
        let (host_port, params) = located.split_ascii_or_end(b';');
        Some(Self {
            secure,
            address: HostPort::parse(host_port)?,
            params: Params(params),
            without_headers: &text[..text.len() - (after_user.len() - located.len())],
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_user_part_runs_to_the_at_sign() {
        for text in [
            "sip:john.doe@h.example;auid=org.3gpp.mcptt",
            "sip:+1555;phone-context=x.example@h.example;auid=org.3gpp.mcptt",
            "sip:a%40b?c@h.example;AUID=org.3gpp.mcptt?subject=x",
        ] {
            let uri = Uri::parse(text).unwrap();
            assert_eq!((uri.address.host, uri.address.port), ("h.example", None));
            assert_eq!(uri.params.get("auid"), Some("org.3gpp.mcptt"));
            assert_eq!(uri.without_headers, text.trim_end_matches("?subject=x"));
        }
    }

    #[test]
    fn an_ipv6_host_keeps_its_colons() {
        let uri = Uri::parse("sips:u@[2001:db8::1]:5071;gr=urn:uuid:1").unwrap();
        assert!(uri.secure);
        assert_eq!(uri.address.ip(), "2001:db8::1".parse().ok());
        assert_eq!(uri.address.port, Some(5071));
        assert_eq!(uri.params.get("gr"), Some("urn:uuid:1"));
    }

    #[test]
    fn what_cannot_be_routed_is_refused() {
        for text in [
            "tel:+1",
            "sip:",
            "sip:u@",
            "sip:h:99999",
            "sip:h:",
            "sip:[::1",
            "sip:a b@h",
        ] {
            assert!(Uri::parse(text).is_none(), "{text}");
        }
    }
}
