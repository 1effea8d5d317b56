//! Expires, Min-Expires and Retry-After (RFC 3261 §20.19, §20.23, §20.33).

use crate::sip::scan;

/// A number too great for 32 bits counts as the greatest.
pub(crate) fn seconds(value: &str) -> Option<u32> {
    let digits = value.split([';', '(']).next()?.trim_ascii();
    scan::is_digits(digits).then(|| digits.parse().unwrap_or(u32::MAX))
}
