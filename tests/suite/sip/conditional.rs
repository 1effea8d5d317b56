//! Conditional notification (RFC 5839) and `max-rate` (RFC 6446).

use super::*;

fn unless(tag: &str) -> impl FnOnce(Subscribe) -> Subscribe {
    move |request| request.with("Suppress-If-Match", tag)
}

#[track_caller]
fn assert_no_body(notify: &Message) {
    assert!(
        notify.body().is_empty() && notify.headers("Content-Type").is_empty(),
        "{}",
        notify.0
    );
}

// Rules 64 and 122.
#[test]
fn a_refresh_that_names_the_state_gets_204_and_later_changes() {
    let server = unpaced().start();
    let first = write(&server, "1");
    let mut alice = Watcher::start(&server, to_notes());
    let tag = alice.first.header("SIP-ETag").to_owned();
    let response = alice
        .refresh(|r| unless(&tag)(r).with("Expires", "9000"))
        .expect(204);
    assert_eq!(response.header("Expires"), "9000");
    let second = write(&server, "2");
    let change = alice.notify();
    assert_eq!(change.documents(), told(Some(&first), Some(&second)));
    assert!(
        change
            .parameter("Subscription-State", "expires")
            .parse::<u32>()
            .unwrap()
            > 600
    );

    alice.refresh(unless(&tag)).expect(200);
    assert_eq!(alice.notify().documents(), told(None, Some(&second)));
}

// Rules 65 and 121.
#[test]
fn the_tag_stands_for_the_full_state_and_the_list_in_any_order() {
    let server = unpaced().start();
    server.store_service_config(1);
    let mut alice = Watcher::start(
        &server,
        Subscribe::list(ALICE, &[SERVICE_CONFIG, ALICES_NOTES]),
    );
    write(&server, "");
    let partial = alice.notify();
    let tag = partial.header("SIP-ETag");
    let listing = |entries: &[&str], r| unless(tag)(r).body(LIST_TYPE, &resource_list(entries));
    alice
        .refresh(|r| listing(&[ALICES_NOTES, SERVICE_CONFIG], r))
        .expect(204);
    let missing = format!("{ALICES_HOME}missing");
    alice
        .refresh(|r| listing(&[ALICES_NOTES, SERVICE_CONFIG, &missing], r))
        .expect(200);
    assert_eq!(sels(&alice.notify()), [ALICES_NOTES, SERVICE_CONFIG]);
}

// Rule 122.
#[test]
fn a_new_subscription_or_a_fetch_that_names_the_state_gets_a_notify_with_no_body() {
    let server = unpaced().start();
    let first = write(&server, "1");
    let earlier = Watcher::start(&server, to_notes()).first;
    let tag = earlier.header("SIP-ETag");
    let fetch = Watcher::start(&server, unless(tag)(to_notes()).with("Expires", "0"));
    let mut resumed = Watcher::start(&server, unless(tag)(to_notes()));
    for notify in [&fetch.first, &resumed.first] {
        assert_no_body(notify);
        assert_eq!(notify.header("SIP-ETag"), tag);
    }
    let second = write(&server, "2");
    assert_eq!(
        resumed.notify().documents(),
        told(Some(&first), Some(&second))
    );
}

// Rule 122.
#[test]
fn a_wildcard_etag_silences_a_subscription_until_the_next_refresh() {
    let server = unpaced().start();
    let mut alice = Watcher::start(&server, unless("*")(to_notes()));
    assert_no_body(&alice.first);
    assert_ne!(alice.first.header("SIP-ETag"), "*");
    write(&server, "1");
    alice.refresh(|r| r).expect(204);
    let etag = write(&server, "2");
    alice.assert_quiet();
    alice
        .refresh(|r| r.without("Suppress-If-Match"))
        .expect(200);
    assert_eq!(alice.notify().documents(), told(None, Some(&etag)));
}

// RFC 5839 §5.7.
#[test]
fn a_conditional_unsubscription_ends_with_its_204() {
    let server = unpaced().start();
    let mut alice = Watcher::start(&server, to_notes());
    let tag = alice.first.header("SIP-ETag").to_owned();
    alice
        .refresh(|r| unless(&tag)(r).with("Expires", "0"))
        .expect(204);
    write(&server, "");
    alice.assert_quiet();
    alice.refresh(|r| r).expect(481);
}

// Rule 123.
#[test]
fn max_rate_is_echoed_and_holds_back_changes_but_not_responses() {
    let server = unpaced().start();
    let rate = |rate| format!("xcap-diff;max-rate={rate}");
    let mut alice = Watcher::start(&server, to_notes().with("Event", &rate("0.005")));
    assert_eq!(
        alice.first.parameter("Subscription-State", "max-rate"),
        "0.005"
    );
    let etag = write(&server, "");
    alice.assert_quiet();
    let slower_than_it_lasts =
        |r: Subscribe| r.with("Event", &rate("0.0001")).with("Expires", "100");
    alice.refresh(slower_than_it_lasts).expect(200);
    let notify = alice.notify();
    assert_eq!(notify.documents(), told(None, Some(&etag)));
    assert_eq!(notify.parameter("Subscription-State", "max-rate"), "0.01");
}
