//! Subscribers built on other SIP stacks, with Digest.
//!
//! Each program takes its own port, the server's address, a Request-URI, a user, a password and
//! an Expires value. It prints the body of each NOTIFY, and runs until it is stopped.

use std::process::Command;

use super::process::{Port, Process, repository};
use crate::support::{
    ALICE, PASSWORD, Setup,
    documents::{ALICES_NOTES, NOTES_TYPE, notes},
    eventually, stdout_of,
};

impl Setup {
    /// Turns on the Digest algorithms that the example configuration suggests.
    pub fn example_algorithms(self) -> Self {
        let example = std::fs::read_to_string(repository("config/xcapd.toml")).unwrap();
        let settings = example
            .lines()
            .filter(|line| line.contains("_algorithms = "));
        let settings: Vec<_> = settings.map(|line| line.trim_start_matches('#')).collect();
        assert_eq!(settings.len(), 2);
        self.config(&format!("[access.digest]\n{}", settings.join("\n")))
    }
}

/// Its first nonce is out of date by its first refresh.
fn subscribes_refreshes_and_is_notified_of_a_change(stack: &str, packages: &[&str]) {
    let directory = tempfile::tempdir().unwrap();
    let program = directory.path().join(stack);
    let flags = stdout_of(
        Command::new("pkg-config")
            .args(["--cflags", "--libs"])
            .args(packages),
    );
    let source = repository(&format!("tests/suite/sip/interop/stacks/{stack}.c"));
    let mut cc = Command::new("cc");
    stdout_of(
        cc.arg(source)
            .arg("-o")
            .arg(&program)
            .args(flags.split_whitespace()),
    );

    let setup = Setup::new().digest().example_algorithms();
    let setup = setup.config("notify = { min_interval = '0s', min_expires = '1s' }");
    let server = setup.config("access.digest.nonce_lifetime = '2s'").start();
    let write = |content| server.store(ALICE, ALICES_NOTES, NOTES_TYPE, notes(content));
    let first = write("");

    let port = Port::reserve();
    let mut command = Command::new(program);
    command.args([
        port.address.port().to_string(),
        server.address("sip-udp").to_string(),
    ]);
    command.arg(format!("{ALICE};auid=com.example.notes"));
    let subscriber = Process::spawn(command.args(["alice", PASSWORD, "10"]), directory);
    let times_told = |etag: &str| {
        subscriber
            .read("output")
            .matches(etag.trim_matches('"'))
            .count()
    };
    eventually("the NOTIFY that answers a refresh", || {
        (times_told(&first) >= 2).then_some(())
    });
    let second = write("<a/>");
    eventually("a NOTIFY of the change", || {
        (times_told(&second) > 0).then_some(())
    });
    assert!(!server.log().contains("out of date"), "{}", server.log());
}

#[test]
#[ignore = "needs sofia-sip"]
fn sofia_sip_keeps_a_subscription() {
    subscribes_refreshes_and_is_notified_of_a_change("sofia-sip", &["sofia-sip-ua"]);
}

#[test]
#[ignore = "needs libre"]
fn libre_keeps_a_subscription() {
    subscribes_refreshes_and_is_notified_of_a_change("libre", &["libre"]);
}

#[test]
#[ignore = "needs belle-sip"]
fn belle_sip_keeps_a_subscription() {
    subscribes_refreshes_and_is_notified_of_a_change("belle-sip", &["belle-sip", "bctoolbox"]);
}
