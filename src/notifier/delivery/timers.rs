//! When to look at a subscription again.

use std::collections::BTreeMap;

use crate::{notifier::subscriptions::Slot, util::time::Timestamp};

/// Wake-ups that are never cancelled: the subscription knows whether one still matters. None is set
/// further ahead than a transaction lives, so stale ones cannot pile up.
#[derive(Default)]
pub(crate) struct Timers(BTreeMap<Timestamp, Vec<Slot>>);

impl Timers {
    pub(crate) fn set(&mut self, at: Timestamp, slot: Slot) {
        self.0.entry(at).or_default().push(slot);
    }

    pub(crate) fn deadline(&self) -> Option<Timestamp> {
        self.0.keys().next().copied()
    }

    /// The first, if its time has come or if it is `needless`, which saves waking for it.
    pub(crate) fn pop(&mut self, now: Timestamp, needless: impl Fn(Slot) -> bool) -> Option<Slot> {
        let mut first = self.0.first_entry().filter(|first| {
            *first.key() <= now || first.get().last().copied().is_some_and(needless)
        })?;
        let slot = first.get_mut().pop();
        if first.get().is_empty() {
            first.remove();
        }
        slot
    }
}
