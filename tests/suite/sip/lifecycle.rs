//! A subscription from its SUBSCRIBE to its last NOTIFY.

use super::*;

// Rules 59, 62, 63, 79, 81, 93, 94 and 97.
#[test]
fn creation_change_and_removal_are_notified_in_an_unbroken_chain() {
    for connect in [Peer::udp, Peer::tcp] {
        let server = unpaced().start();
        let mut alice = Watcher::over(connect(&server), Subscribe::list(ALICE, &[SERVICE_CONFIG]));
        assert_eq!(alice.first.documents(), []);
        let told = |previous, new| [Document::new(SERVICE_CONFIG, previous, new)];

        let created = server.store_service_config(1);
        assert_eq!(alice.notify().documents(), told(None, Some(&created)));
        let changed = server.store_service_config(2);
        assert_eq!(
            alice.notify().documents(),
            told(Some(&created), Some(&changed))
        );
        server.delete(SERVICE_CONFIG).by(CHIEF).expect(200);
        assert_eq!(alice.notify().documents(), told(Some(&changed), None));

        alice
            .refresh(|refresh| refresh.with("Expires", "0"))
            .expect(200);
        assert_eq!(
            alice.notify().header("Subscription-State"),
            "terminated;reason=timeout"
        );
        alice.refresh(|refresh| refresh).expect(481);
    }
}

// Rules 76, 88, 89, 95, 96, 102 and 103.
#[test]
fn the_response_and_the_notify_have_the_fields_that_the_rfcs_require() {
    let server = Server::start();
    let etag = write(&server, "");
    let request = to_notes().with("Event", "xcap-diff;id=7;other=1");
    let Watcher { ok, first, .. } = Watcher::start(&server, request);
    let contact = format!("<sip:{};gr>", server.address("sip-udp"));
    assert_eq!(ok.header("Contact"), contact);
    assert_eq!(ok.header("Allow-Events"), "xcap-diff");
    assert!(ok.headers("Event").is_empty() && ok.headers("Subscription-State").is_empty());

    assert_eq!(first.header("From"), ok.header("To"));
    assert_eq!(first.header("To"), ok.header("From"));
    assert_eq!(first.header("Call-ID"), ok.header("Call-ID"));
    assert_eq!(first.header("Contact"), contact);
    assert_eq!(first.header("Max-Forwards"), "70");
    assert!(first.parameter("Via", "branch").starts_with("z9hG4bK"));
    assert_eq!(first.header("Event"), "xcap-diff;id=7");
    assert!(first.header("Subscription-State").starts_with("active;"));
    let left = first.parameter("Subscription-State", "expires");
    assert!((500..=600).contains(&left.parse().unwrap()));
    assert_eq!(
        first.header("P-Asserted-Service"),
        "urn:urn-7:3gpp-service.ims.icsi.mcptt"
    );
    assert_eq!(first.header("Content-Type"), "application/xcap-diff+xml");
    let diff = roxmltree::Document::parse(first.body()).unwrap();
    let root = diff.root_element();
    assert!(root.has_tag_name(("urn:ietf:params:xml:ns:xcap-diff", "xcap-diff")));
    assert_eq!(root.attribute("xcap-root"), Some(server.xcap_root()));
    // Real clients search the text.
    let element = format!("<document sel=\"{ALICES_NOTES}\" new-etag=\"{etag}\"/>");
    assert!(first.body().contains(&element), "{}", first.body());
}

// Rules 55, 90 and 127.
#[test]
fn the_expires_granted_never_exceeds_the_one_requested() {
    let server = Server::start();
    let granted = |request| {
        Watcher::start(&server, request)
            .ok
            .header("Expires")
            .to_owned()
    };
    assert_eq!(granted(to_notes().without("Expires")), "3600");
    for (asked, expected) in [
        ("60", "60"),
        ("4294967295", "86400"),
        ("99999999999", "86400"),
    ] {
        assert_eq!(granted(to_notes().with("Expires", asked)), expected);
    }
    let contact = to_notes().with("Contact", "<sip:{local}>;expires=70");
    assert_eq!(granted(contact), "600");
}

// Rules 53 and 64.
#[test]
fn a_refresh_with_no_body_keeps_the_list_and_gets_the_full_state() {
    let server = Server::start();
    let etag = write(&server, "");
    let mut alice = Watcher::start(&server, to_notes());
    let response = alice.refresh(|r| r.with("Expires", "90")).expect(200);
    assert_eq!(response.header("Expires"), "90");
    assert_eq!(alice.notify().documents(), told(None, Some(&etag)));
}

// Rule 97.
#[test]
fn a_fetch_gets_the_state_in_its_only_notify() {
    let server = unpaced().start();
    let etag = write(&server, "");
    let mut alice = Watcher::start(&server, to_notes().with("Expires", "0"));
    assert_eq!(alice.ok.header("Expires"), "0");
    let state = alice.first.header("Subscription-State");
    assert_eq!(state, "terminated;reason=timeout");
    assert_eq!(alice.first.documents(), told(None, Some(&etag)));
    write(&server, "more");
    alice.assert_quiet();
}

// Rule 97.
#[test]
fn a_subscription_that_is_not_refreshed_ends() {
    let server = Setup::new().config("notify.min_expires = '1s'").start();
    let mut alice = Watcher::start(&server, to_notes().with("Expires", "1"));
    let mut last = alice.first.clone();
    if last.header("Subscription-State").starts_with("active") {
        last = alice.notify();
    }
    assert_eq!(
        last.header("Subscription-State"),
        "terminated;reason=timeout"
    );
    alice.refresh(|r| r).refused(481, "subscribe anew");
}

#[test]
fn a_put_of_the_same_bytes_causes_no_notify() {
    let server = unpaced().start();
    let before = write(&server, "same");
    let mut alice = Watcher::start(&server, to_notes());
    write(&server, "same");
    let after = write(&server, "other");
    assert_eq!(
        alice.notify().documents(),
        told(Some(&before), Some(&after))
    );
}

// Rules 69, 73 and 80.
#[test]
fn what_happens_while_a_notify_is_unanswered_is_notified_from_the_subscribers_last_state() {
    let server = unpaced().start();
    let mut alice = Watcher::start(&server, Subscribe::list(ALICE, &[ALICES_HOME]));
    let known = write(&server, "1");
    let held = alice.unanswered_notify();
    let passing = format!("{ALICES_HOME}passing");
    server.store(ALICE, &passing, NOTES_TYPE, notes(""));
    write(&server, "2");
    for gone in [&passing, ALICES_NOTES] {
        server.delete(gone).by(ALICE).expect(200);
    }
    alice.assert_quiet();
    alice.reply(&held, 200);
    assert_eq!(alice.notify().documents(), told(Some(&known), None));
}

// Rules 89 and 99; FreeSWITCH 1110.
#[test]
fn a_final_refusal_of_a_notify_ends_the_subscription_and_a_202_does_not() {
    let server = unpaced().start();
    let [mut gone, mut staying] = [(); 2].map(|()| Watcher::start(&server, to_notes()));
    let first = write(&server, "1");
    for (watcher, status) in [(&mut gone, 481), (&mut staying, 202)] {
        let notify = watcher.unanswered_notify();
        watcher.reply(&notify, status);
    }
    let second = write(&server, "2");
    assert_eq!(
        staying.notify().documents(),
        told(Some(&first), Some(&second))
    );
    gone.assert_quiet();
    gone.refresh(|r| r).expect(481);
}

#[test]
fn rsip_reads_what_is_sent() {
    use rsip::prelude::{HeadersExt, ToTypedHeader};

    let server = Server::start();
    write(&server, "");
    let mut alice = Watcher::start(&server, to_notes());
    let refusal = alice.refresh(|r| r.with("Expires", "1")).expect(423);
    for message in [&alice.ok, &alice.first, &refusal] {
        let read = rsip::SipMessage::try_from(message.0.as_str()).unwrap();
        assert_eq!(read.body(), message.body().as_bytes());
        let cseq = read.cseq_header().unwrap().typed().unwrap();
        assert_eq!(cseq.seq, message.cseq());
        let via = read.via_header().unwrap().typed().unwrap();
        assert_eq!(
            via.branch().unwrap().value(),
            message.parameter("Via", "branch")
        );
        let from = read.from_header().unwrap().typed().unwrap();
        assert_eq!(
            from.tag().unwrap().value(),
            message.parameter("From", "tag")
        );
        let to = read.to_header().unwrap().typed().unwrap();
        assert_eq!(to.tag().unwrap().value(), message.parameter("To", "tag"));
        if let Ok(contact) = read.contact_header() {
            let host = contact.typed().unwrap().uri.host_with_port;
            assert_eq!(host.to_string(), server.address("sip-udp").to_string());
        }
    }
}
