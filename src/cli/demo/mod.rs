//! `xcapd demo`: the real server and a real subscriber, in one process.

mod fleet;
mod keep;
mod steps;
mod transcript;

use anyhow::Context;
use tempfile::TempDir;

use self::transcript::Transcript;
use super::runtime::block_on;
use crate::{config::Config, server::Node};

const EXAMPLES: &str = "\
It uses free ports on loopback and a temporary folder, and leaves nothing behind.
The exit status is 0 only if every step happened.

Examples:
  xcapd demo
  xcapd demo | less
  xcapd demo --keep      then open the link that it prints";

const NEXT: &str = "\
To do it by hand, run each command in a terminal of its own, with DOC set:

  DOC=org.3gpp.mcptt.service-config/global/MCO-12345/service-config.xml

  xcapd serve
  xcapd watch --as sip:alice@example.com $DOC
  xcapd put --as sip:chief@example.com \"$DOC/~~/*/*[1]/common/min-length-alias\" \\
      --data '<min-length-alias>6</min-length-alias>'

To try the console, with a simulated fleet: xcapd demo --keep";

/// Start a server, subscribe, change a document, and show the SIP exchange
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Demo {
    /// Then stay up until Ctrl-C, with a simulated fleet and a link to the console
    #[arg(long)]
    keep: bool,
}

impl Demo {
    pub(super) fn run(self) -> anyhow::Result<()> {
        let Self { keep } = self;
        let data = TempDir::with_prefix("xcapd-demo-").context("cannot make a temporary folder")?;
        let mut config = Config::example(0, 0);
        if keep {
            config = config.with_console(0);
        }
        config.data_dir = toml::Value::try_from(data.path())?.try_into()?;
        let mut transcript = Transcript::new();
        block_on(async {
            let node = Node::start(config).await?;
            let mut outcome = steps::run(&node, &mut transcript).await;
            if keep && outcome.is_ok() {
                outcome = keep::until_stopped(&node, &mut transcript).await;
            }
            outcome.and(node.stop().await)
        })?;
        if !keep {
            transcript.heading("That is the whole job")?;
            transcript.say(NEXT)?;
        }
        Ok(())
    }
}
