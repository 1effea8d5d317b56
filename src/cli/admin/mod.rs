//! The operators' commands, which ask a running server through its admin API.

mod api;
mod history;
mod print;
mod rollout;
mod status;
mod subscriptions;
mod token;
mod trace;

pub(super) use self::{api::Endpoint, rollout::Wait};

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
}

impl Command {
    pub(super) async fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Status(command) => command.run().await,
            Self::Subscriptions(command) => command.run().await,
            Self::Rollout(command) => command.run().await,
            Self::History(command) => command.run().await,
            Self::Diff(command) => command.run().await,
            Self::Rollback(command) => command.run().await,
            Self::Trace(command) => command.run().await,
            Self::AdminToken(command) => command.run(),
        }
    }
}
