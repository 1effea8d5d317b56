//! `xcapd serve` as a process, and the commands that make its credentials.

mod configuration;
mod credentials;
mod example;
mod lifecycle;
mod reload;

use std::process::Command;

const CAPS: &str = "xcap-caps/global/index";

/// The one line with which a command fails.
#[track_caller]
fn error_of(command: &mut Command) -> String {
    let mut child = command
        .stderr(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    // Reading would never end if the command were to serve after all.
    let started = std::time::Instant::now();
    while child.try_wait().unwrap().is_none() && started.elapsed() < crate::support::TIMEOUT {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    child.kill().unwrap();
    let output = child.wait_with_output().unwrap();
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(1), "{stderr}");
    // Advice on the host's settings comes as soon as a UDP port is bound.
    let errors = stderr.lines().filter(|line| !line.contains("net.core."));
    assert_eq!(errors.count(), 1, "{stderr}");
    stderr
}
