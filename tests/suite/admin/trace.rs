//! The SIP trace of one identity.

use std::{
    fs::{self, File},
    process::{Child, Command, Stdio},
};

use super::*;
use crate::support::{ADMIN, ALICE, BOB, CHIEF, eventually, http::Connection, stdout_of};

const OF_ALICE: &str = "trace?identity=sip:alice@example.com";

/// `xcapd trace` of Alice into the file `trace`, once it has begun.
fn trace(server: &Server, options: &[&str]) -> Child {
    let mut command = server.command(ADMIN, &["trace", ALICE]);
    command.args(options).stderr(Stdio::null());
    let output = File::create(server.path("trace")).unwrap();
    let child = command.stdout(output).spawn().unwrap();
    server.wait_for_log("tracing");
    child
}

/// The trace, once it holds both of the 200s of a new subscription.
fn traced(server: &Server) -> String {
    eventually("the trace", || {
        let text = String::from_utf8_lossy(&fs::read(server.path("trace")).unwrap()).into_owned();
        (text.matches("SIP/2.0 200").count() == 2).then_some(text)
    })
}

#[test]
fn a_trace_has_one_identitys_messages_with_no_credentials_and_ends_with_the_server() {
    let mut server = start();
    let mut child = trace(&server, &[]);
    let _bob = watch(&server, BOB);
    let subscribe =
        Subscribe::list(ALICE, &[SERVICE_CONFIG]).with("Authorization", "Bearer s3cret");
    let _alice = Watcher::over(crate::sip::peer::Peer::tcp(&server), subscribe);
    let text = traced(&server);
    assert!(
        text.contains("\nSUBSCRIBE sip:") && text.contains("\nNOTIFY sip:"),
        "{text}"
    );
    assert!(!text.contains(BOB) && !text.contains("s3cret"), "{text}");
    assert!(server.stop().success());
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn only_the_servers_administrators_trace_and_only_while_they_are_that() {
    let mut server = start();
    server.api(CHIEF, "GET", OF_ALICE).expect(403);
    let mut child = trace(&server, &[]);
    server.configure("access.administrators = []");
    server.reload();
    let _alice = watch(&server, ALICE);
    eventually("the trace to end", || child.try_wait().unwrap());
    assert_eq!(fs::read_to_string(server.path("trace")).unwrap(), "");
}

#[test]
fn a_reader_that_disconnects_frees_its_slot() {
    let server = start();
    let open = || {
        let mut connection = Connection::open(server.address("admin"));
        let status = connection.send(&server.api(ADMIN, "GET", OF_ALICE)).status;
        (status == 200).then_some(connection)
    };
    let mut readers: Vec<_> = std::iter::from_fn(open).take(100).collect();
    assert_eq!(readers.len(), 8);
    readers.pop();
    eventually("room for a trace", open);
}

#[test]
#[ignore = "needs tshark"]
fn wireshark_reads_the_capture_as_sip() {
    let mut server = start();
    let mut child = trace(&server, &["--pcap", "-"]);
    let _alice = watch(&server, ALICE);
    traced(&server);
    server.stop();
    child.wait().unwrap();
    let mut tshark = Command::new("tshark");
    tshark
        .args(["-n", "-Tfields", "-esip.CSeq.method", "-r"])
        .arg(server.path("trace"));
    assert_eq!(
        stdout_of(&mut tshark),
        "SUBSCRIBE\nSUBSCRIBE\nNOTIFY\nNOTIFY\n"
    );
}
