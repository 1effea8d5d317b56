//! Event, Subscription-State and Content-Disposition (RFC 6665 §8.2, RFC 3261 §20.11).

use crate::sip::scan::{self, Params};

/// A token and its parameters, such as `active;expires=600`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TokenWithParams<'a> {
    pub(crate) token: &'a str,
    pub(crate) params: Params<'a>,
}

impl<'a> TokenWithParams<'a> {
    pub(crate) fn parse(value: &'a str) -> Option<Self> {
        let (token, params) = scan::split_once(value, b';');
        scan::is_token(token).then_some(Self {
            token,
            params: Params(params),
        })
    }
}
