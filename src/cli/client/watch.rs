//! `watch`.

use std::{path::PathBuf, sync::Arc, time::Duration};

use anyhow::ensure;
use tokio::time::{Instant, sleep_until};

use super::{
    access::Access,
    print::{self, Printer},
};
use crate::{
    cli::runtime::{INTERRUPT, TERMINATE, first_signal},
    client::{DiffProcessing, Event, Mirror, Subscriber, Subscription},
};

/// The wait before a copy that failed is fetched again.
const RETRY: Duration = Duration::from_secs(3);

pub(super) const EXAMPLES: &str = "\
Examples:
  DOC=org.3gpp.mcptt.service-config/global/MCO-12345/service-config.xml
  xcapd watch --as sip:alice@example.com $DOC
  xcapd watch --as sip:alice@example.com --json \"$DOC/~~/*/*[1]/common/min-length-alias\"
  xcapd watch --as sip:alice@example.com --mirror copies org.3gpp.mcptt.user-profile/users/
  xcapd watch --server sips:cms.example.com --token-file token \\
      --to 'sip:MissionCriticalOrg.MCO-12345@cms1.example.net;auid=org.3gpp.mcptt'";

#[derive(clap::Args)]
pub(in crate::cli) struct Watch {
    /// Documents, collections (ending in /), elements or attributes, below the XCAP root
    #[arg(value_name = "URI", required_unless_present = "to")]
    uris: Vec<String>,
    /// The notifier or a proxy: sip:HOST:PORT, with ;transport=tcp for TCP, or sips:HOST:PORT for TLS
    #[arg(
        long,
        env = "XCAPD_SERVER",
        value_name = "SIP-URI",
        default_value = "sip:127.0.0.1:5060"
    )]
    server: String,
    /// The Request-URI; with no URI to watch, it says what the subscription is for
    #[arg(long, value_name = "SIP-URI")]
    to: Option<String>,
    /// Keep a current copy of each document in this directory
    #[arg(long, value_name = "DIR")]
    mirror: Option<PathBuf>,
    /// Print JSON, one object a line
    #[arg(long)]
    json: bool,
    /// no-patching, xcap-patching or aggregate
    #[arg(long, value_name = "MODE", default_value = "aggregate")]
    diff_processing: DiffProcessing,
    /// How long to subscribe for between refreshes
    #[arg(long, value_name = "TIME", default_value = "1h", value_parser = humantime::parse_duration)]
    expires: Duration,
    /// Get the current state and exit
    #[arg(long, conflicts_with = "expires")]
    once: bool,
    /// Do not let the server send a body by reference
    #[arg(long)]
    no_indirection: bool,
    /// Show the SIP messages on standard error
    #[arg(long)]
    trace: bool,
    #[command(flatten)]
    access: Access,
}

impl Watch {
    pub(super) async fn run(self) -> anyhow::Result<()> {
        let mut stop = first_signal([INTERRUPT, TERMINATE])?;
        let client = self.access.client(None)?;
        let mirror = self
            .mirror
            .map(|directory| Mirror::open(directory, client.clone()))
            .transpose()?;
        let mut subscription = Subscription::new(self.server, self.uris);
        subscription.request_uri = self.to;
        subscription.diff_processing = self.diff_processing;
        subscription.expires = if self.once {
            Duration::ZERO
        } else {
            self.expires
        };
        subscription.indirection = !self.no_indirection;
        if self.trace {
            subscription.observer = Some(Arc::new(print::trace));
        }
        let mut subscriber = tokio::select! {
            started = Subscriber::start(subscription, client) => started?,
            _ = &mut stop => return Ok(()),
        };
        let outcome = tokio::select! {
            outcome = follow(&mut subscriber, mirror, Printer::new(self.json)) => outcome,
            _ = &mut stop => Ok(()),
        };
        subscriber.stop().await;
        outcome
    }
}

async fn follow(
    subscriber: &mut Subscriber,
    mut mirror: Option<Mirror>,
    mut printer: Printer,
) -> anyhow::Result<()> {
    let mut retry_at = None;
    let mut is_complete = true;
    loop {
        let event = tokio::select! {
            event = subscriber.next() => match event? {
                Some(event) => Some(event),
                None => break,
            },
            () = sleep_until(retry_at.unwrap_or_else(Instant::now)), if retry_at.is_some() => None,
        };
        if let Some(event) = &event {
            is_complete &= !matches!(event, Event::Interrupted { .. });
            printer.event(event)?;
        }
        let Some(mirror) = &mut mirror else { continue };
        let updates = match &event {
            Some(Event::Notified(notification)) => mirror.apply(notification).await,
            Some(_) => continue,
            None => {
                retry_at = None;
                mirror.catch_up().await
            }
        };
        for update in &updates {
            is_complete &= update.outcome.is_ok();
            printer.update(update)?;
        }
        retry_at = mirror
            .is_behind()
            .then(|| retry_at.unwrap_or(Instant::now() + RETRY));
    }
    ensure!(is_complete, "not all of the state could be had");
    Ok(())
}
