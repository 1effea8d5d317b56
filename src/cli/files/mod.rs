//! The commands that work on documents as files.

mod bundle;
mod check;
mod criteria;
mod export_mo;
mod file_location;
mod input;

use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    Check(check::Check),
    ExportMo(export_mo::ExportMo),
    Bundle(Box<bundle::Bundle>),
}

impl Command {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Check(command) => Ok(command.run()),
            Self::ExportMo(command) => command.run(),
            Self::Bundle(command) => command.run(),
        }
    }
}
