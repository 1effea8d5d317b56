//! NOTIFYs that are too large for UDP (rule 126; FreeSWITCH 1720, pjproject 5075).

use super::{message::documents, *};

/// Stores documents whose names take up about 250 bytes each in a NOTIFY.
fn fill(server: &Server, count: usize) -> Subscribe {
    for n in 0..count {
        let name = format!("{ALICES_HOME}{n:0>170}");
        server.store(ALICE, &name, NOTES_TYPE, notes(""));
    }
    Subscribe::list(ALICE, &[ALICES_HOME])
}

#[test]
fn a_large_notify_goes_over_tcp_and_the_next_small_one_over_udp() {
    let server = unpaced().start();
    let mut peer = Peer::udp(&server);
    let port = peer.listen();
    peer.request(&fill(&server, 6)).expect(200);
    let mut stream = port.accept();
    let large = stream.notify();
    assert_eq!(large.documents().len(), 6);
    let via = format!("SIP/2.0/TCP {};", server.address("sip-tcp"));
    assert!(large.header("Via").starts_with(&via));
    write(&server, "");
    let small = peer.notify();
    assert!(small.header("Via").starts_with("SIP/2.0/UDP "));
    assert_eq!(small.cseq(), large.cseq() + 1);
}

#[test]
fn a_large_notify_goes_over_udp_if_tcp_is_refused() {
    let server = Server::start();
    let first = Watcher::start(&server, fill(&server, 6)).first;
    assert_eq!(first.documents().len(), 6);
    assert!(first.header("Via").starts_with("SIP/2.0/UDP "));
}

#[test]
fn a_notify_beyond_any_datagram_goes_over_tcp_or_by_reference_or_in_parts() {
    let server = Server::start();
    let request = fill(&server, 300);
    let again = |id| request.clone().with("Call-ID", id);

    let mut peer = Peer::udp(&server);
    let port = peer.listen();
    peer.request(&again("tcp")).expect(200);
    assert_eq!(port.accept().notify().documents().len(), 300);

    let accept = "application/xcap-diff+xml, message/external-body";
    let first = Watcher::start(&server, again("url").with("Accept", accept)).first;
    let fetched = server
        .get(first.parameter("Content-Type", "URL"))
        .by(ALICE)
        .expect(200);
    assert_eq!(documents(fetched.text()).len(), 300);

    let mut neither = Watcher::start(&server, again("neither"));
    let parts = [neither.first.clone(), neither.notify()];
    assert_eq!(parts.iter().flat_map(sels).count(), 300);
}

#[test]
fn an_attribute_beyond_any_datagram_ends_the_subscription() {
    let server = Server::start();
    write(&server, &format!("<a k='{}'/>", "x".repeat(70_000)));
    let entry = format!("{ALICES_NOTES}/~~/*/a/@k");
    let last = Watcher::start(&server, Subscribe::list(ALICE, &[&entry])).first;
    assert!(last.header("Subscription-State").starts_with("terminated;"));
    assert!(last.header("Warning").contains("use TCP"));
    assert_eq!(last.body(), "");
}

#[test]
fn the_limit_on_messages_holds_for_datagrams_too() {
    let server = unpaced().config("sip.max_message_size = '2 KiB'").start();
    let long = to_notes().with("Subject", &"x".repeat(3000));
    Peer::udp(&server)
        .request(&long)
        .refused(513, "sip.max_message_size");
}

#[test]
fn a_large_notify_is_not_sent_to_the_servers_own_tcp_port() {
    let (server, socket) = eventually("a port that is free for UDP too", || {
        let server = Server::start();
        let socket = std::net::UdpSocket::bind(server.address("sip-tcp")).ok()?;
        Some((server, socket))
    });
    let peer = Peer::datagrams(socket, server.address("sip-udp"));
    let first = Watcher::over(peer, fill(&server, 6)).first;
    assert_eq!(first.documents().len(), 6);
}
