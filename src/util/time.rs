//! Time as a value, so that protocol code takes it as an argument.

use std::{
    ops::{Add, Sub},
    time::{Duration, Instant, SystemTime},
};

use serde::{Deserialize, Serialize};

/// Milliseconds since the Unix epoch.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    utoipa::ToSchema,
)]
pub(crate) struct Timestamp(pub(crate) u64);

impl Timestamp {
    /// The wall clock. Timers use a [`Clock`] instead.
    pub(crate) fn now() -> Self {
        Self(0) + SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
    }

    pub(crate) fn system_time(self) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_millis(self.0)
    }
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        let millis = u64::try_from(span.as_millis()).unwrap_or(u64::MAX);
        Self(self.0.saturating_add(millis))
    }
}

impl Sub for Timestamp {
    type Output = Duration;

    /// Zero if `earlier` is in fact later.
    fn sub(self, earlier: Self) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0))
    }
}

/// The milliseconds by which steps have put the wall clock ahead of a [`Clock`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ClockOffset(pub(crate) i64);

impl ClockOffset {
    pub(crate) fn to_wall(self, steady: Timestamp) -> Timestamp {
        Timestamp(steady.0.saturating_add_signed(self.0))
    }

    pub(crate) fn to_steady(self, wall: Timestamp) -> Timestamp {
        Timestamp(wall.0.saturating_sub_signed(self.0))
    }
}

/// Reads the wall clock once and counts on from there, so that a step in it moves no timer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    origin: Timestamp,
    started: Instant,
}

impl Clock {
    pub(crate) fn start() -> Self {
        Self {
            origin: Timestamp::now(),
            started: Instant::now(),
        }
    }

    pub(crate) fn now(&self) -> Timestamp {
        self.origin + self.started.elapsed()
    }

    /// `None` if the thread was held up between its looks at the two clocks.
    pub(crate) fn offset(&self) -> Option<ClockOffset> {
        let (before, wall, after) = (self.now(), Timestamp::now(), self.now());
        (after - before < Duration::from_millis(100))
            .then(|| ClockOffset(wall.0.wrapping_sub(after.0).cast_signed()))
    }

    pub(crate) fn instant(&self, at: Timestamp) -> Instant {
        self.started + (at - self.origin)
    }
}
