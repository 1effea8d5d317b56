//! The commands.

mod admin;
mod bench;
mod client;
mod demo;
mod files;
mod serve;
mod store;
mod transfer;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Stores MCPTT configuration documents (XCAP) and tells SIP subscribers when they change.
#[derive(Parser)]
#[command(name = "xcapd", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Demo(demo::Command),
    #[command(flatten)]
    Serve(serve::Command),
    #[command(flatten)]
    Client(client::Command),
    #[command(flatten)]
    Files(files::Command),
    #[command(flatten)]
    Store(store::Command),
    #[command(flatten)]
    Admin(admin::Command),
    #[command(flatten)]
    Transfer(transfer::Command),
    #[command(flatten)]
    Bench(bench::Command),
}

/// Runs the `xcapd` command with the arguments of this process.
pub fn run() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Serve(command) => command.run(),
        Command::Client(command) => command.run(),
        Command::Files(command) => command.run(),
        Command::Store(command) => command.run(),
        Command::Demo(command) => command.run(),
        Command::Admin(command) => command.run(),
        Command::Transfer(command) => command.run(),
        Command::Bench(command) => command.run(),
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("xcapd: {}", client::harmless(&format!("{error:#}")));
        ExitCode::FAILURE
    })
}

fn block_on<T>(work: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    tokio::runtime::Runtime::new()?.block_on(work)
}
