//! The figures of a comparison, as Markdown and as JSON.

use std::fmt::{self, Write};

use serde::Serialize;

use super::{Options, Row, heavy::HeavySample, lab::Contender, meter, plot, stand::Sample};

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
        let whole = grouped(value.round() as u32);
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
    row: Row,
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
            kamailio: of(Contender::Kamailio),
            bare: of(Contender::Bare),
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

    pub(super) fn against(mut self, peer: Contender, target: Target) -> Self {
        let theirs = match peer {
            Contender::Kamailio => self.kamailio,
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

    fn cells(&self) -> [String; 7] {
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

#[derive(Serialize)]
pub(crate) struct Report {
    conditions: Vec<String>,
    lines: Vec<Line>,
    samples: Vec<Sample>,
    heavy: Vec<HeavySample>,
    left_out: Vec<&'static str>,
    errors: Vec<String>,
    #[serde(skip)]
    rows: Vec<Row>,
}

impl Report {
    pub(super) fn new(options: &Options, kamailio: Option<String>) -> Self {
        let build = match cfg!(debug_assertions) {
            true => "a debug build, whose figures mean little",
            false => "a release build",
        };
        let settings = match options.settings.is_empty() {
            true => "default settings".into(),
            false => format!("`{}`", options.settings.join("`, `")),
        };
        let mut conditions = vec![
            meter::machine(),
            match &options.server {
                Some(program) => format!("{}, with {settings}", program.display()),
                None => format!(
                    "xcapd {}, {build}, with {settings}",
                    env!("CARGO_PKG_VERSION")
                ),
            },
            format!("Scale {}; medians of {}", options.scale, options.repeat),
        ];
        conditions.extend(kamailio.map(|version| format!("Kamailio {version}")));
        Self {
            conditions,
            lines: Vec::new(),
            samples: Vec::new(),
            heavy: Vec::new(),
            left_out: Vec::new(),
            errors: Vec::new(),
            rows: options.rows.clone(),
        }
    }

    pub(super) fn add(&mut self, line: Line) {
        if self.rows.is_empty() || self.rows.contains(&line.row) {
            self.lines.push(line);
        }
    }

    pub(super) fn record<'a>(&mut self, samples: impl IntoIterator<Item = &'a Sample>) {
        self.samples.extend(samples.into_iter().cloned());
    }

    pub(super) fn record_heavy(&mut self, sample: HeavySample) {
        self.heavy.push(sample);
    }

    pub(super) fn leave_out(&mut self, what: &'static str) {
        self.left_out.push(what);
    }

    pub(super) fn note<T>(&mut self, part: &str, outcome: anyhow::Result<T>) -> Option<T> {
        let failed = |error| self.errors.push(format!("{part}: {error:#}"));
        outcome.map_err(failed).ok()
    }

    pub(super) fn sort(&mut self) {
        self.lines.sort_by_key(|line| line.row);
    }

    /// Everything ran, and nobody was missed or told anything wrong. A target may still be missed.
    pub(crate) fn is_sound(&self) -> bool {
        self.errors.is_empty()
            && self.samples.iter().all(|s| s.outcome.is_clean())
            && self.heavy.iter().all(|s| s.fault().is_none())
    }

    /// Cost against subscribers, in SVG. `None` if no row measured that.
    pub(crate) fn plot(&self) -> Option<String> {
        plot::svg(&self.samples)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for condition in &self.conditions {
            writeln!(f, "- {condition}")?;
        }
        let heads = "Workload | xcapd | Kamailio | Bare | Ratio | Target | Met";
        table(f, heads, self.lines.iter().map(Line::cells))?;
        let heads = "Workload | Size | Phase | Server | CPU each | Generator's | Wall | Stolen \
                     | p50 | p99 | Memory | Missed | Wrong | Retransmitted";
        table(f, heads, self.samples.iter().map(details))?;
        table(
            f,
            HeavySample::HEADS,
            self.heavy.iter().map(HeavySample::cells),
        )?;
        for sample in &self.heavy {
            if let Some(fault) = sample.fault() {
                writeln!(f, "\nFault ({}): {fault}", sample.title)?;
            }
        }
        for sample in &self.samples {
            if let Some(fault) = &sample.outcome.first_fault {
                writeln!(
                    f,
                    "\nFault ({}, {}): {fault}",
                    sample.server, sample.workload
                )?;
            }
        }
        for what in &self.left_out {
            writeln!(f, "\nNot run: {what}.")?;
        }
        (self.errors.iter()).try_for_each(|error| writeln!(f, "\nFailed: {error}"))
    }
}

fn details(sample: &Sample) -> [String; 14] {
    let outcome = &sample.outcome;
    [
        sample.workload.into(),
        grouped(sample.size),
        outcome.phase.into(),
        sample.server.to_string(),
        Unit::Microseconds.show(sample.cpu_us),
        Unit::Microseconds.show(sample.generator_cpu_us),
        Unit::Seconds.show(outcome.seconds),
        format!("{:.0}%", sample.stolen_percent),
        Unit::Seconds.show(outcome.latency_ms.p50 / 1000.0),
        Unit::Seconds.show(outcome.latency_ms.p99 / 1000.0),
        Unit::Megabytes.show(sample.memory_bytes as f64),
        outcome.missed.to_string(),
        outcome.wrong.to_string(),
        outcome.retransmitted.to_string(),
    ]
}

fn table<const N: usize>(
    out: &mut impl Write,
    heads: &str,
    mut rows: impl ExactSizeIterator<Item = [String; N]>,
) -> fmt::Result {
    if rows.len() == 0 {
        return Ok(());
    }
    writeln!(out, "\n| {heads} |\n|{}", "---|".repeat(N))?;
    rows.try_for_each(|cells| writeln!(out, "| {} |", cells.join(" | ")))
}

/// With commas between the thousands.
pub(super) fn grouped(number: u32) -> String {
    indicatif::HumanCount(number.into()).to_string()
}
