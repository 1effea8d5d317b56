//! Each refusal, and the Warning that gives its cause.

use super::*;

// Rules 48, 51, 54, 87, 88, 91, 113 and 127; Kamailio 4656.
#[test]
fn a_subscribe_that_cannot_be_served_gets_the_reason() {
    let server = unpaced().start();
    let mut peer = Peer::udp(&server);
    let with = |name, value| to_notes().with(name, value);
    let list = resource_list(&[ALICES_NOTES]);
    let node = |selector| Subscribe::list(ALICE, &[&format!("{ALICES_NOTES}/~~/{selector}")]);
    let unclosed = format!("--b\r\nContent-Type: {LIST_TYPE}\r\n\r\n{list}\r\n");
    let by_reference = format!(
        "message/external-body;access-type=URL;URL=\"{}\"",
        server.xcap_root()
    );
    let long_name = format!("\"{}\" <{ALICE}>;tag=1", "a".repeat(9000));
    for (request, status, cause) in [
        (with("Event", "presence"), 489, "xcap-diff"),
        (with("Event", "XCAP-DIFF"), 489, "xcap-diff"),
        (to_notes().without("Event"), 489, "xcap-diff"),
        (with("Event", "xcap-diff, presence"), 400, "Event"),
        (to_notes().and("Event", "xcap-diff"), 400, "more than once"),
        (with("Event", "xcap-diff;max-rate=0"), 400, "max-rate"),
        (with("Accept", "application/pidf+xml"), 406, "Accept"),
        (
            with("Accept", "application/xcap-diff+xml;q=0"),
            406,
            "Accept",
        ),
        (with("Accept", ""), 406, "Accept"),
        (with("Expires", "59"), 423, "at least 60"),
        (with("Expires", "soon"), 400, "Expires"),
        (with("Expires", "-1"), 400, "Expires"),
        (with("Require", "100rel"), 420, "Require"),
        (with("CSeq", "2147483648 SUBSCRIBE"), 400, "CSeq"),
        (with("CSeq", "1 NOTIFY"), 400, "CSeq"),
        (to_notes().without("Call-ID"), 400, "Call-ID is missing"),
        (to_notes().without("From"), 400, "From is missing"),
        (with("To", "nobody"), 400, "To is malformed"),
        (with("To", "<sip:cms1.example.net>;tag=1"), 481, "no such"),
        (to_notes().without("Contact"), 400, "Contact"),
        (with("Contact", "*"), 400, "Contact"),
        (
            with("Contact", "<sip:{local}>, <sip:{local}>"),
            400,
            "Contact",
        ),
        (
            with("Contact", "<sip:{local};transport=sctp>"),
            400,
            "transport",
        ),
        (with("Record-Route", "<tel:+1>"), 400, "Record-Route"),
        (with("From", &long_name), 513, "8192"),
        (
            Subscribe::direct(ALICE, "mailto:a@example.com"),
            416,
            "sip:",
        ),
        (Subscribe::direct(ALICE, "sip:a@"), 400, "Request-URI"),
        (with("Content-Encoding", "gzip"), 415, "compressed"),
        (to_notes().without("Content-Type"), 400, "Content-Type"),
        (to_notes().body("text/plain", "x"), 415, "resource list"),
        (to_notes().body(&by_reference, "x"), 415, "resource list"),
        (
            to_notes().parts(&[(&by_reference, "x")]),
            415,
            "by reference",
        ),
        (
            to_notes().parts(&[("application/mikey", "x"), (LIST_TYPE, &list)]),
            415,
            "mikey",
        ),
        (
            to_notes().parts(&[(LIST_TYPE, &list), (LIST_TYPE, &list)]),
            400,
            "two",
        ),
        (
            to_notes().body("multipart/mixed", &unclosed),
            400,
            "no boundary",
        ),
        (
            to_notes().body("multipart/mixed;boundary=b", &unclosed),
            400,
            "closing",
        ),
        (to_notes().body(LIST_TYPE, "<a>\n</b>"), 400, "line 2"),
        (
            to_notes().body(LIST_TYPE, "<resource-lists/>"),
            400,
            "xmlns",
        ),
        (
            to_notes().body(LIST_TYPE, &format!("<!DOCTYPE a>{list}")),
            400,
            "DOCTYPE",
        ),
        (to_notes().body(LIST_TYPE, &"<a>".repeat(5000)), 400, "64"),
        (node("notes/namespace::*"), 400, "namespace bindings"),
        (node("n:notes"), 400, "entry 1"),
        (Subscribe::list(ALICE, &[]), 403, "no entry"),
    ] {
        let refusal = peer.request(&request).refused(status, cause);
        let (name, value) = match status {
            406 => ("Accept", "application/xcap-diff+xml"),
            415 => ("Accept", LIST_TYPE),
            420 => ("Unsupported", "100rel"),
            423 => ("Min-Expires", "60"),
            489 => ("Allow-Events", "xcap-diff"),
            _ => ("Content-Length", "0"),
        };
        assert!(refusal.header(name).contains(value), "{}", refusal.0);
        // RFC 3261 §8.2.7: the same To tag again.
        assert_eq!(peer.request(&request), refusal);
    }
    write(&server, "");
    assert_eq!(peer.receive_within(QUIET), None);
}

// Rule 54.
#[test]
fn wildcards_and_lists_in_accept_are_understood() {
    let server = Server::start();
    for accept in [
        "*/*",
        "application/*",
        "text/plain, Application/XCAP-Diff+XML;q=0.5",
    ] {
        let alice = Watcher::start(&server, to_notes().with("Accept", accept));
        assert_eq!(
            alice.first.header("Content-Type"),
            "application/xcap-diff+xml"
        );
    }
}

// Rules 86 and 102, and the unknown method of the misread lines.
#[test]
fn other_methods_make_no_subscription() {
    let server = unpaced().start();
    let mut peer = Peer::udp(&server);
    for (method, status) in [
        ("INVITE", 405),
        ("NOTIFY", 405),
        ("PUBLISH", 405),
        ("REFER", 405),
        ("FETCH", 501),
        ("subscribe", 501),
    ] {
        let refusal = peer
            .request(&to_notes().method(method))
            .refused(status, "SUBSCRIBE");
        assert!(refusal.header("Allow").contains("SUBSCRIBE"));
    }
    let options = peer.request(&to_notes().method("OPTIONS")).expect(200);
    assert_eq!(options.header("Allow-Events"), "xcap-diff");
    assert!(options.header("Allow").contains("SUBSCRIBE"));
    assert!(options.header("Accept").contains(LIST_TYPE));
    peer.send(to_notes().method("ACK").text(&peer));
    write(&server, "");
    assert_eq!(peer.receive_within(QUIET), None);
}

// Rule 61.
#[test]
fn a_list_may_have_2000_entries_and_no_more() {
    let server = Server::start();
    write(&server, "");
    let names: Vec<_> = (0..2000).map(|n| format!("{ALICES_HOME}{n}")).collect();
    let mut entries: Vec<_> = names.iter().map(String::as_str).collect();
    entries.push(ALICES_NOTES);
    let mut peer = Peer::tcp(&server);
    peer.request(&Subscribe::list(ALICE, &entries))
        .refused(413, "notify.max_entries");
    let alice = Watcher::over(peer, Subscribe::list(ALICE, &entries[1..]));
    assert_eq!(sels(&alice.first), [ALICES_NOTES]);
}

#[test]
fn an_identity_has_a_limit_that_listed_servers_do_not() {
    let server = Setup::new()
        .config("notify.max_subscriptions_per_identity = 1")
        .start();
    let mut alice = Watcher::start(&server, to_notes());
    let mut other = Peer::udp(&server);
    other
        .request(&to_notes())
        .refused(403, "notify.max_subscriptions_per_identity");
    let _servers =
        [(); 2].map(|()| Watcher::start(&server, Subscribe::direct(MCPTT_SERVER, ORGANISATION)));
    alice.refresh(|r| r.with("Expires", "0")).expect(200);
    alice.notify();
    other.request(&to_notes()).expect(200);
}

#[test]
fn a_full_node_refuses_new_subscriptions_and_goes_on_serving_the_rest() {
    let server = unpaced().config("notify.max_subscriptions = 1").start();
    let mut alice = Watcher::start(&server, to_notes());
    let refusal = Peer::udp(&server)
        .request(&to_notes())
        .refused(503, "notify.max_subscriptions");
    assert!(refusal.header("Retry-After").parse::<u32>().unwrap() > 0);
    alice.refresh(|r| r).expect(200);
    alice.notify();
    let etag = write(&server, "");
    assert_eq!(alice.notify().documents(), told(None, Some(&etag)));
}
