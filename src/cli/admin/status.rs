//! `xcapd status`.

use super::{
    api::Endpoint,
    print::{self, Output},
};
use crate::admin::model::Overview;

const EXAMPLES: &str = "\
Examples:
  xcapd status                     of a server started here with no configuration file
  XCAPD_ADMIN_TOKEN=... xcapd status --admin https://cms1.example.net:9090 --json";

/// Show a running server's store, documents and subscriptions in brief
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Status {
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    endpoint: Endpoint,
}

impl Status {
    pub(super) async fn run(self) -> anyhow::Result<()> {
        let overview = self.endpoint.api()?.get("overview", &[]).await?;
        self.output.show(&overview, describe)
    }
}

fn describe(overview: &Overview) -> String {
    let (all, counters) = (&overview.subscriptions, &overview.counters);
    let up = print::duration(overview.now - overview.started);
    let engine = if overview.store.shared {
        "PostgreSQL"
    } else {
        "SQLite"
    };
    let state = if overview.store.reachable {
        "reachable"
    } else {
        "UNREACHABLE"
    };
    let rows = [
        ("Server", format!("xcapd {}, up {up}", overview.release)),
        ("XCAP root", overview.xcap_root.clone()),
        ("Seen by", overview.viewer.to_string()),
        ("Store", format!("{engine}, {state}")),
        ("Nodes", all.nodes.to_string()),
        ("Documents", overview.documents.to_string()),
        (
            "Subscriptions",
            format!("{}, {} of them MCPTT servers'", all.total, all.servers),
        ),
        ("Behind", print::behind_counts(&all.behind)),
        (
            "NOTIFYs here",
            format!(
                "{} sent, {} acknowledged, {} failed, {} retransmissions",
                counters.notifies, counters.acknowledged, counters.failed, counters.retransmissions
            ),
        ),
        ("XCAP requests here", counters.http_requests.to_string()),
    ];
    print::fields(rows) + &print::incomplete(all.silent_nodes)
}
