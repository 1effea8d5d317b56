//! Starting, logging and stopping.

use std::{fs::File, net::TcpStream, process::Command};

use nix::sys::signal::Signal;

use super::CAPS;
use crate::support::{
    ALICE, BOB, Server, Setup,
    documents::{ALICES_NOTES, NOTES_TYPE, notes},
    eventually,
    http::{Connection, Request},
    xcapd,
};

/// A PUT that the server has begun to serve, and the body that it waits for.
fn unfinished_put(server: &Server) -> (Connection, String) {
    let body = notes("in flight");
    let put = server.put(ALICES_NOTES, NOTES_TYPE, &body).by(ALICE);
    let bytes = put.header("Expect", "100-continue").to_bytes();
    let mut connection = Connection::open(server.address("http"));
    connection
        .write(&bytes[..bytes.len() - body.len()])
        .unwrap();
    assert_eq!(connection.read(false).unwrap().status, 100);
    (connection, body)
}

#[test]
fn sigterm_closes_the_port_and_finishes_the_request_in_flight() {
    let mut server = Server::start();
    let address = server.address("http");
    let mut idle = Connection::open(address);
    idle.send(&server.get(CAPS).by(ALICE));
    let (mut connection, body) = unfinished_put(&server);
    server.signal(Signal::SIGTERM);
    assert!(idle.read(true).is_err());
    connection.write(&body).unwrap();
    assert_eq!(connection.read(true).unwrap().status, 201);
    assert!(server.stop().success());
    // The machine's limits on buffers are not the test's to choose.
    let is_warning = |line: &str| line.contains("WARN") && !line.contains("net.core.");
    assert!(!server.log().lines().any(is_warning), "{}", server.log());
    assert!(TcpStream::connect(address).is_err());
    server.restart();
    assert_eq!(server.get(ALICES_NOTES).by(ALICE).send().text(), body);
}

#[test]
fn a_stalled_peer_does_not_keep_the_server_from_stopping() {
    let mut server = Setup::new().config("http.stall_timeout = '1h'").start();
    let _stalled = unfinished_put(&server);
    assert!(server.stop().success());
}

#[test]
fn every_listener_is_served_and_the_first_gives_the_root() {
    let listen = "http.listen = ['127.0.0.1:0', '127.0.0.1:0']";
    let server = Setup::new().config(listen).start();
    let [first, second] = server.addresses("http")[..] else {
        panic!("not two listeners");
    };
    assert_eq!(server.xcap_root(), format!("http://{first}/xcap-root/"));
    let get = Request::new(second, "GET", &format!("/xcap-root/{CAPS}"));
    get.by(ALICE).expect(200);
}

#[test]
fn writes_and_refusals_leave_an_audit_line_and_reads_none() {
    let server = Server::start();
    server.store(ALICE, ALICES_NOTES, NOTES_TYPE, notes(""));
    server.get(ALICES_NOTES).by(ALICE).expect(200);
    server.get(ALICES_NOTES).by(BOB).expect(403);
    server.get("/elsewhere?access_token=secret").expect(404);
    let log = server.log();
    let audit: Vec<_> = log.lines().filter(|line| line.contains("audit")).collect();
    assert_eq!(audit.len(), 3, "{log}");
    for (line, expected) in audit.iter().zip([ALICE, BOB, "/elsewhere"]) {
        assert!(
            line.contains(expected) && !line.contains("secret"),
            "{line}"
        );
    }
}

#[test]
fn the_log_can_be_json() {
    let setup = Setup::new();
    let mut child = (xcapd().args(["serve", "--log-format", "json", "--config"]))
        .arg(setup.write())
        .stderr(File::create(setup.path("log")).unwrap())
        .spawn()
        .unwrap();
    let log = std::panic::catch_unwind(|| {
        eventually("the server to be ready", || {
            let log = std::fs::read_to_string(setup.path("log")).unwrap();
            (log.contains("xcap_root") && log.ends_with('\n')).then_some(log)
        })
    });
    child.kill().unwrap();
    child.wait().unwrap();
    let parse = |line| serde_json::from_str::<serde_json::Value>(line).unwrap();
    let log = log.unwrap();
    let lines: Vec<_> = log.lines().map(parse).collect();
    let ready = lines
        .iter()
        .find(|line| line["message"] == "ready")
        .unwrap();
    assert!(
        ready["xcap_root"]
            .as_str()
            .unwrap()
            .starts_with("http://127.0.0.1:")
    );
}

#[test]
fn a_low_soft_limit_on_open_files_is_raised() {
    let setup = Setup::new();
    let mut command = Command::new("sh");
    command
        .args(["-c", r#"ulimit -Sn 64 && exec "$0" serve --config "$1""#])
        .arg(xcapd().get_program())
        .arg(setup.write())
        .env_remove("RUST_LOG");
    let server = Server::run(setup, command);
    let mut held = [(); 80].map(|()| Connection::open(server.address("http")));
    for connection in &mut held {
        assert_eq!(connection.send(&server.get(CAPS).by(ALICE)).status, 200);
    }
    assert!(!server.log().contains("cannot accept"));
}

#[test]
fn a_udp_buffer_that_the_kernel_caps_is_reported() {
    let log = Server::start().log();
    for sysctl in ["rmem_max", "wmem_max"] {
        let limit = std::fs::read_to_string(format!("/proc/sys/net/core/{sysctl}")).unwrap();
        let limit: usize = limit.trim().parse().unwrap();
        let line = format!("net.core.{sysctl} limits a UDP buffer to {limit} bytes");
        assert_eq!(log.contains(&line), limit < 8 << 20, "{log}");
    }
}

#[test]
fn the_systemd_unit_never_gives_up_restarting() {
    let unit = std::fs::read_to_string("config/xcapd.service").unwrap();
    let (unit, service) = unit.split_once("[Service]").unwrap();
    assert!(unit.contains("\nStartLimitIntervalSec=0\n"));
    assert!(service.contains("\nRestart=on-failure\n"));
}
