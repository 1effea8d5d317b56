//! How large a diff may be.

use crate::xml::Limits;

/// An applier scans the siblings of a node for each operation, so beyond this a GET is cheaper.
pub(super) const MAX_OPERATIONS: usize = 4096;

/// Limits for a diff, whose own three levels are around a document's content.
pub(super) fn around(limits: &Limits) -> Limits {
    Limits {
        max_bytes: limits.max_bytes.saturating_mul(4),
        max_depth: limits.max_depth.saturating_add(3),
    }
}
