//! The header fields that are read; all others pass as text.

mod address;
mod media;
mod name;
mod via;

pub(crate) use address::Address;
pub(crate) use media::MediaType;
pub(crate) use name::Name;
pub(crate) use via::Via;

use super::scan::{self, Params};

/// A word and its parameters: the shape of Event and Subscription-State.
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

/// The value of a CSeq field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct CSeq<'a> {
    pub(crate) number: u32,
    pub(crate) method: &'a str,
}

impl<'a> CSeq<'a> {
    /// RFC 3261 §8.1.1.5.
    pub(crate) const LIMIT: u32 = 1 << 31;

    pub(crate) fn parse(value: &'a str) -> Option<Self> {
        let (number, method) = value.split_once(|c: char| c.is_ascii_whitespace())?;
        let number = scan::number(number).filter(|&number| number < Self::LIMIT)?;
        Some(Self {
            number,
            method: scan::trim(method),
        })
    }
}

/// A number of seconds, as in Expires and Retry-After. One too great for 32 bits is the greatest
/// (RFC 3261 §20.19).
pub(crate) fn seconds(value: &str) -> Option<u32> {
    let digits = scan::trim(value.split([';', '(']).next()?);
    scan::is_digits(digits).then(|| digits.parse().unwrap_or(u32::MAX))
}
