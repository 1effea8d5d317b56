//! The operators' commands.

use std::process::{Command, Stdio};

use serde_json::Value;

use super::*;
use crate::support::{
    ALICE, BOB, CHIEF, documents::service_config, eventually, failure_of, stdout_of, xcapd,
};

fn run(server: &Server, arguments: &[&str]) -> String {
    stdout_of(&mut server.command(CHIEF, arguments))
}

fn put_and_wait(server: &Server, value: u32) -> Command {
    let body = service_config(value);
    server.command(CHIEF, &["put", SERVICE_CONFIG, "--data", &body, "--wait"])
}

#[test]
fn a_change_is_listed_compared_and_undone() {
    let server = start();
    let first = server.store_service_config(1);
    let undo = || server.command(CHIEF, &["rollback", SERVICE_CONFIG]);
    assert!(failure_of(&mut undo()).contains("no earlier version"));
    server.store_service_config(2);
    let url = format!("http://localhost:1/xcap-root/{SERVICE_CONFIG}");
    let history = run(&server, &["history", &url]);
    let oldest = history.lines().nth(2).unwrap();
    assert!(
        oldest.starts_with("1 ") && oldest.contains(&first) && oldest.ends_with(CHIEF),
        "{history}"
    );
    let diff = run(&server, &["diff", SERVICE_CONFIG]);
    assert!(diff.contains("\n+        <hang-time>PT2S"), "{diff}");
    assert!(stdout_of(&mut undo()).starts_with("Version 3,"));
    assert_eq!(run(&server, &["diff", SERVICE_CONFIG, "1"]), "");
    server.delete(SERVICE_CONFIG).by(CHIEF).expect(200);
    run(&server, &["rollback", SERVICE_CONFIG, "2", "--wait"]);
    assert_eq!(
        server.get(SERVICE_CONFIG).by(ALICE).send().text(),
        service_config(2)
    );
}

#[test]
fn each_command_can_print_json() {
    let server = start();
    server.store_service_config(1);
    server.store_service_config(2);
    let _alice = watch(&server, ALICE);
    for (arguments, pointer, expected) in [
        (&["status"][..], "/subscriptions/total", 1),
        (&["subscriptions"], "/total", 1),
        (&["history", SERVICE_CONFIG], "/versions/0/version", 2),
        (&["diff", SERVICE_CONFIG], "/from", 1),
        (&["rollout", SERVICE_CONFIG, "--wait"], "/acknowledged", 1),
        (&["rollback", SERVICE_CONFIG], "/version", 3),
    ] {
        let printed = stdout_of(server.command(CHIEF, arguments).arg("--json"));
        let json: Value = serde_json::from_str(&printed).unwrap();
        assert_eq!(json.pointer(pointer), Some(&expected.into()), "{printed}");
    }
}

#[test]
fn a_subscription_is_found_shown_and_ended() {
    let server = start();
    let (mut alice, _bob) = (watch(&server, ALICE), watch(&server, BOB));
    assert!(run(&server, &["subscriptions", "--limit", "1"]).contains("2 in all; for more"));
    let list = run(&server, &["subscriptions", "alice"]);
    assert!(list.contains(ALICE) && !list.contains(BOB), "{list}");
    let id = list.lines().nth(1).unwrap().split(' ').next().unwrap();
    assert!(run(&server, &["subscriptions", "--show", id]).contains(alice.first.header("Call-ID")));
    run(&server, &["subscriptions", "--end", id]);
    assert!(
        alice
            .notify()
            .header("Subscription-State")
            .starts_with("terminated")
    );
}

#[test]
fn put_waits_until_the_last_subscriber_has_acknowledged() {
    let server = start();
    let (mut alice, mut bob) = (watch(&server, ALICE), watch(&server, BOB));
    let mut put = put_and_wait(&server, 1);
    let mut put = put
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    alice.notify();
    let unanswered = bob.unanswered_notify();
    eventually("Alice's answer to be counted", || {
        run(&server, &["rollout", SERVICE_CONFIG])
            .contains("1 acknowledged")
            .then_some(())
    });
    assert!(put.try_wait().unwrap().is_none());
    bob.peer.send(unanswered.response(200, &[]));
    assert!(put.wait().unwrap().success());
}

#[test]
fn put_names_the_subscribers_that_are_behind_on_timeout() {
    let server = start();
    let _bob = watch(&server, BOB);
    let error = failure_of(put_and_wait(&server, 1).args(["--timeout", "1s"]));
    assert!(
        error.contains("it is stored") && error.contains(BOB),
        "{error}"
    );
}

#[test]
fn put_writes_nothing_if_it_could_not_wait() {
    let server = start();
    let error = failure_of(put_and_wait(&server, 1).env("XCAPD_ADMIN_TOKEN", "guess"));
    assert!(error.contains("401"), "{error}");
    server.get(SERVICE_CONFIG).by(ALICE).expect(404);
}

#[test]
fn a_missing_token_or_a_wrong_address_is_named() {
    let mut server = start();
    let mut status = server.command(CHIEF, &["status"]);
    let no_token = status
        .env_remove("XCAPD_ADMIN_TOKEN")
        .current_dir(server.path(""));
    assert!(failure_of(no_token).contains("xcapd admin-token"));
    let xcap_port = format!("http://{}", server.address("http"));
    let error = failure_of(&mut server.command(CHIEF, &["status", "--admin", &xcap_port]));
    assert!(
        error.contains("does not answer as an admin listener"),
        "{error}"
    );
    server.kill();
    assert!(failure_of(&mut server.command(CHIEF, &["status"])).contains("cannot reach"));
}

#[test]
fn completions_know_the_commands_and_their_options() {
    for shell in ["bash", "zsh", "fish"] {
        let script = stdout_of(xcapd().args(["completions", shell]));
        assert!(
            script.contains("rollback") && script.contains("admin-token-file"),
            "{shell}"
        );
    }
}
