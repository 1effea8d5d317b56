//! What the tests share: the real binary as a server, and the peers that talk to it.

pub mod admin;
pub mod certificates;
pub mod documents;
pub mod http;
pub mod reference;
mod server;
mod setup;
pub mod tokens;

use std::{
    process::{Command, Output},
    time::{Duration, Instant},
};

pub use self::{server::Server, setup::*};

/// How long to wait for something that should happen, on a heavily loaded machine.
pub const TIMEOUT: Duration = Duration::from_secs(60);

/// The `xcapd` command.
pub fn xcapd() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_xcapd"));
    command.env_remove("RUST_LOG");
    command
}

/// Polls until `attempt` gives a value.
#[track_caller]
pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(started.elapsed() < TIMEOUT, "gave up waiting for {what}");
        std::thread::sleep(
            (started.elapsed() / 8).clamp(Duration::from_millis(5), Duration::from_millis(200)),
        );
    }
}

/// The standard output of a command that must succeed.
#[track_caller]
pub fn stdout_of(command: &mut Command) -> String {
    let Output {
        status,
        stdout,
        stderr,
    } = command
        .output()
        .unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    let stderr = String::from_utf8_lossy(&stderr);
    assert!(status.success(), "{command:?} failed: {stderr}");
    String::from_utf8(stdout).unwrap()
}

/// The standard error of a command that must exit with 1.
#[track_caller]
pub fn failure_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(1), "{stderr}");
    stderr
}
