//! The commands. To add one, add a variant to [`Command`], and name it in a group in `help.rs`.

mod admin;
mod bench;
mod client;
mod completions;
mod demo;
mod files;
mod help;
mod read;
mod runtime;
mod serve;
mod store;
mod terminal;
mod transfer;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use self::runtime::block_on;

/// Stores MCPTT configuration documents (XCAP) and tells SIP subscribers when they change.
#[derive(Parser)]
#[command(name = "xcapd", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Demo),
    Serve(serve::Serve),
    Token(serve::Token),
    DigestUser(serve::DigestUser),
    #[command(flatten)]
    Client(client::Command),
    Check(files::Check),
    ExportMo(files::ExportMo),
    Bundle(Box<files::Bundle>),
    #[command(flatten)]
    Store(store::Command),
    #[command(flatten)]
    Admin(admin::Command),
    Import(transfer::Import),
    Export(transfer::Export),
    /// Put a server under load, or compare xcapd with Kamailio
    #[command(subcommand)]
    Bench(bench::Command),
    Completions(completions::Completions),
}

/// Runs the `xcapd` command with the arguments of this process.
pub fn run() -> ExitCode {
    let matches = help::grouped(Cli::command()).get_matches();
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    cli.command.run().unwrap_or_else(|error| {
        terminal::note(&format!("{error:#}"));
        ExitCode::FAILURE
    })
}

impl Command {
    fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Demo(command) => command.run(),
            Self::Serve(command) => command.run(),
            Self::Token(command) => command.run(),
            Self::DigestUser(command) => command.run(),
            Self::Client(command) => return command.run(),
            Self::Check(command) => return Ok(command.run()),
            Self::ExportMo(command) => command.run(),
            Self::Bundle(command) => command.run(),
            Self::Store(command) => command.run(),
            Self::Admin(command) => terminal::ignore_broken_pipe(block_on(command.run())),
            Self::Import(command) => return block_on(command.run()),
            Self::Export(command) => block_on(command.run()),
            Self::Bench(command) => return command.run(),
            Self::Completions(command) => terminal::ignore_broken_pipe(command.run(Cli::command())),
        }
        .map(|()| ExitCode::SUCCESS)
    }
}
