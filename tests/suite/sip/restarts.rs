//! Subscriptions across `kill -9` and SIGTERM.

use super::*;

fn seconds_left(notify: &Message) -> u32 {
    notify
        .parameter("Subscription-State", "expires")
        .parse()
        .unwrap()
}

/// The next NOTIFY that brings this ETag. After a crash the state may be notified once more first.
#[track_caller]
fn notify_of(watcher: &mut Watcher, etag: &str) -> Message {
    let notify = watcher.notify();
    if notify.body().contains(etag) {
        return notify;
    }
    let notify = watcher.notify();
    assert!(notify.body().contains(etag), "{}", notify.0);
    notify
}

// FreeSWITCH 3056. `Watcher` checks that CSeq increases.
#[test]
fn a_dialog_goes_on_through_crashes_with_its_routes_and_its_expiry() {
    let mut server = unpaced().start();
    let request = to_notes()
        .with("Record-Route", "<sip:{local};lr>")
        .with("Event", "xcap-diff;id=3");
    let mut alice = Watcher::start(&server, request);
    alice.refresh(|r| r.with("Expires", "5000")).expect(200);
    let mut last = alice.notify();
    for round in 0..3 {
        server.restart();
        let notify = notify_of(&mut alice, &write(&server, &round.to_string()));
        for name in ["From", "To", "Call-ID", "Route", "Event", "Contact"] {
            assert_eq!(notify.header(name), last.header(name));
        }
        assert!((4000..=seconds_left(&last)).contains(&seconds_left(&notify)));
        last = notify;
    }
    alice
        .refresh(|r| r.with("CSeq", "1 SUBSCRIBE"))
        .refused(500, "lower");
    alice
        .refresh(|r| r.with("P-Asserted-Identity", BOB))
        .expect(403);
    alice.refresh(|r| r).expect(200);
}

#[test]
fn a_change_that_was_not_delivered_is_delivered_afterwards_with_no_patch() {
    for graceful in [false, true] {
        let mut server = unpaced().start();
        write(&server, &long(1));
        let mut alice = Watcher::start(&server, to_notes().mode("xcap-patching"));
        write(&server, &long(2));
        alice.unanswered_notify();
        let etag = write(&server, &long(3));
        assert!(!graceful || server.stop().success());
        server.restart();
        assert_eq!(alice.notify().documents(), told(None, Some(&etag)));
        write(&server, &long(4));
        let [next] = &alice.notify().documents()[..] else {
            panic!("not one document")
        };
        assert!(next.patched && next.previous == Some(etag));
    }
}

#[test]
fn a_removal_that_was_not_delivered_is_delivered_afterwards() {
    let mut server = unpaced().start();
    let mut alice = Watcher::start(&server, Subscribe::list(ALICE, &[ALICES_HOME]));
    let etag = write(&server, "");
    alice.unanswered_notify();
    server.delete(ALICES_NOTES).by(ALICE).expect(200);
    server.restart();
    assert_eq!(alice.notify().documents(), told(Some(&etag), None));
}

#[test]
fn those_with_nothing_to_learn_get_no_notify_after_a_restart() {
    let mut server = unpaced().start();
    write(&server, &long(1));
    let mut alice = Watcher::start(&server, to_notes().mode("aggregate"));
    let etag = write(&server, &long(2));
    alice.notify();
    alice.peer.probe();
    assert!(server.stop().success());
    server.restart();
    alice.assert_quiet();
    server.restart();
    alice.assert_quiet();
    write(&server, &long(3));
    let [next] = &alice.notify().documents()[..] else {
        panic!("not one document")
    };
    assert!(next.patched && next.previous == Some(etag));
}

// Kamailio 3074.
#[test]
fn what_has_ended_does_not_come_back() {
    let mut server = unpaced().start();
    let [mut left, mut refused] = [(); 2].map(|()| Watcher::start(&server, to_notes()));
    write(&server, "1");
    let notify = refused.unanswered_notify();
    refused.reply(&notify, 481);
    left.notify();
    left.refresh(|r| r.with("Expires", "0")).expect(200);
    left.notify();
    server.restart();
    write(&server, "2");
    for watcher in [&mut left, &mut refused] {
        watcher.assert_quiet();
        watcher.refresh(|r| r).expect(481);
    }
}

#[test]
fn a_subscriber_whose_connection_went_with_the_process_is_kept_until_it_refreshes() {
    let mut server = unpaced().start();
    let closed = Port::reserve([127, 0, 0, 1].into());
    let contact = format!("<sip:{};transport=tcp>", closed.address());
    let mut alice = Watcher::over(Peer::tcp(&server), to_notes().with("Contact", &contact));
    server.restart();
    let etag = write(&server, "");
    alice.peer = Peer::tcp(&server);
    alice.assert_quiet();
    alice.refresh(|r| r).expect(200);
    assert_eq!(alice.notify().documents(), told(None, Some(&etag)));
}

#[test]
fn rights_that_were_lost_while_the_server_was_down_are_notified_as_removals() {
    let mut server = unpaced().start();
    let etag = write(&server, "");
    let mut admin = Watcher::start(&server, Subscribe::list(ADMIN, &[ALICES_NOTES]));
    server.stop();
    server.configure("access.administrators = []");
    server.restart();
    assert_eq!(admin.notify().documents(), told(Some(&etag), None));
}
