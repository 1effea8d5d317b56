//! Transactions, route sets and targets (RFC 3261 §12, §17).

use super::*;

// OpenSIPS 117.
#[test]
fn a_repeated_request_gets_the_same_response_and_causes_one_notify() {
    let server = unpaced().start();
    let mut peer = Peer::udp(&server);
    let mut request = to_notes();
    for cseq in 1..=2 {
        let response = peer.request(&request).expect(200);
        assert_eq!(peer.notify().cseq(), cseq);
        assert_eq!(peer.request(&request), response);
        assert_eq!(peer.receive_within(QUIET), None);
        request = request.refresh(&response);
    }
}

// Rule 127.
#[test]
fn a_request_that_comes_by_two_paths_is_taken_once() {
    let server = Server::start();
    let (mut peer, request) = (Peer::udp(&server), to_notes());
    peer.request(&request).expect(200);
    let forked = request.with("Via", "SIP/2.0/UDP {local};branch=z9hG4bKother");
    peer.request(&forked).refused(482, "another path");
}

// Rule 105.
#[test]
fn a_cancel_is_answered_and_changes_nothing() {
    let server = unpaced().start();
    let request = to_notes();
    let mut alice = Watcher::start(&server, request.clone());
    let response = alice.peer.request(&request.method("CANCEL")).expect(200);
    assert_eq!(response.header("To"), alice.ok.header("To"));
    let stray = to_notes().method("CANCEL");
    alice.peer.request(&stray).refused(481, "nothing to cancel");
    let etag = write(&server, "");
    assert_eq!(alice.notify().documents(), told(None, Some(&etag)));
}

// Rules 91, 104 and 125.
#[test]
fn a_refused_refresh_changes_nothing() {
    let server = unpaced().start();
    let mut alice = Watcher::start(&server, to_notes());
    alice
        .refresh(|r| r.with("CSeq", "50 SUBSCRIBE"))
        .expect(200);
    alice.notify();
    let elsewhere = Peer::udp(&server);
    let tag = alice.ok.header("To").to_owned();
    let forged = format!(
        "{}{}",
        &tag[..tag.len() - 1],
        if tag.ends_with('0') { 1 } else { 0 }
    );
    for (name, value, status, cause) in [
        ("CSeq", "49 SUBSCRIBE", 500, "lower"),
        ("CSeq", "50 SUBSCRIBE", 500, "has been used"),
        ("Expires", "5", 423, "at least 60"),
        ("Event", "xcap-diff;id=2", 403, "sharing a dialog"),
        ("To", &forged, 481, "no such subscription"),
        ("Call-ID", "other", 481, "no such subscription"),
        (
            "From",
            "<sip:alice@example.com>;tag=other",
            481,
            "no such subscription",
        ),
    ] {
        let refresh = |r: Subscribe| {
            r.body(LIST_TYPE, &resource_list(&[SERVICE_CONFIG]))
                .with("Contact", &format!("<sip:{}>", elsewhere.local))
                .with("CSeq", "60 SUBSCRIBE")
                .with(name, value)
        };
        alice.refresh(refresh).refused(status, cause);
    }
    let etag = write(&server, "");
    assert_eq!(alice.notify().documents(), told(None, Some(&etag)));
    alice
        .refresh(|r| r.with("CSeq", "51 SUBSCRIBE"))
        .expect(200);
}

// Rules 101 and 124; FreeSWITCH 1656.
#[test]
fn the_route_set_is_echoed_and_used_in_order_and_never_changes() {
    let server = Server::start();
    let mut proxy = Peer::udp(&server);
    let routes = [
        format!("<sip:{};lr;ftag=a,b>", proxy.local),
        "\"S, CSCF\" <sip:scscf.invalid;lr>;x=1".to_owned(),
        "<sip:pcscf.invalid;lr>".to_owned(),
    ];
    let request = to_notes().with("Contact", "<sip:radio@ue.invalid>");
    let request = (routes.iter()).fold(request, |r, route| r.and("Record-Route", route));
    let response = proxy.request(&request).expect(200);
    assert_eq!(response.headers("Record-Route"), routes);
    let notify = proxy.notify();
    assert_eq!(notify.first_line(), "NOTIFY sip:radio@ue.invalid SIP/2.0");
    assert_eq!(notify.headers("Route"), routes);

    let refresh = (request.refresh(&response))
        .with("Record-Route", "<sip:{local};lr;other>")
        .with("Contact", "<sip:radio@moved.invalid>");
    proxy.request(&refresh).expect(200);
    let notify = proxy.notify();
    assert_eq!(
        notify.first_line(),
        "NOTIFY sip:radio@moved.invalid SIP/2.0"
    );
    assert_eq!(notify.headers("Route"), routes);
}

// OpenSIPS 2280.
#[test]
fn the_first_route_decides_the_transport() {
    let server = Server::start();
    let proxy = Port::listening();
    let route = format!("<sip:{};transport=tcp;lr>", proxy.address());
    let mut radio = Peer::udp(&server);
    radio
        .request(&to_notes().with("Record-Route", &route))
        .expect(200);
    let notify = proxy.accept().notify();
    assert!(notify.header("Via").starts_with("SIP/2.0/TCP "));
    assert!(notify.first_line().contains("transport=UDP"));
}

// Rules 101 and 125.
#[test]
fn a_refresh_or_the_response_to_a_notify_moves_the_target() {
    let server = unpaced().start();
    let mut alice = Watcher::start(&server, to_notes());
    let [mut second, mut third] = [(); 2].map(|()| Peer::udp(&server));
    let contact = |peer: &Peer| format!("<sip:radio@{}>", peer.local);
    alice
        .refresh(|r| r.with("Contact", &contact(&second)))
        .expect(200);
    let notify = second.receive();
    second.send(notify.response(200, &[&format!("Contact: {}", contact(&third))]));
    let etag = write(&server, "");
    assert_eq!(third.notify().documents(), told(None, Some(&etag)));
}

// Metaswitch sprout 765, Kamailio 2540.
#[test]
fn subscribes_and_refreshes_that_race_writes_all_end_on_the_current_etag() {
    let server = unpaced().start();
    let mut watchers = Vec::new();
    let last = std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            (0..200)
                .map(|n| write(&server, &n.to_string()))
                .fold(None, |_, etag| Some(etag))
        });
        for _ in 0..200 {
            // A stream repeats nothing, so each CSeq must be greater than the last.
            let (mut peer, request) = (Peer::tcp(&server), to_notes());
            let response = peer.request(&request).expect(200);
            let first = peer.notify();
            peer.send(request.refresh(&response).text(&peer));
            watchers.push((peer, first));
        }
        writer.join().unwrap()
    });
    for (mut peer, mut notify) in watchers {
        let (mut held, mut refreshed) = (notify.documents().pop().and_then(|d| d.new), false);
        while held != last || !refreshed {
            let next = peer.receive();
            if next.status().is_some() {
                refreshed = next.expect(200).cseq() == 2;
                continue;
            }
            assert!(next.cseq() > notify.cseq());
            peer.send(next.response(200, &[]));
            for document in next.documents() {
                assert!(document.previous.is_none() || document.previous == held);
                held = document.new;
            }
            notify = next;
        }
    }
}
