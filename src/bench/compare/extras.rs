//! The workloads that have no target, and that only xcapd runs.

use std::slice;

use super::{
    comparison::Comparison,
    line::{Line, thousands},
    options::Row,
    testbed::Testbed,
};
use crate::{bench::Watch, sip::flow::Transport};

/// Each with its name in the report, and its radios.
const EXTRAS: [(Row, &str, u32); 8] = [
    (Row::Tcp, "TCP", 100_000),
    (Row::Tls, "TLS", 100_000),
    (Row::Connections, "A TCP connection each", 10_000),
    (Row::Tokens, "A token each", 10_000),
    (Row::Patches, "Patches", 100_000),
    (Row::Profiles, "Own profiles", 100_000),
    (Row::Group, "One edit in a group, as a patch", 10_000),
    (Row::Cluster, "Two nodes on PostgreSQL", 100_000),
];

impl Comparison {
    pub(super) async fn extras(&mut self) {
        for (row, name, radios) in EXTRAS {
            let for_writes = row == Row::Profiles && self.options.wants(&[Row::Writes]);
            if !self.options.wants(&[row]) && !for_writes {
                continue;
            }
            if row == Row::Cluster && self.options.postgres.is_none() {
                self.report.leave_out("cluster, which needs --postgres");
                continue;
            }
            let outcome = self.extra(row, name, self.options.scaled(radios)).await;
            self.report.note(name, outcome);
        }
    }

    async fn extra(&mut self, row: Row, name: &'static str, radios: u32) -> anyhow::Result<()> {
        let (mut plan, mut transport) = (self.launcher.plan(radios), Transport::Udp);
        let (mut connections, mut database) = (1, None);
        match row {
            Row::Tcp => transport = Transport::Tcp,
            Row::Tls => transport = Transport::Tls,
            Row::Connections => (transport, connections) = (Transport::Tcp, radios as usize),
            Row::Tokens => plan.issuer = Some(self.launcher.issuer.clone()),
            Row::Patches => plan.patches = true,
            Row::Profiles => plan.watch = Watch::Profile,
            Row::Group => (plan.watch, plan.patches) = (Watch::Group, true),
            _ => database = self.options.postgres.as_deref(),
        }
        let server = self.launcher.xcapd(transport, database).await?;
        let mut testbed = Testbed::set_up(server, name, plan, connections).await?;
        if row == Row::Profiles {
            self.report.record([&testbed.stored]);
            let what = format!("Validated writes of {} profiles", thousands(radios));
            let stored = slice::from_ref(&testbed.stored);
            self.report.add(Line::rate(Row::Writes, what, stored));
            if !self.options.wants(&[row]) {
                return Ok(());
            }
        }
        // Only the short ones are repeated, since each change waits out the server's interval.
        let rounds = match row {
            Row::Connections | Row::Tokens | Row::Group => self.options.repeat.get(),
            _ => 1,
        };
        let changes = Testbed::changes(slice::from_mut(&mut testbed), rounds).await?;
        self.report.record([&testbed.subscribed, &changes[0]]);
        let what = |each| format!("{name}, {}: CPU per {each}", thousands(radios));
        let subscribed = slice::from_ref(&testbed.subscribed);
        (self.report).add(Line::cpu(row, what("subscription"), subscribed));
        let each = match row {
            Row::Profiles => "write and its NOTIFY",
            _ => "NOTIFY",
        };
        self.report.add(Line::cpu(row, what(each), &changes));
        if row == Row::Cluster {
            // The database outlives the run, and the next run's nodes would adopt these.
            testbed.load.clean_up().await?;
        }
        Ok(())
    }
}
