//! The operators' commands, which ask a running server through its admin API.

mod api;
mod completions;
mod history;
mod print;
mod rollout;
mod status;
mod subscriptions;
mod token;
mod trace;

use std::{io, process::ExitCode};

pub(super) use self::{api::Endpoint, rollout::Wait};
use super::{block_on, client::harmless};

#[derive(clap::Subcommand)]
pub(super) enum Command {
    Status(status::Status),
    Subscriptions(subscriptions::Subscriptions),
    Rollout(rollout::Rollout),
    History(history::History),
    Diff(history::Diff),
    Rollback(history::Rollback),
    Trace(trace::Trace),
    AdminToken(token::AdminToken),
    Completions(completions::Completions),
}

impl Command {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        let outcome = block_on(async {
            match self {
                Self::Status(command) => command.run().await,
                Self::Subscriptions(command) => command.run().await,
                Self::Rollout(command) => command.run().await,
                Self::History(command) => command.run().await,
                Self::Diff(command) => command.run().await,
                Self::Rollback(command) => command.run().await,
                Self::Trace(command) => command.run().await,
                Self::AdminToken(command) => command.run(),
                Self::Completions(command) => command.run(),
            }
        });
        // Whoever was reading, such as `head`, has had enough.
        let is_closed = |error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe;
        match outcome {
            Err(error) if !error.downcast_ref().is_some_and(is_closed) => {
                anyhow::bail!(harmless(&format!("{error:#}")))
            }
            _ => Ok(ExitCode::SUCCESS),
        }
    }
}
