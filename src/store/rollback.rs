//! A store that has lost its last commits, as when a standby that lacked them is promoted.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use super::{Engine, Store};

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

    pub(super) fn pending(&self) -> Option<Rollback> {
        let noted = self.noted.load(SeqCst);
        (noted > self.handled.load(SeqCst)).then_some(Rollback(noted))
    }
}

/// SQLite's files are locked while they are in use, so only PostgreSQL can go back.
impl Store {
    /// For one who has found that the change log went back.
    pub(crate) fn note_rollback(&self) {
        if let Engine::Postgres(engine) = &self.0.engine {
            engine.note_rollback();
        }
    }

    /// While there is one, a checkpoint may speak of versions that are lost, so saving one erases
    /// its shard's instead.
    pub(crate) fn pending_rollback(&self) -> Option<Rollback> {
        match &self.0.engine {
            Engine::Sqlite(_) => None,
            Engine::Postgres(engine) => engine.rollbacks.pending(),
        }
    }

    /// Every later checkpoint was made in the knowledge of `rollback`.
    pub(crate) fn rollback_handled(&self, rollback: Rollback) {
        if let Engine::Postgres(engine) = &self.0.engine {
            engine.rollbacks.handled.fetch_max(rollback.0, SeqCst);
        }
    }
}
