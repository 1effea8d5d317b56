//! `xcapd bench`.

mod compare;
mod load;

use std::process::ExitCode;

use crate::bench::{raise_open_file_limit, responder};

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Subscribe many radios, change what they watch, and time the NOTIFYs
    #[command(after_help = load::NOTIFY_EXAMPLES)]
    Notify(load::Notify),
    /// Have many clients fetch one document
    #[command(after_help = load::GET_EXAMPLES)]
    Get(load::Get),
    /// Start xcapd, Kamailio and a bare responder on loopback, and measure each
    #[command(after_help = compare::EXAMPLES)]
    Compare(compare::Compare),
    /// The bare responder, which `compare` starts
    #[command(hide = true)]
    Responder,
}

impl Command {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        raise_open_file_limit()?;
        // One thread, which leaves the other cores to a server on the same machine.
        let mut builder = tokio::runtime::Builder::new_current_thread();
        let clean = builder.enable_all().build()?.block_on(async {
            match self {
                Self::Notify(command) => command.run().await,
                Self::Get(command) => command.run().await,
                Self::Compare(command) => command.run().await,
                Self::Responder => responder::serve().await.map(|()| true),
            }
        })?;
        Ok(ExitCode::from(u8::from(!clean)))
    }
}
