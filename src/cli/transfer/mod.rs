//! `xcapd import` and `xcapd export`.

mod export;
mod import;
mod tree;

use std::process::ExitCode;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::block_on;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    Import(import::Import),
    Export(export::Export),
}

impl Command {
    pub(super) fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Import(command) => block_on(command.run()),
            Self::Export(command) => block_on(command.run()),
        }
    }
}

/// Shown only on a terminal.
fn progress(doing: &'static str, length: usize) -> anyhow::Result<ProgressBar> {
    let style = ProgressStyle::with_template("{msg:9} {wide_bar} {pos}/{len} {elapsed}")?;
    Ok(ProgressBar::new(length as u64)
        .with_style(style)
        .with_message(doing)
        .with_finish(ProgressFinish::AndClear))
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
