//! The client commands.

mod access;
mod print;
mod watch;
mod xcap;

use std::process::ExitCode;

pub(super) use self::access::{Access, DEFAULT_ROOT};
use super::{runtime::block_on, terminal};
use crate::client::Error;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Print a document, element or attribute
    #[command(after_help = xcap::GET_EXAMPLES)]
    Get(xcap::Get),
    /// Create or replace a document, element or attribute
    #[command(after_help = xcap::PUT_EXAMPLES)]
    Put(xcap::Put),
    /// Delete a document, element or attribute
    #[command(after_help = xcap::DELETE_EXAMPLES)]
    Delete(xcap::Delete),
    /// Subscribe over SIP, print each change, and keep local copies
    #[command(after_help = watch::EXAMPLES)]
    Watch(watch::Watch),
}

impl Command {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        let outcome = block_on(async {
            match self {
                Self::Get(command) => command.run().await,
                Self::Put(command) => command.run().await,
                Self::Delete(command) => command.run().await,
                Self::Watch(command) => command.run().await,
            }
        });
        let Err(error) = terminal::ignore_broken_pipe(outcome) else {
            return Ok(ExitCode::SUCCESS);
        };
        terminal::note(&format!("{error:#}"));
        Ok(ExitCode::from(
            match error.downcast_ref().and_then(Error::status) {
                Some(404) => 3,
                Some(412) => 4,
                _ => 1,
            },
        ))
    }
}
