//! A clock that is stepped under the server. libfaketime does that to its process alone.

use std::{fs, path::PathBuf};

use super::*;

fn libfaketime() -> PathBuf {
    let architectures = fs::read_dir("/usr/lib").unwrap().flatten();
    architectures
        .map(|folder| folder.path().join("faketime/libfaketimeMT.so.1"))
        .find(|path| path.exists())
        .expect("libfaketime is not installed")
}

#[test]
#[ignore = "needs libfaketime"]
fn a_server_that_started_with_a_wrong_clock_keeps_its_subscriptions_as_granted() {
    for wrong_by in ["-7200", "+7200"] {
        let setup = unpaced().file("offset", wrong_by);
        let mut command = xcapd();
        command
            .args(["serve", "--config"])
            .arg(setup.write())
            .env("LD_PRELOAD", libfaketime())
            .env("FAKETIME_TIMESTAMP_FILE", setup.path("offset"))
            .env("FAKETIME_NO_CACHE", "1")
            .env("FAKETIME_DONT_FAKE_MONOTONIC", "1");
        let mut server = Server::run(setup, command);
        let before = Watcher::start(&server, to_notes().with("Call-ID", "before"));
        fs::write(server.path("next"), "+0").unwrap();
        fs::rename(server.path("next"), server.path("offset")).unwrap();
        server.wait_for_log("the system clock was stepped");
        let after = Watcher::start(&server, to_notes().with("Call-ID", "after"));
        // With the machine's own clock.
        server.restart();
        write(&server, "");
        for mut watcher in [before, after] {
            let notify = watcher.notify();
            let left = notify.parameter("Subscription-State", "expires");
            assert!(
                (500..=600).contains(&left.parse::<u32>().unwrap()),
                "{left}"
            );
        }
    }
}
