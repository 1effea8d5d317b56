//! Event, Subscription-State and Content-Disposition (RFC 6665 §8.2, RFC 3261 §20.11).

use crate::sip::scan::{self, Params};

/// A token and its parameters, such as `active;expires=600`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Keyword<'a> {
    pub(crate) word: &'a str,
    pub(crate) params: Params<'a>,
}

impl<'a> Keyword<'a> {
    pub(crate) fn parse(value: &'a str) -> Option<Self> {
        let (word, params) = scan::split_once(value, b';');
        scan::is_token(word).then_some(Self {
            word,
            params: Params(params),
        })
    }
}
