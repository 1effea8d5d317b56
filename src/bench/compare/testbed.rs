//! A server under a load, with the cost of each measured.

use serde::Serialize;

use super::{
    launcher::{Server, ServerKind},
    meter::{self, Cores, Reading},
};
use crate::bench::{Author, Load, Outcome, Plan, Scenario, SipEndpoint, publish::Publisher};

/// One phase, and what it cost.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Sample {
    pub(super) server: ServerKind,
    pub(super) workload: &'static str,
    /// Radios, or HTTP clients.
    pub(super) size: u32,
    /// For each operation that completed.
    pub(super) cpu_us: f64,
    pub(super) generator_cpu_us: f64,
    pub(super) stolen_percent: f64,
    /// Of the whole server, when the phase had ended.
    pub(super) memory_bytes: u64,
    #[serde(flatten)]
    pub(super) outcome: Outcome,
}

impl Sample {
    pub(super) async fn take(
        server: &mut Server,
        (workload, size): (&'static str, u32),
        phase: impl Future<Output = anyhow::Result<Outcome>>,
    ) -> anyhow::Result<Self> {
        let us = [std::process::id()];
        let before = (Reading::of(&server.processes()?)?, Reading::of(&us)?);
        let cores = Cores::read()?;
        let outcome = phase.await;
        let generator = Reading::of(&us)?.since(&before.1);
        // If the server has died, that is the better explanation of a failed phase.
        let (processes, outcome) = (server.processes()?, outcome?);
        let spent = Reading::of(&processes)?.since(&before.0);
        let each = 1e6 / outcome.completed.max(1) as f64;
        let sample = Self {
            server: server.kind,
            workload,
            size,
            cpu_us: spent.as_secs_f64() * each,
            generator_cpu_us: generator.as_secs_f64() * each,
            stolen_percent: Cores::read()?.percent_stolen_since(&cores),
            memory_bytes: meter::memory(&processes)?,
            outcome,
        };
        let (name, phase, cpu) = (sample.server, sample.outcome.phase, sample.cpu_us);
        eprintln!("{name}, {workload}, {size}: {phase} {cpu:.1} µs");
        Ok(sample)
    }

    /// The run in the middle by CPU time, with the faults and retransmissions of all the runs.
    pub(super) fn median(mut runs: Vec<Self>) -> Self {
        runs.sort_by(|a, b| a.cpu_us.total_cmp(&b.cpu_us));
        let mut median = runs.remove(runs.len() / 2);
        for Self { outcome, .. } in runs {
            let kept = &mut median.outcome;
            kept.missed += outcome.missed;
            kept.wrong += outcome.wrong;
            kept.retransmitted = kept.retransmitted.max(outcome.retransmitted);
            kept.first_fault = kept.first_fault.take().or(outcome.first_fault);
        }
        median
    }
}

pub(super) struct Testbed {
    pub(super) load: Load,
    pub(super) server: Server,
    label: (&'static str, u32),
    pub(super) stored: Sample,
    pub(super) subscribed: Sample,
}

impl Testbed {
    /// Stores the documents and subscribes the radios. Connecting counts as part of neither.
    pub(super) async fn set_up(
        mut server: Server,
        workload: &'static str,
        plan: Plan,
        connections: usize,
    ) -> anyhow::Result<Self> {
        let label = (workload, plan.radios);
        let endpoint = SipEndpoint {
            nodes: server.sip.clone(),
            host: "127.0.0.1".into(),
            transport: server.transport,
            connections,
            tls: server.tls.clone(),
        };
        let author = match server.kind {
            ServerKind::Xcapd => Author::Xcap(server.author()?),
            _ => Author::Publish(Publisher::new(server.sip[0])),
        };
        let mut load = Load::connect(plan, &endpoint, author).await?;
        Ok(Self {
            stored: Sample::take(&mut server, label, load.store()).await?,
            subscribed: Sample::take(&mut server, label, load.subscribe()).await?,
            load,
            server,
            label,
        })
    }

    pub(super) async fn change(&mut self, scenario: Scenario) -> anyhow::Result<Sample> {
        self.load.wait_interval().await?;
        Sample::take(&mut self.server, self.label, self.load.change(scenario)).await
    }

    /// The median of `rounds` changes on each. They take turns, so they share the pauses between
    /// changes and whatever else the machine is doing.
    pub(super) async fn changes(
        testbeds: &mut [Self],
        rounds: usize,
    ) -> anyhow::Result<Vec<Sample>> {
        let mut runs = vec![Vec::new(); testbeds.len()];
        for _ in 0..rounds {
            for (testbed, runs) in testbeds.iter_mut().zip(&mut runs) {
                runs.push(testbed.change(Scenario::Plain).await?);
            }
        }
        Ok(runs.into_iter().map(Sample::median).collect())
    }
}
