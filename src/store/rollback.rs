//! A store that has lost its last commits, as when a standby that lacked them is promoted.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

/// One occasion on which the store may have gone back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Rollback(u64);

#[derive(Default)]
pub(super) struct Rollbacks {
    noted: AtomicU64,
    handled: AtomicU64,
}

impl Rollbacks {
    pub(super) fn note(&self) {
        self.noted.fetch_add(1, SeqCst);
    }

    pub(super) fn mark_handled(&self, rollback: Rollback) {
        self.handled.fetch_max(rollback.0, SeqCst);
    }

    pub(super) fn pending(&self) -> Option<Rollback> {
        let noted = self.noted.load(SeqCst);
        (noted > self.handled.load(SeqCst)).then_some(Rollback(noted))
    }
}
