//! From, To, Contact, Route and their like (RFC 3261 §20.10).

use crate::{
    sip::scan::{self, Params},
    util::split_ascii::SplitAscii,
};

/// A URI with the field's own parameters. The display name is skipped.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Address<'a> {
    pub(crate) uri: &'a str,
    pub(crate) params: Params<'a>,
}

impl<'a> Address<'a> {
    pub(crate) fn parse(value: &'a str) -> Option<Self> {
        let (uri, params) = match scan::find(value, b'<') {
            Some(open) => value[open + 1..].split_ascii(b'>')?,
            // Without brackets, parameters belong to the field and not to the URI.
            None => value.split_ascii_or_end(b';'),
        };
        let uri = uri.trim_ascii();
        let (scheme, rest) = uri.split_ascii(b':')?;
        (scan::is_token(scheme) && !rest.is_empty()).then_some(Self {
            uri,
            params: Params(params),
        })
    }

    /// Each of the addresses that commas join, or `None` in the place of a malformed one.
    pub(crate) fn list(value: &'a str) -> impl Iterator<Item = Option<Self>> {
        scan::split(value, b',').map(Self::parse)
    }

    pub(crate) fn tag(&self) -> Option<&'a str> {
        self.params.get("tag").filter(|tag| !tag.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_uri_is_never_taken_from_a_display_name() {
        for (value, uri) in [
            (
                r#""a \"<sip:x@y>\"" <sip:j@h.example>;tag=1"#,
                "sip:j@h.example",
            ),
            (r#""ends in \\" <sip:j@h.example>;tag=1"#, "sip:j@h.example"),
            ("sip:j@h.example ; tag = 1", "sip:j@h.example"),
            ("<tel:+1-212-555-0100>;tag=1", "tel:+1-212-555-0100"),
            (
                "Jo <sip:a%40b@h.example;tag=2>\r\n ;tag=1",
                "sip:a%40b@h.example;tag=2",
            ),
        ] {
            let address = Address::parse(value).unwrap();
            assert_eq!((address.uri, address.tag()), (uri, Some("1")), "{value}");
        }
    }

    #[test]
    fn parameter_values_stay_whole() {
        let value = r#"<sip:u@h.example;gr=urn:uuid:1>;+sip.instance="<urn:gsma:imei:1-2-0>""#;
        let contact = Address::parse(value).unwrap();
        assert_eq!(contact.uri, "sip:u@h.example;gr=urn:uuid:1");
        assert_eq!(
            contact.params.get("+sip.instance"),
            Some("\"<urn:gsma:imei:1-2-0>\"")
        );
    }

    #[test]
    fn broken_addresses_are_refused() {
        for value in ["", "*", "<sip:a@b", "\"open <sip:a@b>", "\"x\\", "<>"] {
            assert!(Address::parse(value).is_none(), "{value}");
        }
    }
}
