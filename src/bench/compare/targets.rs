//! The workloads that have a target. Rows of one size share a server and its subscribers.

use std::time::Duration;

use super::{
    Comparison, Row, kamailio,
    lab::Contender::{self, Bare, Kamailio, Xcapd},
    meter,
    report::{Line, Target, Unit, grouped},
    stand::{Sample, Stand},
};
use crate::{
    bench::{Fetch, Plan, Twist, Watch},
    sip::flow::Transport,
};

/// The workload whose samples are plotted.
pub(super) const UDP: &str = "UDP";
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

    fn present(&self, contenders: &[Contender]) -> Vec<Contender> {
        let is_here = |&contender: &_| contender != Kamailio || self.lab.kamailio.is_some();
        contenders.iter().copied().filter(is_here).collect()
    }

    async fn stands(&self, contenders: &[Contender], radios: u32) -> anyhow::Result<Vec<Stand>> {
        let mut stands = Vec::new();
        for contender in self.present(contenders) {
            let server = self.lab.start(contender).await?;
            stands.push(Stand::set_up(server, UDP, self.lab.plan(radios), 0).await?);
        }
        Ok(stands)
    }

    /// Records what subscribing cost on each, and the median of their changes.
    async fn fan_out(&mut self, stands: &mut [Stand]) -> anyhow::Result<Vec<Sample>> {
        let changes = Stand::changes(stands, self.options.repeat).await?;
        let subscribed = stands.iter().map(|stand| &stand.subscribed);
        self.report.record(subscribed.chain(&changes));
        Ok(changes)
    }

    async fn subscribe(&mut self) -> anyhow::Result<()> {
        if !self.options.wants(&[Row::Subscribe, Row::Growth]) {
            return Ok(());
        }
        let radios = self.options.scaled(10_000);
        let (mut stands, mut runs) = (Vec::new(), vec![Vec::new(); Contender::ALL.len()]);
        for _ in 0..self.options.repeat {
            stands.clear();
            stands = self.stands(&Contender::ALL, radios).await?;
            for (stand, runs) in stands.iter().zip(&mut runs) {
                runs.push(stand.subscribed.clone());
            }
        }
        runs.truncate(stands.len());
        let medians: Vec<_> = runs.into_iter().map(Sample::median).collect();
        self.report.record(&medians);
        let what = format!("New subscription, {} of them: CPU", grouped(radios));
        let line = Line::cpu(Row::Subscribe, what, &medians);
        self.report.add(line.against(Kamailio, Target::AtMost(0.4)));
        if self.options.wants(&[Row::Growth]) {
            let changes = Stand::changes(&mut stands, self.options.repeat).await?;
            self.report.record(&changes);
        }
        Ok(())
    }

    async fn small_fan_out(&mut self) -> anyhow::Result<()> {
        if !self.options.wants(&[Row::SmallFanOut, Row::Growth]) {
            return Ok(());
        }
        let radios = self.options.scaled(1_000);
        let mut stands = self.stands(&Contender::ALL, radios).await?;
        let changes = self.fan_out(&mut stands).await?;
        let what = format!("One change to {}: CPU per NOTIFY", grouped(radios));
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
        let mut stands = self.stands(&[Xcapd, Bare], radios).await?;
        let changes = self.fan_out(&mut stands).await?;
        let (ours, outcome) = (&changes[0], &changes[0].outcome);
        let what = |detail| format!("One change to {}: {detail}", grouped(radios));
        let line = Line::cpu(Row::FanOut, what("CPU per NOTIFY"), &changes);
        self.report.add(line.against(Bare, Target::AtMost(2.0)));
        let line = |detail, unit, value| Line::of(Row::FanOut, what(detail), unit, value, ours);
        let missed = line("missed", Unit::Count, outcome.missed as f64);
        self.report.add(missed.within(Target::AtMost(0.0)));
        let share = 100.0 * outcome.retransmitted as f64 / f64::from(radios);
        let again = line("retransmitted", Unit::Percent, share);
        self.report.add(again.within(Target::Under(0.1)));
        Ok(Some([stands[0].subscribed.clone(), ours.clone()]))
    }

    /// On a fresh server each time, since the dead stay dead.
    async fn dead(&mut self) -> anyhow::Result<()> {
        if !self.options.wants(&[Row::Dead]) {
            return Ok(());
        }
        let radios = self.options.scaled(100_000);
        let (mut well, mut dead) = (Vec::new(), Vec::new());
        for _ in 0..self.options.repeat {
            let (server, plan) = (self.lab.start(Xcapd).await?, self.lab.plan(radios));
            let mut stand = Stand::set_up(server, "UDP, 10% to die", plan, 0).await?;
            well.push(stand.change(Twist::None).await?);
            dead.push(stand.change(Twist::Dead(10)).await?);
        }
        let [well, dead] = [well, dead].map(Sample::median);
        self.report.record([&well, &dead]);
        let what = format!(
            "One change to {}: time for the live with 10% dead",
            grouped(radios)
        );
        let line = Line::of(Row::Dead, what, Unit::Seconds, dead.outcome.seconds, &dead);
        let line = line.relative_to(well.outcome.seconds, "none dead", Target::AtMost(1.5));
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
        let contenders = &[Xcapd, Bare][..=usize::from(baseline.is_some())];
        let mut stands = self.stands(contenders, radios).await?;
        self.report.record(stands.iter().map(|s| &s.subscribed));
        if self.options.wants(&[Row::Memory]) {
            let line = memory(Row::Memory, "one document", &mut stands[0]).await?;
            self.report.add(line.within(Target::AtMost(1200.0)));
        }
        if let Some(baseline) = baseline {
            let changes = Stand::changes(&mut stands, self.options.repeat).await?;
            self.report.record(&changes);
            let subscribed = stands.iter().map(|s| s.subscribed.clone()).collect();
            let costs = [("subscription", subscribed), ("NOTIFY", changes)];
            for ((each, samples), before) in costs.into_iter().zip(baseline) {
                let what = format!("Growth to {}: CPU per {each}", grouped(radios));
                let base = format!("at {}", grouped(before.size));
                let line = Line::cpu(Row::Growth, what, &samples);
                (self.report).add(line.relative_to(before.cpu_us, &base, Target::AtMost(1.3)));
            }
        }
        stands.truncate(1);
        let stand = &mut stands[0];
        if self.options.wants(&[Row::Busy]) {
            let busy = stand.change(Twist::Newcomers).await?;
            self.report.record([&busy]);
            let p99 = (busy.outcome.newcomer_latency_ms).map_or(f64::NAN, |ms| ms.p99 / 1000.0);
            let what = format!("A SUBSCRIBE during a fan-out to {}: p99", grouped(radios));
            let line = Line::of(Row::Busy, what, Unit::Seconds, p99, &busy);
            let line = line.relative_to(busy.outcome.seconds, "the fan-out", Target::AtMost(0.01));
            self.report.add(line);
        }
        if self.options.wants(&[Row::Restart]) {
            stand.load.rest().await?;
            let ready = self.lab.restart(&mut stand.server).await?.as_secs_f64();
            // A quick restart counts only if every subscriber then hears of a change.
            let mut after = stand.change(Twist::None).await?;
            after.workload = "UDP, restarted";
            self.report.record([&after]);
            let what = format!("Restart after kill -9 with {}: ready", grouped(radios));
            let line = Line::of(Row::Restart, what, Unit::Seconds, ready, &after);
            let created = stand.subscribed.outcome.seconds;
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
            ..self.lab.plan(self.options.scaled(1_000_000))
        };
        let server = self.lab.xcapd(Transport::Tcp, None).await?;
        let mut stand = Stand::set_up(server, "TCP, four documents", plan, 1).await?;
        self.report.record([&stand.stored, &stand.subscribed]);
        let line = memory(Row::MemoryFour, "four documents", &mut stand).await?;
        self.report.add(line.within(Target::AtMost(2000.0)));
        Ok(())
    }

    async fn get(&mut self) -> anyhow::Result<()> {
        if !self.options.wants(&[Row::Get]) {
            return Ok(());
        }
        let (organisation, issuer) = (self.lab.plan(0).organisation, Some(&*self.lab.issuer));
        let count = self.options.scaled(50_000) as usize;
        let mut stands = Vec::new();
        for contender in self.present(&[Xcapd, Kamailio]) {
            let server = self.lab.start(contender).await?;
            let url = match contender {
                Kamailio => server.root.clone() + kamailio::DOCUMENT,
                _ => server.root.clone() + &organisation.entries(Watch::Configuration)[0],
            };
            let author = server.author()?;
            let fetch = Fetch::prepare_at(author, &url, &organisation, HTTP_CLIENTS, issuer);
            stands.push((fetch.await?, server, Vec::new()));
        }
        for _ in 0..self.options.repeat {
            for (fetch, server, runs) in &mut stands {
                let label = ("HTTP", HTTP_CLIENTS);
                runs.push(Sample::take(server, label, fetch.run(count, None)).await?);
            }
        }
        let what = format!("GET of {} bytes", grouped(stands[0].0.size() as u32));
        let medians: Vec<_> =
            (stands.into_iter().map(|(_, _, runs)| Sample::median(runs))).collect();
        self.report.record(&medians);
        let line = Line::rate(Row::Get, what, &medians);
        self.report
            .add(line.against(Kamailio, Target::AtLeast(4.0)));
        Ok(())
    }
}

async fn memory(row: Row, watching: &str, stand: &mut Stand) -> anyhow::Result<Line> {
    stand.load.rest_for(TRANSACTIONS_GONE).await?;
    let held = meter::memory(&stand.server.processes()?)?;
    let (sample, grown) = (
        &stand.subscribed,
        held.saturating_sub(stand.stored.memory_bytes),
    );
    let what = format!("Memory at {} with {watching}: each", grouped(sample.size));
    let each = grown as f64 / sample.outcome.completed as f64;
    Ok(Line::of(row, what, Unit::Bytes, each, sample))
}
