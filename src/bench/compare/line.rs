//! A line of the report's table: a figure, its unit and its target.

use serde::Serialize;

use super::{launcher::ServerKind, options::Row, testbed::Sample};

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Unit {
    Microseconds,
    Seconds,
    Bytes,
    /// Held in bytes, and shown in MB.
    #[serde(rename = "bytes")]
    Megabytes,
    PerSecond,
    Percent,
    Count,
}

impl Unit {
    pub(super) fn show(self, value: f64) -> String {
        let whole = thousands(value.round() as u32);
        match self {
            Self::Microseconds => format!("{value:.1} µs"),
            Self::Seconds if value < 1.0 => format!("{:.1} ms", value * 1000.0),
            Self::Seconds => format!("{value:.2} s"),
            Self::Bytes => format!("{whole} B"),
            Self::Megabytes => format!("{:.0} MB", value / 1e6),
            Self::PerSecond => format!("{whole}/s"),
            Self::Percent => format!("{value:.3}%"),
            Self::Count => whole,
        }
    }
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Target {
    AtMost(f64),
    Under(f64),
    AtLeast(f64),
}

impl Target {
    fn holds(self, value: f64) -> bool {
        match self {
            Self::AtMost(limit) => value <= limit,
            Self::Under(limit) => value < limit,
            Self::AtLeast(limit) => value >= limit,
        }
    }

    fn show(self, number: impl Fn(f64) -> String) -> String {
        match self {
            Self::AtMost(limit) => format!("≤ {}", number(limit)),
            Self::Under(limit) => format!("< {}", number(limit)),
            Self::AtLeast(limit) => format!("≥ {}", number(limit)),
        }
    }
}

/// One line of the table.
#[derive(Serialize)]
pub(super) struct Line {
    pub(super) row: Row,
    what: String,
    unit: Unit,
    xcapd: f64,
    kamailio: Option<f64>,
    bare: Option<f64>,
    /// What `ratio` is to. If this is set, the target is for the ratio.
    base: Option<String>,
    ratio: Option<f64>,
    target: Option<Target>,
    met: Option<bool>,
    /// No server behind these figures missed anybody or said anything wrong.
    clean: bool,
}

impl Line {
    pub(super) fn of(row: Row, what: String, unit: Unit, value: f64, source: &Sample) -> Self {
        Self::new(row, what, unit, value, source.outcome.is_clean())
    }

    pub(super) fn new(row: Row, what: String, unit: Unit, value: f64, clean: bool) -> Self {
        Self {
            row,
            what,
            unit,
            xcapd: value,
            kamailio: None,
            bare: None,
            base: None,
            ratio: None,
            target: None,
            met: None,
            clean,
        }
    }

    /// The first sample is xcapd's.
    pub(super) fn cpu(row: Row, what: String, samples: &[Sample]) -> Self {
        Self::each(row, what, Unit::Microseconds, samples, |s| s.cpu_us)
    }

    pub(super) fn rate(row: Row, what: String, samples: &[Sample]) -> Self {
        Self::each(row, what, Unit::PerSecond, samples, |s| s.outcome.rate())
    }

    fn each(row: Row, what: String, unit: Unit, all: &[Sample], value: fn(&Sample) -> f64) -> Self {
        let of = |server| all.iter().find(|s| s.server == server).map(value);
        Self {
            kamailio: of(ServerKind::Kamailio),
            bare: of(ServerKind::Bare),
            clean: all.iter().all(|sample| sample.outcome.is_clean()),
            ..Self::of(row, what, unit, value(&all[0]), &all[0])
        }
    }

    pub(super) fn within(mut self, target: Target) -> Self {
        let judged = match self.base {
            Some(_) => self.ratio,
            None => Some(self.xcapd),
        };
        self.met = judged.map(|value| self.clean && target.holds(value));
        self.target = Some(target);
        self
    }

    pub(super) fn against(mut self, peer: ServerKind, target: Target) -> Self {
        let theirs = match peer {
            ServerKind::Kamailio => self.kamailio,
            _ => self.bare,
        };
        self.base = Some(peer.to_string());
        self.ratio = theirs.map(|theirs| self.xcapd / theirs);
        self.within(target)
    }

    pub(super) fn relative_to(mut self, base: f64, name: &str, target: Target) -> Self {
        self.base = Some(format!("{name} ({})", self.unit.show(base)));
        self.ratio = Some(self.xcapd / base);
        self.within(target)
    }

    pub(super) fn cells(&self) -> [String; 7] {
        let show = |value: Option<f64>| value.map(|v| self.unit.show(v)).unwrap_or_default();
        let ratio = match (self.ratio, &self.base) {
            (Some(ratio), Some(base)) if ratio < 0.1 => format!("{ratio:.4}× {base}"),
            (Some(ratio), Some(base)) => format!("{ratio:.2}× {base}"),
            _ => String::new(),
        };
        let target = self.target.map(|target| match self.base {
            Some(_) => target.show(|limit| format!("{limit}×")),
            None => target.show(|limit| self.unit.show(limit)),
        });
        let met = match self.met {
            _ if !self.clean => "**faults**",
            Some(true) => "yes",
            Some(false) => "**no**",
            None if self.target.is_some() => "not measured",
            None => "",
        };
        let [xcapd, kamailio, bare] = [Some(self.xcapd), self.kamailio, self.bare].map(show);
        let (what, target) = (self.what.clone(), target.unwrap_or_default());
        [what, xcapd, kamailio, bare, ratio, target, met.into()]
    }
}

/// With commas between the thousands.
pub(super) fn thousands(number: u32) -> String {
    indicatif::HumanCount(number.into()).to_string()
}
