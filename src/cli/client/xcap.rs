//! `get`, `put` and `delete`.

use std::{
    io::{self, IsTerminal, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, bail, ensure};

use super::access::{Access, DEFAULT_ROOT};
use crate::{
    cli::{admin::Wait, read, terminal::sanitize},
    client::{Condition, Error},
    xml,
};

/// Sixteen times the server's default limit. Stops a path such as `/dev/zero` from filling memory.
const MAX_FILE: u64 = 256 << 20;

pub(super) const GET_EXAMPLES: &str = "\
Examples:
  DOC=org.3gpp.mcptt.service-config/global/MCO-12345/service-config.xml
  xcapd get --as sip:alice@example.com $DOC
  xcapd get --as sip:alice@example.com \"$DOC/~~/*/*[1]/common\"
  xcapd get --as sip:alice@example.com --etag $DOC

Exit codes: 0 done, 1 failed, 2 bad usage, 3 not found.";

pub(super) const PUT_EXAMPLES: &str = "\
Examples:
  DOC=org.3gpp.mcptt.service-config/global/MCO-12345/service-config.xml
  xcapd put --as sip:chief@example.com $DOC service-config.xml
  xcapd put --as sip:chief@example.com \"$DOC/~~/*/*[1]/common/min-length-alias\" \\
      --data '<min-length-alias>5</min-length-alias>' --if-match 5f0c2a9e7b1d3468

Exit codes: 0 done, 1 failed, 2 bad usage, 3 not found, 4 the condition did not hold.";

pub(super) const DELETE_EXAMPLES: &str = "\
Examples:
  DOC=resource-lists/users/sip:alice@example.com/index
  xcapd delete --as sip:alice@example.com \"$DOC/~~/resource-lists/list[@name='friends']\"
  xcapd delete --as sip:alice@example.com $DOC --if-match 5f0c2a9e7b1d3468

Exit codes: 0 done, 1 failed, 2 bad usage, 3 not found, 4 the condition did not hold.";

#[derive(clap::Args)]
pub(in crate::cli) struct Get {
    /// A URL, or a path below the XCAP root; a node selector follows /~~/
    uri: String,
    /// Print the document's ETag instead
    #[arg(long)]
    etag: bool,
    /// Fail unless the document has this ETag
    #[arg(long, value_name = "ETAG")]
    if_match: Option<String>,
    #[command(flatten)]
    access: Access,
}

#[derive(clap::Args)]
pub(in crate::cli) struct Put {
    /// A URL, or a path below the XCAP root; a node selector follows /~~/
    uri: String,
    /// The content, or - for standard input; converted to UTF-8 if need be
    #[arg(required_unless_present = "data")]
    file: Option<PathBuf>,
    /// The content itself
    #[arg(
        long,
        short,
        value_name = "XML",
        conflicts_with = "file",
        allow_hyphen_values = true
    )]
    data: Option<String>,
    /// Only if the document has this ETag
    #[arg(long, value_name = "ETAG")]
    if_match: Option<String>,
    /// Only if the document does not exist
    #[arg(long, conflicts_with = "if_match")]
    create: bool,
    /// The content type [default: chosen from the URI]
    #[arg(long = "type", value_name = "TYPE")]
    content_type: Option<String>,
    #[command(flatten)]
    wait: Box<Wait>,
    #[command(flatten)]
    access: Access,
}

#[derive(clap::Args)]
pub(in crate::cli) struct Delete {
    /// A URL, or a path below the XCAP root; a node selector follows /~~/
    uri: String,
    /// Only if the document has this ETag
    #[arg(long, value_name = "ETAG")]
    if_match: Option<String>,
    #[command(flatten)]
    access: Access,
}

impl Get {
    pub(super) async fn run(self) -> anyhow::Result<()> {
        let content = self.access.client(DEFAULT_ROOT)?.get(&self.uri).await?;
        let etag = content.etag.unwrap_or_default();
        if self
            .if_match
            .is_some_and(|wanted| wanted != "*" && wanted.trim_matches('"') != etag)
        {
            let reason = format!("Precondition Failed: the document's ETag is {etag}");
            bail!(Error::Refused {
                status: 412,
                reason
            });
        }
        let mut out = io::stdout().lock();
        if self.etag {
            writeln!(out, "{etag}")?;
        } else if out.is_terminal() {
            let text = String::from_utf8_lossy(&content.bytes);
            writeln!(out, "{}", sanitize(text.trim_end()))?;
        } else {
            out.write_all(&content.bytes)?;
        }
        Ok(out.flush()?)
    }
}

impl Put {
    pub(super) async fn run(self) -> anyhow::Result<()> {
        let client = self.access.client(DEFAULT_ROOT)?;
        let body = match &self.file {
            Some(file) => read(file).with_context(|| format!("cannot read {}", file.display()))?,
            None => self.data.unwrap_or_default().into_bytes(),
        };
        let waiter = self.wait.prepare().await?;
        let condition = match self.create {
            true => Condition::IfAbsent,
            false => if_match(self.if_match.as_deref()),
        };
        let stored = match &self.content_type {
            Some(mime) => client.put_as(&self.uri, mime, &body, condition).await?,
            None => client.put(&self.uri, &body, condition).await?,
        };
        let verb = match stored.created {
            true => "created",
            false => "replaced",
        };
        say(verb, stored.etag.clone())?;
        if let Some(waiter) = waiter {
            waiter
                .until_acknowledged(&self.uri, ("etag", stored.etag))
                .await?;
        }
        Ok(())
    }
}

impl Delete {
    pub(super) async fn run(self) -> anyhow::Result<()> {
        let client = self.access.client(DEFAULT_ROOT)?;
        let condition = if_match(self.if_match.as_deref());
        say("deleted", client.delete(&self.uri, condition).await?)
    }
}

fn if_match(etag: Option<&str>) -> Condition<'_> {
    etag.map_or(Condition::Always, Condition::IfMatch)
}

fn say(what: &str, etag: Option<String>) -> anyhow::Result<()> {
    let etag = etag.map(|etag| format!(" {etag}")).unwrap_or_default();
    Ok(writeln!(io::stdout(), "{what}{etag}")?)
}

fn read(file: &Path) -> anyhow::Result<Vec<u8>> {
    let bytes = read::at_most(file, MAX_FILE + 1)?;
    ensure!(bytes.len() as u64 <= MAX_FILE, "it is over 256 MiB");
    Ok(xml::to_utf8(&bytes)?.into_owned())
}
