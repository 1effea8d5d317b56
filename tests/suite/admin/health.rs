//! Health checks and metrics.

use std::{
    net::{TcpListener, TcpStream},
    process::{Child, Command, Stdio},
};

use nix::sys::signal::Signal;

use super::*;
use crate::support::{
    ALICE,
    documents::{ALICES_NOTES, NOTES_TYPE},
    eventually,
    http::{Connection, Request},
    stdout_of, xcapd,
};

struct KillOnDrop(Child);

impl Drop for KillOnDrop {
    fn drop(&mut self) {
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }
}

#[test]
fn a_server_that_is_starting_is_alive_and_not_ready_and_takes_no_requests() {
    let listeners = [(); 3].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let [admin, http, keys] = listeners.each_ref().map(|l| l.local_addr().unwrap());
    // Start-up waits for the keys, which are withheld.
    let [.., identity_server] = { listeners };
    let setup = Setup::new().config(&format!(
        "admin.listen = '{admin}'\nhttp.listen = ['{http}']\naccess.tokens.keys = 'http://{keys}/'"
    ));
    let mut serve = xcapd();
    serve.args(["serve", "--config"]).arg(setup.write());
    let _server = KillOnDrop(serve.stderr(Stdio::null()).spawn().unwrap());
    identity_server.set_nonblocking(true).unwrap();
    let withheld = eventually("a request for the keys", || identity_server.accept().ok());
    let get = |path| Request::new(admin, "GET", path);
    assert!(TcpStream::connect(http).is_err());
    assert_eq!(
        get("/readyz").expect(503).text(),
        "the server is starting\n"
    );
    get("/healthz").expect(200);
    drop(withheld);
    eventually("readiness", || {
        (get("/readyz").send().status == 200).then_some(())
    });
    TcpStream::connect(http).unwrap();
}

#[test]
fn a_server_that_is_stopping_is_not_ready() {
    let server = start();
    let put = server.request("PUT", ALICES_NOTES).by(ALICE);
    let put = put
        .header("Content-Type", NOTES_TYPE)
        .header("Content-Length", "9");
    let mut in_flight = Connection::open(server.address("http"));
    assert_eq!(
        in_flight.send(&put.header("Expect", "100-continue")).status,
        100
    );
    server.signal(Signal::SIGTERM);
    let ready = server.admin("GET", "/readyz");
    let refusal = eventually("the signal", || {
        Some(ready.send()).filter(|r| r.status == 503)
    });
    assert_eq!(refusal.text(), "the server is stopping\n");
}

#[test]
fn metrics_count_requests_and_subscriptions_under_bounded_labels() {
    let server = start();
    let mut alice = watch(&server, ALICE);
    server.store_service_config(1);
    alice.notify();
    for method in ["GET", "GET", "MADE-UP", "ANOTHER"] {
        server.request(method, SERVICE_CONFIG).by(ALICE).send();
    }
    let metrics = eventually("the acknowledgement to be counted", || {
        let text = server
            .admin("GET", "/metrics")
            .expect(200)
            .text()
            .to_owned();
        text.contains("xcapd_commit_to_acknowledgement_seconds_count 1\n")
            .then_some(text)
    });
    for line in [
        r#"xcapd_http_requests_total{method="PUT",status="201"} 1"#,
        r#"xcapd_http_requests_total{method="GET",status="200"} 2"#,
        r#"xcapd_http_requests_total{method="other",status="405"} 2"#,
        "xcapd_subscriptions 1",
        "xcapd_ready 1",
        "xcapd_store_version 1",
        "# EOF",
    ] {
        assert!(
            metrics.lines().any(|own| own == line),
            "{line} in\n{metrics}"
        );
    }
    assert!(!metrics.contains("example.com"));

    let manual = std::fs::read_to_string("docs/operations.md").unwrap();
    for described in metrics
        .lines()
        .filter_map(|line| line.strip_prefix("# TYPE "))
    {
        let name = described.split(' ').next().unwrap();
        assert!(
            manual.contains(&format!("`{name}")),
            "docs/operations.md lacks {name}"
        );
    }
}

#[test]
#[ignore = "needs systemd-analyze"]
fn the_systemd_unit_is_valid_and_hardened() {
    let unit = std::fs::read_to_string("config/xcapd.service").unwrap();
    let unit = unit.replace("/usr/local/bin/xcapd", env!("CARGO_BIN_EXE_xcapd"));
    let folder = Setup::new().file("xcapd.service", unit);
    let path = folder.path("xcapd.service");
    let verified = Command::new("systemd-analyze")
        .arg("verify")
        .arg(&path)
        .output()
        .unwrap();
    // An unknown key is only warned of.
    let errors = String::from_utf8_lossy(&verified.stderr);
    assert!(
        verified.status.success() && !errors.contains("xcapd"),
        "{errors}"
    );
    // An exposure of at most 2.0, of 10.
    let mut security = Command::new("systemd-analyze");
    stdout_of(
        security
            .args(["security", "--offline=true", "--threshold=20"])
            .arg(&path),
    );
}
