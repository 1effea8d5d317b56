//! The kinds of request that carry Digest credentials.

use super::header::Algorithm;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protocol {
    Http,
    Sip,
}

impl Protocol {
    /// Many SIP clients, SIPp among them, read only the first challenge and know only MD5.
    pub(super) fn algorithms(self) -> &'static [Algorithm] {
        match self {
            Self::Http => &[Algorithm::Sha256, Algorithm::Md5],
            Self::Sip => &[Algorithm::Md5, Algorithm::Sha256],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RequestKind {
    Http,
    /// A SUBSCRIBE outside a dialog.
    Subscribe,
    Refresh,
}

impl RequestKind {
    pub(super) fn protocol(self) -> Protocol {
        match self {
            Self::Http => Protocol::Http,
            Self::Subscribe | Self::Refresh => Protocol::Sip,
        }
    }
}
