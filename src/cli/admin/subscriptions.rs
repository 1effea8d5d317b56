//! `xcapd subscriptions`.

use hyper::Method;

use super::{
    api::Endpoint,
    print::{self, Output},
};
use crate::{
    notifier::query::{QueryResult, SubscriptionView},
    records::SubscriptionId,
};

const EXAMPLES: &str = "\
Examples:
  xcapd subscriptions alice
  xcapd subscriptions --behind
  xcapd subscriptions --show 1a2b3c
  xcapd subscriptions --end 1a2b3c --may-return";

/// List subscriptions, show one in full, or end one
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Subscriptions {
    /// A part of the identity, Call-ID, Contact, address or resource list
    search: Option<String>,
    /// Only those that do not hold the current state
    #[arg(long)]
    behind: bool,
    /// The most to list, up to 1000
    #[arg(long, value_name = "N", default_value_t = 50)]
    limit: usize,
    /// Go on after this ID
    #[arg(long, value_name = "ID")]
    after: Option<SubscriptionId>,
    /// Show this one's dialog, and what it was last told
    #[arg(long, value_name = "ID", conflicts_with_all = ["search", "behind", "after", "end"])]
    show: Option<SubscriptionId>,
    /// End this one
    #[arg(long, value_name = "ID", conflicts_with_all = ["search", "behind", "after"])]
    end: Option<SubscriptionId>,
    /// With --end: invite the subscriber to subscribe again at once
    #[arg(long, requires = "end")]
    may_return: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    endpoint: Endpoint,
}

impl Subscriptions {
    pub(super) async fn run(self) -> anyhow::Result<()> {
        let api = self.endpoint.api()?;
        if let Some(id) = self.show {
            let row = api.get(&format!("subscriptions/{id}"), &[]).await?;
            return self.output.show(&row, in_full);
        }
        if let Some(id) = self.end {
            let query = [("may_return", Some(self.may_return.to_string()))];
            let request = api.request(Method::DELETE, &format!("subscriptions/{id}"), &query)?;
            let ended = |row: &SubscriptionView| format!("Ended {id} of {}\n", row.subscriber);
            return self.output.show(&api.json(request).await?, ended);
        }
        let query = [
            ("search", self.search),
            ("behind", Some(self.behind.to_string())),
            ("limit", Some(self.limit.to_string())),
            ("after", self.after.map(|id| id.to_string())),
        ];
        let response: QueryResult = api.get("subscriptions", &query).await?;
        self.output.show(&response, |response| {
            let more = match response.subscriptions.last().filter(|_| response.more) {
                Some(last) => format!("; for more, add --after {}", last.id),
                None => String::new(),
            };
            let (rows, incomplete) = (list(response), print::incomplete(response.silent_nodes));
            format!("{rows}{} in all{more}\n{incomplete}", response.total)
        })
    }
}

/// Empty if there are none.
pub(super) fn list(response: &QueryResult) -> String {
    let heading = ["ID", "SUBSCRIBER", "FROM", "EXPIRES", "STATE"].map(str::to_owned);
    let heading = response.subscriptions.first().map(|_| heading);
    let rows = response.subscriptions.iter().map(|row| {
        let (id, expires) = (row.id.to_string(), print::time(row.expires));
        [id, row.subscriber.clone(), source(row), expires, state(row)]
    });
    print::table(heading.into_iter().chain(rows))
}

fn source(row: &SubscriptionView) -> String {
    format!("{} {}", row.transport, row.source)
}

fn state(row: &SubscriptionView) -> String {
    row.behind.map_or("current", print::reason).to_owned()
}

fn in_full(row: &SubscriptionView) -> String {
    let dialog = &row.dialog;
    let mut lines = vec![
        ("ID", row.id.to_string()),
        ("Subscriber", row.subscriber.clone()),
        ("State", state(row)),
        ("Source", source(row)),
        ("Expires", print::time(row.expires)),
        ("Mode", row.mode.clone()),
        ("Call-ID", dialog.call_id.clone()),
        ("From", dialog.from.clone()),
        ("To", dialog.to.clone()),
        ("Contact", dialog.contact.clone()),
        ("SUBSCRIBE CSeq", dialog.subscribe_cseq.to_string()),
        ("NOTIFY CSeq", dialog.notify_cseq.to_string()),
    ];
    lines.extend(row.last_notify.map(|at| ("Last told", print::time(at))));
    lines.extend(dialog.routes.iter().map(|route| ("Route", route.clone())));
    lines.extend(row.watches.iter().map(|entry| ("Watches", entry.clone())));
    lines.extend(row.told.iter().map(|told| {
        let etag = told.etag.as_deref().unwrap_or("unknown");
        ("Told", format!("{etag} {}", told.document))
    }));
    if let more @ 1.. = row.told_count.saturating_sub(row.told.len()) {
        lines.push(("Told", format!("and {more} more")));
    }
    print::fields(lines)
}
