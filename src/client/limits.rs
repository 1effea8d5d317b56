//! How much a client reads.

use crate::xml::Limits;

/// Wider than the server's defaults, which an operator may raise.
pub(super) const LIMITS: Limits = Limits {
    max_bytes: 256 << 20,
    max_depth: 256,
};
