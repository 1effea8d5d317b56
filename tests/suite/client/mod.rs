//! The client commands and the client library, against the real server.

mod commands;
mod mirror;
mod reference;
mod watching;

use std::{
    fs::{self, File},
    process::{Child, Command},
};

use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use serde_json::Value;
use tempfile::TempDir;

use crate::support::{Server, Setup, eventually, xcapd};

const ALICES_FOLDER: &str = "com.example.notes/users/sip:alice@example.com/";

/// A server that notifies each change at once.
fn unpaced() -> Setup {
    Setup::new().config("[notify]\nmin_interval = '0s'\nmin_expires = '1s'")
}

fn sip(server: &Server, transport: &str) -> String {
    let address = server.address(&format!("sip-{transport}"));
    format!("sip:{address};transport={transport}")
}

/// A client command that takes nothing from the environment of whoever runs the tests.
fn command(name: &str) -> Command {
    let mut command = xcapd();
    for (variable, _) in std::env::vars_os() {
        if variable.to_string_lossy().starts_with("XCAPD_") {
            command.env_remove(variable);
        }
    }
    command.arg(name);
    command
}

/// The exit code, and all that was printed.
fn outcome(command: &mut Command) -> (i32, String) {
    let output = command.output().unwrap();
    let printed = [output.stdout, output.stderr].concat();
    (
        output.status.code().unwrap(),
        String::from_utf8(printed).unwrap(),
    )
}

/// `xcapd watch --json`, running in a folder of its own.
struct Watch {
    child: Child,
    folder: TempDir,
}

impl Watch {
    fn start(server: &str, arguments: &[&str]) -> Self {
        let folder = TempDir::new().unwrap();
        let file = |name| File::create(folder.path().join(name)).unwrap();
        let child = command("watch")
            .args(["--json", "--server", server])
            .args(arguments)
            .current_dir(&folder)
            .stdout(file("out"))
            .stderr(file("err"))
            .spawn()
            .unwrap();
        Self { child, folder }
    }

    fn read(&self, name: &str) -> Option<String> {
        fs::read_to_string(self.folder.path().join(name)).ok()
    }

    fn errors(&self) -> String {
        self.read("err").unwrap()
    }

    fn lines(&self) -> Vec<Value> {
        let out = self.read("out").unwrap();
        let whole = out
            .split_inclusive('\n')
            .filter(|line| line.ends_with('\n'));
        whole
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    fn count(&self, event: &str) -> usize {
        self.lines()
            .iter()
            .filter(|line| line["event"] == event)
            .count()
    }

    /// The first line with this value in this field.
    #[track_caller]
    fn line(&self, field: &str, value: &str) -> Value {
        eventually(&format!("a line with {field} {value}"), || {
            self.lines().into_iter().find(|line| line[field] == value)
        })
    }

    #[track_caller]
    fn wait_for_errors(&self, text: &str, times: usize) {
        eventually(text, || {
            (self.errors().matches(text).count() >= times).then_some(())
        });
    }

    fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id().cast_signed()), signal).unwrap();
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
        if std::thread::panicking() {
            eprintln!(
                "--- watch printed:\n{}{}",
                self.read("out").unwrap(),
                self.errors()
            );
        }
    }
}
