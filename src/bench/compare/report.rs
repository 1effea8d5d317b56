//! The figures of a comparison, as Markdown and as JSON.

use std::fmt::{self, Write};

use serde::Serialize;

use super::{
    heavy::HeavySample,
    line::{Line, Unit, thousands},
    meter,
    options::{Options, Row},
    plot,
    testbed::Sample,
};

#[derive(Default, Serialize)]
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
        let settings = match options.set.is_empty() {
            true => "default settings".into(),
            false => format!("`{}`", options.set.join("`, `")),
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
            rows: options.rows.clone(),
            ..Self::default()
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
        eprintln!("{}", sample.cells().join(" | "));
        sample.lines().into_iter().for_each(|line| self.add(line));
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

    /// Everything ran, and nobody was missed or sent anything wrong. A target may still be missed.
    pub(crate) fn is_clean(&self) -> bool {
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
        thousands(sample.size),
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
