//! `xcapd rollout`, and `--wait` for the commands that write.

use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use hyper::StatusCode;

use super::{
    api::{Api, Endpoint, Refused},
    print::{self, Output},
    subscriptions,
};
use crate::{admin::model, cli::terminal::progress_bar};

/// Each question walks the document's subscribers, so a long rollout is asked about less often.
const FIRST_POLL: Duration = Duration::from_millis(50);
const SLOWEST_POLL: Duration = Duration::from_secs(1);

/// Those who are behind that are named. They fit a screen.
const MAX_LISTED: usize = 20;

const EXAMPLES: &str = "\
Examples:
  xcapd rollout org.3gpp.mcptt/global/MCO-12345/service-config.xml
  xcapd rollout org.3gpp.mcptt/global/MCO-12345/service-config.xml --version 12 --wait";

/// Show which subscribers have a document's version, and who is behind and why
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Rollout {
    /// A path below the XCAP root, or a URL
    document: String,
    /// As `xcapd history` lists it [default: the newest]
    #[arg(long, value_name = "N")]
    version: Option<u64>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    wait: Wait,
}

#[derive(clap::Args)]
pub(in crate::cli) struct Wait {
    /// Wait until every subscriber has acknowledged it
    #[arg(long)]
    wait: bool,
    /// With --wait: fail after this long, naming who is behind
    #[arg(long, value_name = "TIME", default_value = "2m", requires = "wait", value_parser = humantime::parse_duration)]
    timeout: Duration,
    #[command(flatten)]
    pub(super) endpoint: Endpoint,
}

/// Follows a rollout to its end.
pub(in crate::cli) struct Waiter {
    api: Api,
    timeout: Duration,
}

/// How a version is named to the API: by `version` or by `etag`.
pub(in crate::cli) type VersionParam = (&'static str, Option<String>);

impl Rollout {
    pub(super) async fn run(self) -> anyhow::Result<()> {
        let version = ("version", self.version.map(|version| version.to_string()));
        let rollout = match self.wait.prepare().await? {
            Some(waiter) => waiter.watch(&self.document, version).await?,
            None => fetch(&self.wait.endpoint.api()?, &self.document, version).await?,
        };
        self.output.show(&rollout, describe)?;
        if self.wait.wait && !rollout.complete {
            bail!(
                "the rollout is not complete after {}",
                print::duration(self.wait.timeout)
            );
        }
        Ok(())
    }
}

impl Wait {
    /// `None` without `--wait`. Call it before a write, so that a bad token fails first.
    pub(in crate::cli) async fn prepare(&self) -> anyhow::Result<Option<Waiter>> {
        if !self.wait {
            return Ok(None);
        }
        let api = self.endpoint.api()?;
        api.get::<serde::de::IgnoredAny>("organisations", &[])
            .await?;
        let timeout = self.timeout;
        Ok(Some(Waiter { api, timeout }))
    }
}

impl Waiter {
    /// After a write. Prints the outcome on standard error.
    pub(in crate::cli) async fn until_acknowledged(
        &self,
        document: &str,
        version: VersionParam,
    ) -> anyhow::Result<()> {
        let rollout = self.watch(document, version).await;
        let rollout = rollout.context("it is stored, but its rollout cannot be followed")?;
        if !rollout.complete {
            let (waited, state) = (print::duration(self.timeout), describe(&rollout));
            bail!(
                "it is stored, but its rollout is not complete after {waited}\n{}",
                state.trim_end()
            );
        }
        eprintln!("Acknowledged by all subscribers: {}", rollout.scan.total);
        Ok(())
    }

    /// The rollout once it is complete, or as it is when the time is up.
    async fn watch(
        &self,
        document: &str,
        mut version: VersionParam,
    ) -> anyhow::Result<model::Rollout> {
        let bar = progress_bar("{bar:40} {pos}/{len} acknowledged {elapsed}")?;
        let started = Instant::now();
        loop {
            let response = fetch(&self.api, document, version.clone()).await;
            let is_late = started.elapsed() >= self.timeout;
            match response {
                Ok(rollout) if rollout.complete || is_late => return Ok(rollout),
                Ok(rollout) => {
                    // A later write must not move the goal.
                    version = ("version", Some(rollout.version.0.to_string()));
                    bar.set_length(rollout.scan.total);
                    bar.set_position(rollout.scan.acknowledged);
                }
                Err(error) if is_late || is_final(&error) => return Err(error),
                Err(_) => {}
            }
            tokio::time::sleep((started.elapsed() / 4).clamp(FIRST_POLL, SLOWEST_POLL)).await;
        }
    }
}

/// A server that is busy or restarting is asked again.
fn is_final(error: &anyhow::Error) -> bool {
    (error.downcast_ref::<Refused>()).is_some_and(|r| r.status != StatusCode::SERVICE_UNAVAILABLE)
}

async fn fetch(api: &Api, document: &str, version: VersionParam) -> anyhow::Result<model::Rollout> {
    let name = ("name", Some(document.to_owned()));
    let limit = ("limit", Some(MAX_LISTED.to_string()));
    api.get("rollout", &[name, version, limit]).await
}

fn describe(rollout: &model::Rollout) -> String {
    let scan = &rollout.scan;
    let mut text = format!(
        "Version {} of {}\n{} due, {} told, {} acknowledged, {} fetched\nBehind: {}\n",
        rollout.version.0,
        rollout.name,
        scan.total,
        scan.told,
        scan.acknowledged,
        scan.fetched,
        print::behind_counts(&scan.behind),
    );
    text += &subscriptions::list(scan);
    if scan.more {
        text += "`xcapd subscriptions --behind` lists the others.\n";
    }
    text + &print::incomplete(scan.silent_nodes)
}
