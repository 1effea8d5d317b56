//! `xcapd demo --keep`: the server stays up, with a fleet to look at in the console.

use anyhow::Context;
use tokio::signal::unix::{SignalKind, signal};

use super::{Transcript, fleet::Fleet};
use crate::server::Node;

const TRY: &str = "\
Open Documents, change service-config.xml, save it, and watch the change go out. Those
that never answer hold the rollout up for 32 seconds, until the server gives them up.
Ctrl-C stops it all, and nothing is kept.";

pub(super) async fn until_stopped(node: &Node, out: &mut Transcript) -> anyhow::Result<()> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut hang_up = signal(SignalKind::hangup())?;
    let link = node.console_link.as_ref().context("there is no console")?;
    let mut fleet = Fleet::start(node)?;
    out.heading("The server stays up")?;
    out.say(&format!("{}\n{TRY}\n", fleet.describe()))?;
    out.say(&format!("The console: {link}"))?;
    tokio::select! {
        _ = interrupt.recv() => Ok(()),
        _ = terminate.recv() => Ok(()),
        _ = hang_up.recv() => Ok(()),
        error = fleet.failure() => Err(error),
    }
}
