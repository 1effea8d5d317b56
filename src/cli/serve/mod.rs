//! The commands that run a server and make credentials for it.

mod digest_user;
mod logging;
mod run;
mod token;

use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    Serve(run::Serve),
    Token(token::Token),
    DigestUser(digest_user::DigestUser),
}

impl Command {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Serve(command) => command.run(),
            Self::Token(command) => command.run(),
            Self::DigestUser(command) => command.run(),
        }
        .map(|()| ExitCode::SUCCESS)
    }
}
