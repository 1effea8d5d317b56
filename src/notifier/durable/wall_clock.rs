//! Keeps stored times true when the wall clock is stepped.
//!
//! The notifier's own time never jumps. Records are read by other processes, so their times are on
//! the wall clock, and after a step all are saved again.

use std::time::Duration;

use crate::{
    moment::ClockOffset,
    notifier::{
        BUDGET, Notifier,
        state::{subscription::Phase, table::Slot},
    },
};

/// Expiry is granted in seconds, so less than this is not worth saving.
const LEAST_STEP: Duration = Duration::from_secs(1);
/// Leaves the store to SUBSCRIBEs, which wait behind these saves.
const MAX_BACKLOG: usize = 1024;

#[derive(Default)]
pub(in crate::notifier) struct WallClock {
    pub(in crate::notifier) offset: ClockOffset,
    /// The records of the slots below this were saved before the last step.
    unsaved: u32,
}

impl Notifier {
    pub(in crate::notifier) fn on_clock_offset(&mut self, offset: ClockOffset) {
        let step = offset.0 - self.wall_clock.offset.0;
        if Duration::from_millis(step.unsigned_abs()) < LEAST_STEP {
            return;
        }
        tracing::warn!(
            seconds = step / 1000,
            "the system clock was stepped; subscriptions last as granted"
        );
        self.wall_clock = WallClock {
            offset,
            unsaved: self.table.slots() as u32,
        };
    }

    /// When [`Self::save_after_step`] has something to do.
    pub(in crate::notifier) fn may_save_after_step(&self) -> bool {
        self.wall_clock.unsaved > 0
            && self.journal.backlog() < MAX_BACKLOG
            && self.custody.can_save(self.now)
    }

    /// Saves a bounded share of the records.
    pub(in crate::notifier) fn save_after_step(&mut self) {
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
    pub(super) fn save_all_after_step(&mut self) {
        while let Some(slot) = self.next_unsaved() {
            self.write_record(slot, None);
        }
    }

    fn next_unsaved(&mut self) -> Option<Slot> {
        loop {
            self.wall_clock.unsaved = self.wall_clock.unsaved.checked_sub(1)?;
            let slot = Slot(self.wall_clock.unsaved);
            if self.table.get(slot).is_some_and(|s| s.ending.is_none()) {
                return Some(slot);
            }
        }
    }
}
