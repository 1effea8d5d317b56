//! Durations as a service configuration writes them: `PT` with any of hours, minutes and seconds.

use crate::schema::{
    phrase,
    tree::trim,
    value::{self, ValueError, ValueResult},
};

/// The management object holds a duration as a 32-bit `int` of seconds.
const MAX_SECONDS: u64 = i32::MAX as u64;

/// A duration, with its units as written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Duration {
    hours: Option<u64>,
    minutes: Option<u64>,
    seconds: Option<u64>,
    has_fraction: bool,
}

impl Duration {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        Self::read(text).ok()
    }

    pub(crate) fn whole_seconds(self) -> u64 {
        [(self.hours, 3600), (self.minutes, 60), (self.seconds, 1)]
            .into_iter()
            .map(|(amount, unit)| amount.unwrap_or(0).saturating_mul(unit))
            .fold(0, u64::saturating_add)
    }

    /// Whether it is more than its whole seconds.
    pub(crate) fn has_fraction(self) -> bool {
        self.has_fraction
    }

    /// The draft bounds each unit. Seconds alone are the released form, which has no bound.
    pub(super) fn fits_the_draft(self) -> bool {
        (self.hours, self.minutes) == (None, None)
            || (self.hours <= Some(24) && self.minutes <= Some(60) && self.seconds <= Some(60))
    }

    pub(super) fn check(text: &str) -> ValueResult {
        Self::read(text).map(drop)
    }

    fn read(text: &str) -> Result<Self, ValueError> {
        let [hours, minutes, seconds] = trim(text)
            .strip_prefix("PT")
            .filter(|body| !body.is_empty())
            .and_then(|body| value::units(body, ['H', 'M', 'S']))
            .ok_or_else(|| {
                let expected = "PT and any of hours, minutes and seconds, such as PT30S or PT1H30M";
                ValueError::constraint(phrase::DURATION_FORMAT, expected)
            })?;
        let invalid = || {
            let expected = "amounts with no sign, a fraction in the seconds only, \
                            and at most 2147483647 seconds in all";
            ValueError::constraint(phrase::DURATION_VALUE, expected)
        };
        let whole = |amount: Option<&str>| match amount {
            None => Ok(None),
            Some(digits) if value::is_digits(digits) => {
                Ok(Some(digits.parse().unwrap_or(u64::MAX)))
            }
            Some(_) => Err(invalid()),
        };
        let seconds = seconds.map(|amount| value::decimal(amount).ok_or_else(invalid));
        let (seconds, fraction) = seconds.transpose()?.unzip();
        let duration = Self {
            hours: whole(hours)?,
            minutes: whole(minutes)?,
            seconds: whole(seconds.filter(|digits| !digits.is_empty()))?,
            has_fraction: fraction.is_some_and(|digits| digits.bytes().any(|b| b != b'0')),
        };
        if duration.whole_seconds() > MAX_SECONDS {
            return Err(invalid());
        }
        Ok(duration)
    }
}
