//! `xcapd history`, `diff` and `rollback`.

use anyhow::Context;
use hyper::{
    Method,
    header::{IF_MATCH, IF_NONE_MATCH},
};

use super::{
    api::{Api, Endpoint},
    print::{self, Output},
    rollout::Wait,
};
use crate::{admin::model, cli::terminal::sanitize};

const EXAMPLES: &str = "\
Examples:
  DOC=org.3gpp.mcptt/global/MCO-12345/service-config.xml
  xcapd history $DOC
  xcapd diff $DOC                  what the last write changed
  xcapd diff $DOC 7 12
  xcapd rollback $DOC --wait       undo the last write
  xcapd rollback $DOC 7";

/// List a document's versions, with their authors and times
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct History {
    /// A path below the XCAP root, or a URL
    document: String,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    endpoint: Endpoint,
}

/// Show the lines that differ between two versions of a document
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Diff {
    /// A path below the XCAP root, or a URL
    document: String,
    /// [default: the version before the newest]
    from: Option<u64>,
    /// [default: the newest]
    to: Option<u64>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    endpoint: Endpoint,
}

/// Write an earlier version of a document again, and notify its subscribers
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Rollback {
    /// A path below the XCAP root, or a URL
    document: String,
    /// The version to go back to [default: the one before the newest]
    version: Option<u64>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    wait: Wait,
}

async fn history(api: &Api, document: &str) -> anyhow::Result<model::History> {
    api.get("history", &[("name", Some(document.to_owned()))])
        .await
}

impl History {
    pub(super) async fn run(self) -> anyhow::Result<()> {
        let history = history(&self.endpoint.api()?, &self.document).await?;
        self.output.show(&history, |history| {
            let heading = ["VERSION", "TIME", "ETAG", "BYTES", "AUTHOR"].map(str::to_owned);
            let rows = history.versions.iter().map(|revision| {
                [
                    revision.version.0.to_string(),
                    print::time(revision.at),
                    revision.etag.as_deref().unwrap_or("deleted").to_owned(),
                    revision.size.to_string(),
                    (revision.author.as_ref()).map_or_else(String::new, ToString::to_string),
                ]
            });
            print::table([heading].into_iter().chain(rows))
        })
    }
}

impl Diff {
    pub(super) async fn run(self) -> anyhow::Result<()> {
        let query = [
            ("name", Some(self.document)),
            ("from", self.from.map(|version| version.to_string())),
            ("to", self.to.map(|version| version.to_string())),
        ];
        let diff: model::Diff = self.endpoint.api()?.get("diff", &query).await?;
        self.output.show(&diff, |diff| diff.diff.clone())
    }
}

impl Rollback {
    pub(super) async fn run(self) -> anyhow::Result<()> {
        let (api, waiter) = (self.wait.endpoint.api()?, self.wait.prepare().await?);
        let versions = history(&api, &self.document).await?.versions;
        let before_newest = versions.get(1).map(|revision| revision.version.0);
        let version =
            (self.version.or(before_newest)).context("the history has no earlier version")?;
        let query = [
            ("name", Some(self.document.clone())),
            ("version", Some(version.to_string())),
        ];
        let request = api.request(Method::POST, "rollback", &query)?;
        // So that a write which came since the history was read is not undone unseen.
        let request = match versions.first().and_then(|newest| newest.etag.as_ref()) {
            Some(etag) => request.header(IF_MATCH, format!("\"{etag}\"")),
            None => request.header(IF_NONE_MATCH, "*"),
        };
        let saved: model::Saved = api.json(request).await?;
        for warning in &saved.warnings {
            eprintln!("warning: {}", sanitize(warning));
        }
        let new = saved.version.0;
        self.output.show(&saved, |saved| match &saved.etag {
            Some(etag) => {
                format!("Version {new}, ETag {etag}, has the text of version {version}\n")
            }
            None => format!("Version {new} deletes the document, as version {version} did\n"),
        })?;
        if let Some(waiter) = waiter {
            let version = ("version", Some(new.to_string()));
            waiter.until_acknowledged(&self.document, version).await?;
        }
        Ok(())
    }
}
