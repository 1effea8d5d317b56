//! A whole store as a stream, which either engine can give and take.

use std::fmt::Display;

use super::{Result, StoreError, plan::RevisionRow};
use crate::xcap::{Version, uri::DocumentKey};

/// Revisions come first, in the order of their versions; then unique names; then the end.
pub(super) enum BackupItem {
    Revision(RevisionRow),
    UniqueName(String, DocumentKey),
    /// With the head of the log.
    End(Version),
}

impl BackupItem {
    pub(super) fn shifted(mut self, by: u64) -> Self {
        if let Self::Revision(RevisionRow { version, .. }) | Self::End(version) = &mut self {
            version.0 = version.0.saturating_add(by);
        }
        self
    }
}

/// What a restore does about a store that has been written to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Existing {
    Refuse,
    Replace,
}

impl Existing {
    /// What to add to the restored versions. The store's subscriptions outlive the restore and
    /// remember versions, so none may come to mean something else.
    pub(super) fn shift(self, head: Version, location: impl Display) -> Result<u64> {
        match self {
            _ if head == Version(0) => Ok(0),
            Self::Replace => Ok(head.0 + 1),
            Self::Refuse => Err(StoreError::Invalid(format!(
                "{location} is not empty; --replace discards its documents and their history"
            ))),
        }
    }
}

pub(super) fn no_store(location: impl Display) -> StoreError {
    StoreError::Invalid(format!("{location} holds no xcapd store"))
}
