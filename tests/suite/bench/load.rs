//! The load generator, pointed at a running server.

use std::process::Command;

use serde_json::Value;

use crate::support::{CHIEF, Server, Setup, certificates::Authority, stdout_of, xcapd};

const DOCUMENT: &str = "org.3gpp.mcptt.service-config/global/MCO-12345/xcapd-bench.xml";

fn setup() -> Setup {
    Setup::new().config("notify.min_interval = '0s'")
}

fn bench(server: &Server, arguments: &str) -> Command {
    let mut command = xcapd();
    command.arg("bench").args(arguments.split(' '));
    command.args(["--json", "--root", server.xcap_root()]);
    command.current_dir(server.path(""));
    command
}

fn notify(server: &Server, transport: &str, arguments: &str) -> Command {
    let sip = server.address(&format!("sip-{transport}"));
    let usual = format!("notify --radios 40 --pause 0s --sip {sip} --transport {transport}");
    bench(server, &format!("{usual} {arguments}"))
}

fn phases(output: &str) -> Vec<Value> {
    let parse = |line| serde_json::from_str(line).unwrap();
    output.lines().map(parse).collect()
}

/// Each phase with how many completed it, of a run that must succeed.
#[track_caller]
fn completed(command: &mut Command) -> String {
    let show = |p: &Value| format!("{} {}", p["phase"].as_str().unwrap(), p["completed"]);
    let shown: Vec<_> = phases(&stdout_of(command)).iter().map(show).collect();
    shown.join(", ")
}

#[test]
fn every_live_radio_is_notified_of_each_change_and_the_document_is_removed() {
    let server = setup().start();
    assert_eq!(
        completed(&mut notify(&server, "udp", "--changes 1 --busy --dead 10")),
        "write 1, subscribe 40, change 40, busy 40, dead 36, leave 36"
    );
    server.get(DOCUMENT).by(CHIEF).expect(404);
}

#[test]
fn radios_watch_their_own_profiles_over_connections_of_their_own() {
    let server = setup().start();
    let arguments = "--changes 1 --watch profile --connections 40";
    assert_eq!(
        completed(&mut notify(&server, "tcp", arguments)),
        "write 40, subscribe 40, change 40, leave 40"
    );
}

#[test]
fn members_get_a_patch_of_their_group_over_tls() {
    let server = setup().tls(&Authority::new()).start();
    let arguments = "--changes 1 --watch group --patches --ca ca.pem";
    assert_eq!(
        completed(&mut notify(&server, "tls", arguments)),
        "write 1, subscribe 40, change 40, leave 40"
    );
}

#[test]
fn radios_use_tokens_and_a_key_that_the_server_lacks_is_explained() {
    let setup = setup().config("access.tokens.keys = 'jwks.json'");
    for arguments in ["token", "token --key other.pem --jwks other.json"] {
        stdout_of(
            xcapd()
                .args(arguments.split(' '))
                .current_dir(setup.path("")),
        );
    }
    let server = setup.start();
    let get = |key| {
        bench(
            &server,
            &format!("get --requests 50 --clients 4 --token-key {key}"),
        )
    };
    let subscribe = |key| notify(&server, "udp", &format!("--changes 0 --token-key {key}"));
    assert_eq!(completed(&mut get("token-key.pem")), "get 50");
    assert_eq!(
        completed(&mut subscribe("token-key.pem")),
        "write 1, subscribe 40, leave 40"
    );
    for (mut command, error) in [
        (get("other.pem"), "a GET was refused: HTTP/1.1 40"),
        (subscribe("other.pem"), "a SUBSCRIBE was refused: 40"),
    ] {
        let output = command.output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(!output.status.success() && text.contains(error), "{text}");
        server.get(DOCUMENT).by(CHIEF).expect(404);
    }
}

#[test]
fn radios_that_the_server_rejects_count_as_missed() {
    let server = setup().config("notify.max_subscriptions = 30").start();
    let output = notify(&server, "udp", "--changes 1").output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    let phases = phases(str::from_utf8(&output.stdout).unwrap());
    assert_eq!(phases[1]["missed"], 10);
    assert!(phases[1]["first_fault"].as_str().unwrap().contains("503"));
    assert_eq!(phases[2]["completed"], 30);
}
