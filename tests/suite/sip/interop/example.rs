//! The example organisation, changed and read with curl.

use std::process::Command;

use super::process::repository;
use crate::{
    sip::message::Message,
    support::{Server, Setup, stdout_of, xcapd},
};

/// `xcapd serve` with no configuration file.
pub fn plain() -> Server {
    let setup = Setup::new();
    let mut command = xcapd();
    command.args(["serve", "--sip-port", "0", "--http-port", "0"]);
    command.current_dir(setup.path(""));
    Server::run(setup, command)
}

/// A configured server, on the data that a plain one has left.
pub fn configured(setup: Setup) -> Server {
    let mut plain = plain();
    assert!(plain.stop().success());
    std::fs::rename(plain.path("xcapd-data"), setup.path("data")).unwrap();
    let setup = setup.config("ue_init_config.default_organisation = 'MCO-12345'");
    setup.config("notify.min_interval = '0s'").start()
}

/// Runs `sip-traces/change`.
#[track_caller]
pub fn change(server: &Server, what: &str) {
    let mut command = Command::new(repository("sip-traces/change"));
    command.env("XCAPD_ROOT", server.xcap_root());
    stdout_of(command.env("no_proxy", "*").arg(what));
}

/// What curl got.
#[derive(Debug)]
pub struct Fetched {
    pub status: u16,
    /// Without quotes.
    pub etag: Option<String>,
    pub body: String,
}

#[track_caller]
pub fn curl(url: &str, options: &[&str]) -> Fetched {
    let mut command = Command::new("curl");
    command.args(["--silent", "--show-error", "--globoff", "--include"]);
    let output = stdout_of(command.env("no_proxy", "*").args(options).arg(url));
    let (head, body) = output.split_once("\r\n\r\n").unwrap();
    let mut fields = head.lines().filter_map(|line| line.split_once(": "));
    let etag = fields.find(|(name, _)| name.eq_ignore_ascii_case("etag"));
    Fetched {
        status: head.split(' ').nth(1).unwrap().parse().unwrap(),
        etag: etag.map(|(_, value)| value.trim_matches('"').to_owned()),
        body: body.to_owned(),
    }
}

/// A GET that must work, by a caller whom we assert.
#[track_caller]
pub fn get_as(caller: &str, url: &str) -> Fetched {
    let identity = format!("X-3GPP-Asserted-Identity: \"{caller}\"");
    let fetched = curl(url, &["--header", &identity]);
    assert_eq!(fetched.status, 200, "{fetched:?}");
    fetched
}

/// The value of `name="…"` in a NOTIFY: its `xcap-root`, or the `URL` of its body.
#[track_caller]
pub fn quoted<'a>(notify: &'a Message, name: &str) -> &'a str {
    let (_, rest) = notify.0.split_once(&format!("{name}=\"")).unwrap();
    rest.split_once('"').unwrap().0
}
