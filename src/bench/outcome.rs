//! The result of one phase of a load.

use std::{
    fmt,
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Outcome {
    pub(crate) phase: &'static str,
    pub(crate) completed: usize,
    /// Refused, or never completed.
    pub(crate) missed: usize,
    /// Messages that failed a check.
    pub(crate) wrong: usize,
    pub(crate) retransmitted: usize,
    /// Until the last one completed.
    pub(crate) seconds: f64,
    pub(crate) latency_ms: Percentiles,
    /// Of the responses to SUBSCRIBEs sent during a fan-out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) newcomer_latency_ms: Option<Percentiles>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) first_fault: Option<String>,
}

impl Outcome {
    pub(crate) fn is_clean(&self) -> bool {
        self.missed == 0 && self.wrong == 0
    }

    pub(crate) fn rate(&self) -> f64 {
        self.completed as f64 / self.seconds.max(f64::EPSILON)
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (phase, completed, seconds) = (self.phase, self.completed, self.seconds);
        let (rate, latency) = (self.rate(), self.latency_ms);
        let (missed, wrong, again) = (self.missed, self.wrong, self.retransmitted);
        writeln!(f, "{phase}: {completed} in {seconds:.3} s, {rate:.0}/s")?;
        writeln!(f, "  latency: {latency}")?;
        if let Some(latency) = self.newcomer_latency_ms {
            writeln!(f, "  new SUBSCRIBEs: {latency}")?;
        }
        write!(f, "  {missed} missed, {wrong} wrong, {again} retransmitted")?;
        match &self.first_fault {
            Some(fault) => write!(f, "\n  first fault: {fault}"),
            None => Ok(()),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub(crate) struct Percentiles {
    pub(crate) p50: f64,
    pub(crate) p90: f64,
    pub(crate) p99: f64,
    pub(crate) max: f64,
}

impl Percentiles {
    /// By nearest rank.
    pub(super) fn of(mut micros: Vec<u32>) -> Option<Self> {
        micros.sort_unstable();
        let at = |percent: usize| {
            let rank = (micros.len() * percent).div_ceil(100).checked_sub(1)?;
            Some(f64::from(micros[rank]) / 1000.0)
        };
        Some(Self {
            p50: at(50)?,
            p90: at(90)?,
            p99: at(99)?,
            max: at(100)?,
        })
    }
}

impl fmt::Display for Percentiles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { p50, p90, p99, max } = self;
        write!(
            f,
            "p50 {p50:.2}, p90 {p90:.2}, p99 {p99:.2}, max {max:.2} ms"
        )
    }
}

/// An [`Outcome`] that is being measured, with its progress bar.
pub(super) struct Recorder {
    outcome: Outcome,
    expected: usize,
    pub(super) started: Instant,
    pub(super) last: Instant,
    latencies: Vec<u32>,
    newcomers: Vec<u32>,
    bar: ProgressBar,
}

impl Recorder {
    pub(super) fn start(phase: &'static str, expected: usize) -> Self {
        let style = ProgressStyle::with_template("{msg:10} {wide_bar} {pos}/{len} {per_sec}");
        let bar = ProgressBar::new(expected as u64)
            .with_style(style.expect("the template is well-formed"))
            .with_message(phase)
            .with_finish(ProgressFinish::AndClear);
        let now = Instant::now();
        Self {
            outcome: Outcome {
                phase,
                ..Outcome::default()
            },
            expected,
            started: now,
            last: now,
            latencies: Vec::with_capacity(expected),
            newcomers: Vec::new(),
            bar,
        }
    }

    pub(super) fn complete(&mut self, since: Instant, now: Instant) {
        self.latencies.push(micros(now - since));
        self.last = now;
        if self.latencies.len().is_multiple_of(256) {
            self.bar.set_position(self.latencies.len() as u64);
        }
    }

    pub(super) fn completed(&self) -> usize {
        self.latencies.len()
    }

    pub(super) fn is_complete(&self) -> bool {
        self.completed() >= self.expected
    }

    pub(super) fn newcomer(&mut self, waited: Duration) {
        self.newcomers.push(micros(waited));
    }

    pub(super) fn retransmitted(&mut self) {
        self.outcome.retransmitted += 1;
    }

    pub(super) fn wrong(&mut self, why: impl fmt::Display) {
        self.outcome.wrong += 1;
        self.explain(why);
    }

    /// Says why something will be missed.
    pub(super) fn explain(&mut self, why: impl fmt::Display) {
        // A server's words must not reach a terminal as control codes.
        let text = || why.to_string().replace(char::is_control, " ");
        self.outcome.first_fault.get_or_insert_with(text);
    }

    pub(super) fn finish(self) -> Outcome {
        Outcome {
            completed: self.completed(),
            missed: self.expected.saturating_sub(self.completed()),
            seconds: (self.last - self.started).as_secs_f64(),
            latency_ms: Percentiles::of(self.latencies).unwrap_or_default(),
            newcomer_latency_ms: Percentiles::of(self.newcomers),
            ..self.outcome
        }
    }
}

fn micros(time: Duration) -> u32 {
    time.as_micros().try_into().unwrap_or(u32::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_go_by_nearest_rank() {
        let found = Percentiles::of((1..=200).rev().map(|ms| ms * 1000).collect()).unwrap();
        let found = [found.p50, found.p90, found.p99, found.max];
        assert_eq!(found, [100.0, 180.0, 198.0, 200.0]);
        assert_eq!(Percentiles::of(Vec::new()), None);
    }
}
