//! Via (RFC 3261 §20.42).

use crate::{
    sip::{scan::Params, uri::HostPort},
    util::split_ascii::SplitAscii,
};

/// One hop of a request's path.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Via<'a> {
    /// All that precedes the parameters, as written.
    pub(crate) sent: &'a str,
    pub(crate) sent_by: HostPort<'a>,
    pub(crate) params: Params<'a>,
}

impl<'a> Via<'a> {
    pub(crate) fn parse(value: &'a str) -> Option<Self> {
        let (sent, params) = value.split_ascii_or_end(b';');
        let (_, last) = sent.rsplit_ascii(b'/')?;
        let (_transport, sent_by) = last
            .trim_ascii()
            .split_once(|c: char| c.is_ascii_whitespace())?;
        let sent_by = HostPort::parse(sent_by.trim_ascii())?;
        Some(Self {
            sent: sent.trim_ascii(),
            sent_by,
            params: Params(params),
        })
    }

    pub(crate) fn branch(&self) -> Option<&'a str> {
        self.params.get("branch")
    }

    pub(crate) fn wants_rport(&self) -> bool {
        self.params.get("rport").is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ipv6_addresses_stay_whole() {
        let value = "SIP/2.0/UDP [2001:db8::1]:5070;received=2001:db8::9;branch=z9hG4bKx";
        let via = Via::parse(value).unwrap();
        assert_eq!(
            (via.sent_by.host, via.sent_by.port),
            ("[2001:db8::1]", Some(5070))
        );
        assert_eq!(via.params.get("received"), Some("2001:db8::9"));
        assert_eq!(via.branch(), Some("z9hG4bKx"));
    }

    #[test]
    fn white_space_may_stand_between_all_parts() {
        let via = Via::parse("SIP / 2.0\r\n /TCP\r\n h.example : 7 ; branch =\r\n b").unwrap();
        assert_eq!((via.sent_by.host, via.sent_by.port), ("h.example", Some(7)));
        assert_eq!(via.branch(), Some("b"));
    }
}
