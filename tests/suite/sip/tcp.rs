//! TCP: framing, keep-alives, lost connections, and peers that stall or open too many connections.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

use super::*;
use crate::support::http::connect;

fn options(peer: &Peer) -> String {
    to_notes().method("OPTIONS").text(peer)
}

fn contact(port: &Port) -> String {
    format!("<sip:radio@{};transport=tcp>", port.address())
}

// sipgo 145.
#[test]
fn two_and_a_half_requests_get_three_responses_once_the_rest_comes() {
    let server = Server::start();
    let mut peer = Peer::tcp(&server);
    let three = [(); 3].map(|()| options(&peer)).concat();
    let (now, later) = three.split_at(three.len() * 5 / 6);
    peer.send(now);
    peer.response().expect(200);
    peer.response().expect(200);
    assert_eq!(peer.receive_within(QUIET), None);
    peer.send(later);
    peer.response().expect(200);
}

// Rule 129.
#[test]
fn a_ping_between_messages_gets_a_pong() {
    let server = Server::start();
    let mut stream = connect(server.address("sip-tcp"));
    let mut exchange = |sent: &str, expected: &str| {
        stream.write_all(sent.as_bytes()).unwrap();
        let mut got = vec![0; expected.len()];
        stream.read_exact(&mut got).unwrap();
        assert_eq!(got, expected.as_bytes());
    };
    exchange("\r\n\r\n", "\r\n");
    exchange("\r\n\r\n", "\r\n");
    let request = to_notes().method("OPTIONS").body("text/plain", "\r\n\r\n");
    exchange(
        &format!("\r\n{}", request.text(&Peer::tcp(&server))),
        "SIP/2.0 200",
    );
}

#[test]
fn a_message_whose_end_cannot_be_found_is_refused_and_its_connection_closed() {
    let server = Server::start();
    for (length, status, cause) in [
        ("Subject: ", 400, "Content-Length"),
        ("Content-Length: x", 400, "Content-Length"),
        ("Content-Length: 9999", 513, "sip.max_message_size"),
    ] {
        let mut peer = Peer::tcp(&server);
        peer.send(options(&peer).replace("Content-Length: ", length));
        peer.response().refused(status, cause);
        peer.assert_closed();
    }
    let mut peer = Peer::tcp(&server);
    let endless_head = to_notes().with("Subject", &"x".repeat(300_000));
    peer.request(&endless_head)
        .refused(513, "sip.max_message_size");
}

// siphon-sip 448.
#[test]
fn notifies_go_down_the_open_connection_whatever_the_contact_says() {
    let server = unpaced().start();
    let closed = Port::reserve([127, 0, 0, 1].into());
    let mut alice = Watcher::over(
        Peer::tcp(&server),
        to_notes().with("Contact", &contact(&closed)),
    );
    let ours = format!("<sip:{};transport=tcp;gr>", server.address("sip-tcp"));
    assert_eq!(alice.ok.header("Contact"), ours);
    let etag = write(&server, "");
    assert_eq!(alice.notify().documents(), told(None, Some(&etag)));
}

// OpenSIPS 30.
#[test]
fn a_closed_connection_is_replaced_by_one_to_the_contact_which_is_used_again() {
    let server = unpaced().start();
    let port = Port::listening();
    let mut alice = Watcher::over(
        Peer::tcp(&server),
        to_notes().with("Contact", &contact(&port)),
    );
    alice.peer.probe();
    drop(alice);
    for round in 0..3 {
        let first = write(&server, &round.to_string());
        let mut peer = port.accept();
        assert_eq!(peer.notify().documents()[0].new.as_ref(), Some(&first));
        let second = write(&server, "again");
        assert_eq!(peer.notify().documents(), told(Some(&first), Some(&second)));
        peer.probe();
    }
}

// OpenSIPS 30.
#[test]
fn a_subscriber_that_cannot_be_reached_again_is_dropped() {
    let server = unpaced().start();
    let closed = Port::reserve([127, 0, 0, 1].into());
    let mut alice = Watcher::over(
        Peer::tcp(&server),
        to_notes().with("Contact", &contact(&closed)),
    );
    alice.peer.probe();
    alice.peer = Peer::tcp(&server);
    write(&server, "");
    server.wait_for_log("its Contact cannot be reached");
    alice.refresh(|r| r).expect(481);
}

#[test]
fn a_refresh_on_a_new_connection_moves_the_subscription_there() {
    let server = unpaced().start();
    let mut alice = Watcher::over(Peer::tcp(&server), to_notes());
    let etag = write(&server, "");
    alice.unanswered_notify();
    let _old = std::mem::replace(&mut alice.peer, Peer::tcp(&server));
    alice.refresh(|r| r).expect(200);
    assert_eq!(alice.notify().documents(), told(None, Some(&etag)));
}

#[test]
fn a_peer_that_stops_in_the_middle_of_a_message_is_disconnected() {
    let server = Setup::new().config("sip.stall_timeout = '1s'").start();
    let mut stalled = Peer::tcp(&server);
    stalled.send(&options(&stalled)[..40]);
    Peer::tcp(&server).probe();
    stalled.assert_closed();
}

#[test]
fn a_peer_that_does_not_read_is_disconnected_and_delays_nobody() {
    let server = unpaced().config("sip.stall_timeout = '1s'").start();
    let mut alice = Watcher::over(Peer::tcp(&server), to_notes());
    // Each response repeats this field.
    let request = to_notes()
        .method("OPTIONS")
        .with("Call-ID", &"x".repeat(60_000));
    let request = request.text(&alice.peer);
    let mut drops_notifies = connect(server.address("sip-tcp"));
    std::thread::scope(|scope| {
        let flood = scope
            .spawn(|| (0..2000).find_map(|_| drops_notifies.write_all(request.as_bytes()).err()));
        let etag = write(&server, "");
        assert_eq!(alice.notify().documents(), told(None, Some(&etag)));
        let error = flood
            .join()
            .unwrap()
            .expect("the server read without bound");
        assert_ne!(error.kind(), std::io::ErrorKind::WouldBlock);
    });
}

#[test]
fn connections_are_limited_in_all_and_for_each_untrusted_address() {
    let limits = "sip.max_connections = 3\nsip.max_connections_per_address = 1";
    let server = Setup::new().config(limits).start();
    let from = |last: u8| -> TcpStream {
        Port::reserve([127, 0, 0, last].into()).connect(server.address("sip-tcp"))
    };
    let open = |last| Peer::stream(from(last), "TCP", |tcp| tcp);
    let mut stranger = open(2);
    stranger.probe();
    open(2).assert_closed();
    server.wait_for_log("sip.max_connections_per_address is reached");
    let mut trusted = [open(1), open(1)];
    trusted.iter_mut().for_each(Peer::probe);
    open(1).assert_closed();
    server.wait_for_log("sip.max_connections is reached");

    drop(stranger);
    eventually("room for a connection", || {
        let mut stream = from(2);
        stream.write_all(b"\r\n\r\n").ok()?;
        stream.read_exact(&mut [0; 2]).ok()
    });
}
