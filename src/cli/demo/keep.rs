//! `xcapd demo --keep`: the server stays up, with a fleet to look at in the console.

use anyhow::Context;

use super::{fleet::Fleet, transcript::Transcript};
use crate::{
    cli::runtime::{HANG_UP, INTERRUPT, TERMINATE, first_signal},
    server::Node,
};

const TRY: &str = "\
Open Documents, change service-config.xml, save it, and watch the change go out. Those
that never answer are listed as lost after 32 seconds, until they subscribe again.
Ctrl-C stops it all, and nothing is kept.";

pub(super) async fn until_stopped(node: &Node, out: &mut Transcript) -> anyhow::Result<()> {
    let stop = first_signal([INTERRUPT, TERMINATE, HANG_UP])?;
    let link = node.console_link.as_ref().context("there is no console")?;
    let mut fleet = Fleet::start(node)?;
    out.heading("The server stays up")?;
    out.say(&format!("{}\n{TRY}\n", Fleet::describe()))?;
    out.say(&format!("The console: {link}"))?;
    tokio::select! {
        _ = stop => Ok(()),
        error = fleet.failure() => Err(error),
    }
}
