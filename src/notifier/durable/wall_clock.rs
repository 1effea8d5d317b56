//! Keeps stored times true when the wall clock is stepped.
//!
//! The notifier's own time never jumps. Records are read by other processes, so their times are on
//! the wall clock, and after a step all are saved again.

use std::time::Duration;

use crate::{notifier::Notifier, util::time::ClockOffset};

/// Expiry is granted in seconds, so less than this is not worth saving.
const LEAST_STEP: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(in crate::notifier) struct WallClock {
    pub(in crate::notifier) offset: ClockOffset,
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
        self.wall_clock.offset = offset;
        self.begin_resave();
    }
}
