//! How a subscriber wants to be notified.

use std::{fmt, num::NonZeroU64, time::Duration};

use arcstr::ArcStr;
use serde::{Deserialize, Serialize};

/// The options of the latest SUBSCRIBE.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct NotifyOptions {
    pub(crate) mode: DiffMode,
    pub(crate) reference: Reference,
    pub(crate) max_rate: Option<MaxRate>,
    pub(crate) event_id: Option<ArcStr>,
    /// `Suppress-If-Match: *`, which stays true (RFC 5839 §6.3).
    pub(crate) suppressed: bool,
}

/// `diff-processing` (RFC 5875 §4.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum DiffMode {
    NoPatching,
    XcapPatching,
    Aggregate,
}

impl DiffMode {
    /// Any other token is legal, and gets the base line.
    pub(crate) fn parse(token: &str) -> Self {
        if token.eq_ignore_ascii_case("aggregate") {
            Self::Aggregate
        } else if token.eq_ignore_ascii_case("xcap-patching") {
            Self::XcapPatching
        } else {
            Self::NoPatching
        }
    }
}

/// When a body goes as `message/external-body`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Reference {
    Never,
    IfNeeded,
    Always,
}

/// `max-rate` (RFC 6446 §9.2), in its finest unit: ten decimal places of NOTIFYs a second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct MaxRate(NonZeroU64);

impl MaxRate {
    const ONE: u64 = 10_000_000_000;

    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        let digits = whole
            .bytes()
            .chain(fraction.bytes())
            .all(|b| b.is_ascii_digit());
        if !digits || !(1..=2).contains(&whole.len()) || fraction.len() > 10 {
            return None;
        }
        format!("{whole}{fraction:0<10}").parse().ok().map(Self)
    }

    pub(crate) fn interval(self) -> Duration {
        Duration::from_millis(Self::ONE * 1000 / self.0)
    }

    /// §5.3: raised so that one NOTIFY still fits into what remains of the subscription.
    pub(crate) fn within(self, seconds: u32) -> Self {
        let min = Self::ONE.div_ceil(u64::from(seconds.max(1)));
        NonZeroU64::new(min).map_or(self, |min| self.max(Self(min)))
    }
}

impl fmt::Display for MaxRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = format!(
            "{}.{:010}",
            self.0.get() / Self::ONE,
            self.0.get() % Self::ONE
        );
        f.write_str(text.trim_end_matches('0').trim_end_matches('.'))
    }
}
