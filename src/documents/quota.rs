//! The quota on the bytes in a user's home.

use bytesize::ByteSize;

use super::service::Documents;
use crate::{
    usage::WritePermit,
    xcap::error::{Conflict, ConflictKind},
};

impl Documents {
    /// A group's owner cannot keep an MCPTT server from writing its call state.
    pub(super) fn home_quota(&self, permit: &WritePermit) -> Option<ByteSize> {
        (self.settings.max_home_size).filter(|_| permit.has_quota && permit.restriction.is_none())
    }

    /// A document that does not grow is always taken, so that a home over its quota can shrink.
    pub(super) fn require_bytes(&self, permit: &WritePermit, size: usize) -> Result<(), Conflict> {
        let Some(limit) = self.home_quota(permit) else {
            return Ok(());
        };
        let catalog = self.catalog();
        let before = catalog.stored(permit.key.as_str()).map_or(0, |s| s.size);
        let growth = (size as u64).saturating_sub(before);
        let total = catalog.bytes_in_directory(permit.key.parts()) + growth;
        if growth == 0 || total <= limit.0 {
            return Ok(());
        }
        let detail = format!(
            "it would hold {total} bytes, and may hold {} (documents.max_home_size)",
            limit.0
        );
        Err(Conflict::new(ConflictKind::ConstraintFailure, "the home is full").with_detail(detail))
    }
}
