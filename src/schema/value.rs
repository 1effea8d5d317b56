//! The simple types of XML Schema that the usages use.

use std::borrow::Cow;

use super::{findings::Kind, phrase, tree::trim};
use crate::xml;

/// Checks the text of an element or attribute.
pub(crate) type Check = fn(&str) -> ValueResult;
pub(crate) type ValueResult = Result<(), ValueError>;

/// Why a value is refused.
#[derive(Debug)]
pub(crate) struct ValueError {
    pub(super) kind: Kind,
    pub(super) phrase: &'static str,
    /// Completes "expected ...".
    pub(crate) expected: Cow<'static, str>,
}

impl ValueError {
    pub(crate) fn schema(expected: impl Into<Cow<'static, str>>) -> Self {
        Self {
            kind: Kind::Schema,
            phrase: phrase::INVALID_VALUE,
            expected: expected.into(),
        }
    }

    /// A constraint stands in for the schema error that the same value may be.
    pub(crate) fn constraint(phrase: &'static str, expected: impl Into<Cow<'static, str>>) -> Self {
        Self {
            kind: Kind::Constraint,
            phrase,
            expected: expected.into(),
        }
    }
}

pub(crate) fn expect(holds: bool, expected: &'static str) -> ValueResult {
    holds
        .then_some(())
        .ok_or_else(|| ValueError::schema(expected))
}

/// Like [`expect`], for a constraint.
pub(crate) fn require(holds: bool, phrase: &'static str, expected: &'static str) -> ValueResult {
    expect(holds, expected).map_err(|_| ValueError::constraint(phrase, expected))
}

pub(crate) fn string(_: &str) -> ValueResult {
    Ok(())
}

pub(crate) fn boolean(text: &str) -> ValueResult {
    let holds = matches!(trim(text), "true" | "false" | "1" | "0");
    expect(holds, "true or false, in lower case")
}

pub(crate) fn one_of(text: &str, values: &[&str]) -> ValueResult {
    if values.contains(&text) {
        return Ok(());
    }
    Err(ValueError::schema(format!("one of {}", values.join(", "))))
}

pub(crate) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit())
}

/// An `xs:integer`, which has no bounds: one too large to hold comes out as the nearest that fits.
pub(crate) fn integer(text: &str) -> Option<i64> {
    let text = trim(text);
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    let size = is_digits(digits).then(|| digits.parse().unwrap_or(i64::MAX))?;
    Some(if text.starts_with('-') { -size } else { size })
}

pub(crate) fn between<const MIN: i64, const MAX: i64>(text: &str) -> ValueResult {
    let phrase = match integer(text) {
        Some(number) if (MIN..=MAX).contains(&number) => return Ok(()),
        Some(_) => phrase::OUT_OF_RANGE,
        None => phrase::INVALID_VALUE,
    };
    let expected = match MAX {
        i64::MAX => format!("a whole number, at least {MIN}"),
        _ => format!("a whole number from {MIN} to {MAX}"),
    };
    Err(ValueError {
        phrase,
        ..ValueError::schema(expected)
    })
}

pub(crate) fn at_least<const MIN: i64>(text: &str) -> ValueResult {
    between::<MIN, { i64::MAX }>(text)
}

/// A range that a constraint sets, narrower than the schema's.
pub(crate) fn constrained<const MIN: i64, const MAX: i64>(text: &str) -> ValueResult {
    between::<MIN, MAX>(text).map_err(|error| match integer(text) {
        Some(_) => ValueError::constraint(phrase::OUT_OF_RANGE, error.expected),
        None => error,
    })
}

/// The whole and fractional digits of a number with no sign. One of the two may be empty.
pub(crate) fn decimal(text: &str) -> Option<(&str, &str)> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let is_part = |part: &str| part.is_empty() || is_digits(part);
    (is_part(whole) && is_part(fraction) && whole.len() + fraction.len() > 0)
        .then_some((whole, fraction))
}

pub(crate) fn total_digits<const MAX: usize>(text: &str) -> ValueResult {
    let text = trim(text);
    let digits = decimal(text.strip_prefix(['+', '-']).unwrap_or(text)).map(|(whole, fraction)| {
        whole.trim_start_matches('0').len() + fraction.trim_end_matches('0').len()
    });
    let fits = digits.filter(|&digits| digits <= MAX).map(drop);
    fits.ok_or_else(|| ValueError::schema(format!("a number of up to {MAX} digits")))
}

pub(crate) fn hex(text: &str) -> ValueResult {
    let text = trim(text);
    let holds = text.len().is_multiple_of(2) && text.bytes().all(|b| b.is_ascii_hexdigit());
    expect(holds, "an even number of hexadecimal digits")
}

/// The scheme of an absolute URI.
pub(crate) fn scheme(uri: &str) -> Option<&str> {
    let (scheme, _) = uri.split_once(':')?;
    let legal = |b: u8| b.is_ascii_alphanumeric() || b"+-.".contains(&b);
    (scheme.starts_with(|c: char| c.is_ascii_alphabetic()) && scheme.bytes().all(legal))
        .then_some(scheme)
}

/// `xs:anyURI` takes whatever escaping would make a URI reference of, spaces included.
pub(crate) fn uri(text: &str) -> ValueResult {
    let text = trim(text);
    let is_escape = |rest: &str| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
    let first_segment = text.split(['/', '?', '#']).next().unwrap_or_default();
    let holds = text.split('%').skip(1).all(is_escape)
        && text.matches('#').count() <= 1
        && (!first_segment.contains(':') || scheme(text).is_some());
    expect(holds, "a URI")
}

pub(crate) fn language(text: &str) -> ValueResult {
    let holds = trim(text).split('-').enumerate().all(|(index, part)| {
        let legal = |b: u8| b.is_ascii_alphabetic() || (index > 0 && b.is_ascii_digit());
        (1..=8).contains(&part.len()) && part.bytes().all(legal)
    });
    expect(holds, "a language tag, such as en or en-GB")
}

pub(super) fn language_or_empty(text: &str) -> ValueResult {
    if text.is_empty() {
        return Ok(());
    }
    language(text)
}

/// `xs:ID`, but for being unique.
pub(crate) fn name(text: &str) -> ValueResult {
    let holds = xml::is_ncname(trim(text));
    expect(holds, "a name that starts with a letter and has no spaces")
}

pub(crate) fn duration(text: &str) -> ValueResult {
    fn is_duration(text: &str) -> Option<bool> {
        let body = text.strip_prefix('-').unwrap_or(text).strip_prefix('P')?;
        let (date, time) = body.split_once('T').unwrap_or((body, ""));
        let [years, months, days] = units(date, ['Y', 'M', 'D'])?;
        let [hours, minutes, seconds] = units(time, ['H', 'M', 'S'])?;
        let whole = [years, months, days, hours, minutes];
        Some(
            !body.is_empty()
                && !body.ends_with('T')
                && whole.into_iter().flatten().all(is_digits)
                && seconds.is_none_or(|seconds| decimal(seconds).is_some()),
        )
    }
    let holds = is_duration(trim(text)) == Some(true);
    expect(holds, "a duration, such as PT30S")
}

/// What stands before each of the unit letters, if the text has them in this order and ends in one.
pub(crate) fn units(mut text: &str, letters: [char; 3]) -> Option<[Option<&str>; 3]> {
    let amounts = letters.map(|letter| {
        let (amount, rest) = text.split_once(letter)?;
        text = rest;
        Some(amount)
    });
    let misplaced = |amount: &&str| amount.is_empty() || amount.contains(letters);
    (text.is_empty() && !amounts.iter().flatten().any(misplaced)).then_some(amounts)
}

pub(crate) fn date_time(text: &str) -> ValueResult {
    let holds = is_date_time(trim(text)) == Some(true);
    expect(holds, "a date and time, such as 2030-01-31T08:00:00Z")
}

fn is_date_time(text: &str) -> Option<bool> {
    let pair = |text: &str| (text.len() == 2 && is_digits(text)).then(|| text.parse().ok())?;
    let (date, rest) = text.strip_prefix('-').unwrap_or(text).split_once('T')?;
    let (time, zone) = rest.split_at(rest.find(['Z', '+', '-']).unwrap_or(rest.len()));
    let (year, month_day) = date.split_once('-')?;
    let (month, day) = month_day.split_once('-')?;
    let (clock, fraction) = time.split_once('.').unwrap_or((time, "0"));
    let clock: Vec<u8> = clock.splitn(3, ':').map(pair).collect::<Option<_>>()?;

    let is_year = is_digits(year) && (year.len() == 4 || year.len() > 4 && !year.starts_with('0'));
    let year: u64 = year.parse().ok().filter(|&year| is_year && year > 0)?;
    let leap = year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
    let days = match pair(month)? {
        2 => 28 + u8::from(leap),
        4 | 6 | 9 | 11 => 30,
        1..=12 => 31,
        _ => return None,
    };
    let is_time = match clock[..] {
        [24, 0, 0] => fraction.bytes().all(|b| b == b'0'),
        [hour, minute, second] => hour < 24 && minute < 60 && second < 60,
        _ => false,
    };
    let is_zone = matches!(zone, "" | "Z") || {
        let (hours, minutes) = zone.strip_prefix(['+', '-'])?.split_once(':')?;
        matches!((pair(hours)?, pair(minutes)?), (0..14, 0..60) | (14, 0))
    };
    Some((1..=days).contains(&pair(day)?) && is_time && is_digits(fraction) && is_zone)
}
