//! The workloads that have a target. Rows of one size share a server and its subscribers.

use std::time::Duration;

use super::{
    comparison::Comparison,
    heavy, kamailio,
    launcher::ServerKind::{self, Bare, Kamailio, Xcapd},
    line::{Line, Target, Unit, thousands},
    meter,
    options::{HeavyLoad, Options, Row},
    plot::UDP,
    testbed::{Sample, Testbed},
};
use crate::{
    bench::{Fetch, Plan, Scenario, Watch},
    sip::flow::Transport,
};

/// A transaction lasts 32 s (RFC 3261 §17.2.2).
const TRANSACTIONS_GONE: Duration = Duration::from_secs(35);
const HTTP_CLIENTS: u32 = 32;

/// What growth is measured against: the costs of subscribing and of a NOTIFY.
type Baseline = [Sample; 2];

impl Comparison {
    pub(super) async fn targets(&mut self) {
        let outcome = self.subscribe().await;
        self.report.note("subscribe", outcome);
        let outcome = self.small_fan_out().await;
        self.report.note("small-fan-out", outcome);
        let outcome = self.get().await;
        self.report.note("get", outcome);
        let outcome = self.hundred_thousand().await;
        let baseline = self.report.note("fan-out, growth", outcome).flatten();
        let outcome = self.dead().await;
        self.report.note("dead", outcome);
        let outcome = self.million(baseline).await;
        self.report.note("growth, memory, busy, restart", outcome);
        let outcome = self.four_documents().await;
        self.report.note("memory-four", outcome);
    }

    pub(super) async fn heavy_user(&mut self) {
        let Options { loads, scale, .. } = &self.options;
        for &load in <HeavyLoad as clap::ValueEnum>::value_variants() {
            if self.options.wants(&[Row::Heavy]) && (loads.is_empty() || loads.contains(&load)) {
                let record = |sample| self.report.record_heavy(sample);
                let outcome = heavy::run(&self.launcher, load, *scale, record).await;
                self.report.note(load.title(), outcome);
            }
        }
    }

    fn available(&self, kinds: &[ServerKind]) -> Vec<ServerKind> {
        let is_available = |&kind: &_| kind != Kamailio || self.launcher.kamailio.is_some();
        kinds.iter().copied().filter(is_available).collect()
    }

    async fn testbeds(&self, kinds: &[ServerKind], radios: u32) -> anyhow::Result<Vec<Testbed>> {
        let mut testbeds = Vec::new();
        for kind in self.available(kinds) {
            let server = self.launcher.start(kind).await?;
            testbeds.push(Testbed::set_up(server, UDP, self.launcher.plan(radios), 0).await?);
        }
        Ok(testbeds)
    }

    /// Records what subscribing cost on each, and the median of their changes.
    async fn fan_out(&mut self, testbeds: &mut [Testbed]) -> anyhow::Result<Vec<Sample>> {
        let changes = Testbed::changes(testbeds, self.options.repeat.get()).await?;
        let subscribed = testbeds.iter().map(|testbed| &testbed.subscribed);
        self.report.record(subscribed.chain(&changes));
        Ok(changes)
    }

    async fn subscribe(&mut self) -> anyhow::Result<()> {
        if !self.options.wants(&[Row::Subscribe, Row::Growth]) {
            return Ok(());
        }
        let radios = self.options.scaled(10_000);
        let (mut testbeds, mut runs) = (Vec::new(), vec![Vec::new(); ServerKind::ALL.len()]);
        for _ in 0..self.options.repeat.get() {
            testbeds.clear();
            testbeds = self.testbeds(&ServerKind::ALL, radios).await?;
            for (testbed, runs) in testbeds.iter().zip(&mut runs) {
                runs.push(testbed.subscribed.clone());
            }
        }
        runs.truncate(testbeds.len());
        let medians: Vec<_> = runs.into_iter().map(Sample::median).collect();
        self.report.record(&medians);
        let what = format!("New subscription, {} of them: CPU", thousands(radios));
        let line = Line::cpu(Row::Subscribe, what, &medians);
        self.report.add(line.against(Kamailio, Target::AtMost(0.4)));
        if self.options.wants(&[Row::Growth]) {
            let changes = Testbed::changes(&mut testbeds, self.options.repeat.get()).await?;
            self.report.record(&changes);
        }
        Ok(())
    }

    async fn small_fan_out(&mut self) -> anyhow::Result<()> {
        if !self.options.wants(&[Row::SmallFanOut, Row::Growth]) {
            return Ok(());
        }
        let radios = self.options.scaled(1_000);
        let mut testbeds = self.testbeds(&ServerKind::ALL, radios).await?;
        let changes = self.fan_out(&mut testbeds).await?;
        let what = format!("One change to {}: CPU per NOTIFY", thousands(radios));
        let line = Line::cpu(Row::SmallFanOut, what, &changes);
        self.report.add(line.against(Kamailio, Target::AtMost(0.5)));
        Ok(())
    }

    /// Kamailio is left out from here on: its cost per NOTIFY grows with a resource's watchers.
    async fn hundred_thousand(&mut self) -> anyhow::Result<Option<Baseline>> {
        if !self.options.wants(&[Row::FanOut, Row::Growth]) {
            return Ok(None);
        }
        let radios = self.options.scaled(100_000);
        let mut testbeds = self.testbeds(&[Xcapd, Bare], radios).await?;
        let changes = self.fan_out(&mut testbeds).await?;
        let (ours, outcome) = (&changes[0], &changes[0].outcome);
        let what = |detail| format!("One change to {}: {detail}", thousands(radios));
        let line = Line::cpu(Row::FanOut, what("CPU per NOTIFY"), &changes);
        self.report.add(line.against(Bare, Target::AtMost(2.0)));
        let line = |detail, unit, value| Line::of(Row::FanOut, what(detail), unit, value, ours);
        let missed = line("missed", Unit::Count, outcome.missed as f64);
        self.report.add(missed.within(Target::AtMost(0.0)));
        let share = 100.0 * outcome.retransmitted as f64 / f64::from(radios);
        let again = line("retransmitted", Unit::Percent, share);
        self.report.add(again.within(Target::Under(0.1)));
        Ok(Some([testbeds[0].subscribed.clone(), ours.clone()]))
    }

    /// On a fresh server each time, since the dead stay dead.
    async fn dead(&mut self) -> anyhow::Result<()> {
        if !self.options.wants(&[Row::Dead]) {
            return Ok(());
        }
        let radios = self.options.scaled(100_000);
        let (mut healthy, mut dead) = (Vec::new(), Vec::new());
        for _ in 0..self.options.repeat.get() {
            let server = self.launcher.start(Xcapd).await?;
            let plan = self.launcher.plan(radios);
            let mut testbed = Testbed::set_up(server, "UDP, 10% to die", plan, 0).await?;
            healthy.push(testbed.change(Scenario::Plain).await?);
            dead.push(testbed.change(Scenario::Dead(10)).await?);
        }
        let [healthy, dead] = [healthy, dead].map(Sample::median);
        self.report.record([&healthy, &dead]);
        let what = format!(
            "One change to {}: time for the live with 10% dead",
            thousands(radios)
        );
        let line = Line::of(Row::Dead, what, Unit::Seconds, dead.outcome.seconds, &dead);
        let line = line.relative_to(healthy.outcome.seconds, "none dead", Target::AtMost(1.5));
        self.report.add(line);
        Ok(())
    }

    async fn million(&mut self, baseline: Option<Baseline>) -> anyhow::Result<()> {
        let rows = [Row::Growth, Row::Memory, Row::Busy, Row::Restart];
        if !self.options.wants(&rows) {
            return Ok(());
        }
        let radios = self.options.scaled(1_000_000);
        let baseline = baseline.filter(|_| self.options.wants(&[Row::Growth]));
        let kinds = &[Xcapd, Bare][..=usize::from(baseline.is_some())];
        let mut testbeds = self.testbeds(kinds, radios).await?;
        self.report.record(testbeds.iter().map(|s| &s.subscribed));
        if self.options.wants(&[Row::Memory]) {
            let line = memory(Row::Memory, "one document", &mut testbeds[0]).await?;
            self.report.add(line.within(Target::AtMost(1200.0)));
        }
        if let Some(baseline) = baseline {
            let changes = Testbed::changes(&mut testbeds, self.options.repeat.get()).await?;
            self.report.record(&changes);
            let subscribed = testbeds.iter().map(|s| s.subscribed.clone()).collect();
            let costs = [("subscription", subscribed), ("NOTIFY", changes)];
            for ((each, samples), before) in costs.into_iter().zip(baseline) {
                let what = format!("Growth to {}: CPU per {each}", thousands(radios));
                let base = format!("at {}", thousands(before.size));
                let line = Line::cpu(Row::Growth, what, &samples);
                (self.report).add(line.relative_to(before.cpu_us, &base, Target::AtMost(1.3)));
            }
        }
        testbeds.truncate(1);
        let testbed = &mut testbeds[0];
        if self.options.wants(&[Row::Busy]) {
            let busy = testbed.change(Scenario::Newcomers).await?;
            self.report.record([&busy]);
            let p99 = (busy.outcome.newcomer_latency_ms).map_or(f64::NAN, |ms| ms.p99 / 1000.0);
            let what = format!("A SUBSCRIBE during a fan-out to {}: p99", thousands(radios));
            let line = Line::of(Row::Busy, what, Unit::Seconds, p99, &busy);
            let line = line.relative_to(busy.outcome.seconds, "the fan-out", Target::AtMost(0.01));
            self.report.add(line);
        }
        if self.options.wants(&[Row::Restart]) {
            testbed.load.wait_interval().await?;
            let ready = self.launcher.restart(&mut testbed.server).await?;
            // A quick restart counts only if every subscriber then gets the next change.
            let mut after = testbed.change(Scenario::Plain).await?;
            after.workload = "UDP, restarted";
            self.report.record([&after]);
            let what = format!("Restart after kill -9 with {}: ready", thousands(radios));
            let line = Line::of(
                Row::Restart,
                what,
                Unit::Seconds,
                ready.as_secs_f64(),
                &after,
            );
            let created = testbed.subscribed.outcome.seconds;
            (self.report).add(line.relative_to(created, "creating them", Target::AtMost(0.25)));
        }
        Ok(())
    }

    /// Over TCP, as these NOTIFYs are too large for UDP (RFC 3261 §18.1.1).
    async fn four_documents(&mut self) -> anyhow::Result<()> {
        if !self.options.wants(&[Row::MemoryFour]) {
            return Ok(());
        }
        let plan = Plan {
            watch: Watch::Four,
            ..self.launcher.plan(self.options.scaled(1_000_000))
        };
        let server = self.launcher.xcapd(Transport::Tcp, None).await?;
        let mut testbed = Testbed::set_up(server, "TCP, four documents", plan, 1).await?;
        self.report.record([&testbed.stored, &testbed.subscribed]);
        let line = memory(Row::MemoryFour, "four documents", &mut testbed).await?;
        self.report.add(line.within(Target::AtMost(2000.0)));
        Ok(())
    }

    async fn get(&mut self) -> anyhow::Result<()> {
        if !self.options.wants(&[Row::Get]) {
            return Ok(());
        }
        let organisation = self.launcher.plan(0).organisation;
        let issuer = Some(&*self.launcher.issuer);
        let count = self.options.scaled(50_000) as usize;
        let mut testbeds = Vec::new();
        for kind in self.available(&[Xcapd, Kamailio]) {
            let server = self.launcher.start(kind).await?;
            let url = match kind {
                Kamailio => server.root.clone() + kamailio::DOCUMENT,
                _ => server.root.clone() + &organisation.entries(Watch::Configuration)[0],
            };
            let author = server.author()?;
            let fetch = Fetch::prepare(author, &url, &organisation, HTTP_CLIENTS, issuer);
            testbeds.push((fetch.await?, server, Vec::new()));
        }
        for _ in 0..self.options.repeat.get() {
            for (fetch, server, runs) in &mut testbeds {
                let label = ("HTTP", HTTP_CLIENTS);
                runs.push(Sample::take(server, label, fetch.run(count, None)).await?);
            }
        }
        let what = format!("GET of {} bytes", thousands(testbeds[0].0.size() as u32));
        let medians: Vec<_> = (testbeds
            .into_iter()
            .map(|(_, _, runs)| Sample::median(runs)))
        .collect();
        self.report.record(&medians);
        let line = Line::rate(Row::Get, what, &medians);
        self.report
            .add(line.against(Kamailio, Target::AtLeast(4.0)));
        Ok(())
    }
}

async fn memory(row: Row, watching: &str, testbed: &mut Testbed) -> anyhow::Result<Line> {
    testbed.load.idle_for(TRANSACTIONS_GONE).await?;
    let held = meter::memory(&testbed.server.processes()?)?;
    let sample = &testbed.subscribed;
    let grown = held.saturating_sub(testbed.stored.memory_bytes);
    let what = format!("Memory at {} with {watching}: each", thousands(sample.size));
    let each = grown as f64 / sample.outcome.completed as f64;
    Ok(Line::of(row, what, Unit::Bytes, each, sample))
}
