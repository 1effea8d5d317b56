//! CSeq (RFC 3261 §20.16).

use crate::sip::scan;

/// A request's sequence number and method.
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
            method: method.trim_ascii(),
        })
    }
}
