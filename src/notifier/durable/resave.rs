//! Saves all records again, in the background, when those in the store cannot be trusted.

use crate::{
    notifier::{
        BUDGET, Notifier,
        state::{subscription::Phase, table::Slot},
    },
    usage::Catalog,
};

/// Leaves the store to SUBSCRIBEs, which wait behind these saves.
const MAX_BACKLOG: usize = 1024;

impl Notifier {
    /// Records may be missing, old, or down as another node's. Memory is right.
    pub(in crate::notifier) fn on_rollback(&mut self, catalog: &Catalog) {
        self.table.mark_all();
        self.ownership.restart_at(catalog.version());
        self.ownership.rolled_back = true;
        self.begin_resave();
    }

    pub(super) fn begin_resave(&mut self) {
        self.ownership.resave_below = self.table.slots() as u32;
    }

    /// When [`Self::resave`] has something to do.
    pub(in crate::notifier) fn may_resave(&self) -> bool {
        self.ownership.resave_below > 0
            && self.journal.backlog() < MAX_BACKLOG
            && self.ownership.can_save(self.now)
    }

    /// Saves a bounded share of the records.
    pub(in crate::notifier) fn resave(&mut self) {
        for _ in 0..BUDGET {
            let Some(slot) = self.next_unsaved() else {
                break;
            };
            let subscription = &mut self.table[slot];
            match subscription.phase {
                // Nothing may be sent during a save, so this one follows its NOTIFY.
                Phase::Queued { .. } | Phase::Composing(_) => subscription.keeping.outdated = true,
                _ => self.write_record(slot, None),
            }
        }
    }

    /// Saves the rest, before the process ends.
    pub(super) fn finish_resave(&mut self) {
        while let Some(slot) = self.next_unsaved() {
            self.write_record(slot, None);
        }
    }

    fn next_unsaved(&mut self) -> Option<Slot> {
        loop {
            self.ownership.resave_below = self.ownership.resave_below.checked_sub(1)?;
            let slot = Slot(self.ownership.resave_below);
            if self.table.get(slot).is_some_and(|s| s.ending.is_none()) {
                return Some(slot);
            }
        }
    }
}
