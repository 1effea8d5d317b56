//! Expiry, the limits on rate, retransmission and back-off.

use std::{collections::BTreeSet, time::Duration};

use super::{
    documents::*,
    rig::*,
    wire::{Sent, Subscribe},
};
use crate::{
    notifier::Input,
    sip::flow::{Resolution, SendFailure, Target, Transport},
};

fn times(sent: &[Sent]) -> Vec<u64> {
    sent.iter().map(|sent| sent.at.0 - START.0).collect()
}

fn for_a_minute() -> Subscribe {
    to_list(0).expires(60)
}

// Rules 96, 97 and 98; sipml5 256.
#[test]
fn a_subscription_counts_down_and_ends_on_time() {
    let mut rig = Rig::new("");
    let first = rig.subscribe(&for_a_minute());
    assert_eq!(first.state, "active;expires=60");
    assert_eq!(rig.pass(20_000), []);
    let change = one(rig.change());
    assert_eq!(change.state, "active;expires=40");
    rig.respond(&change, 200);
    assert_eq!(rig.pass(39_999), []);
    let last = one(rig.pass(1));
    assert_eq!(last.state, "terminated;reason=timeout");
    assert_eq!(
        one(rig.pass(500)).via,
        last.via,
        "it is repeated until it is answered"
    );
    rig.respond(&last, 200);
    assert_eq!(rig.change(), []);
    assert_eq!(rig.status_of(&refresh(&for_a_minute(), &first, 2)), 481);
}

// Rules 90 and 122.
#[test]
fn a_refresh_with_or_without_a_notify_starts_the_time_afresh() {
    let mut rig = Rig::new("");
    let first = rig.subscribe(&for_a_minute());
    rig.pass(59_000);
    let second = rig.subscribe(&refresh(&for_a_minute(), &first, 2));
    assert_eq!(rig.pass(59_000), []);
    let conditional = refresh(&for_a_minute(), &first, 3).unless(&second.sip_etag);
    assert_eq!(rig.status_of(&conditional), 204);
    assert_eq!(times(&rig.pass(60_000)), [178_000]);
}

// Rule 91.
#[test]
fn an_hour_is_never_too_brief() {
    let mut rig = Rig::new("min_expires = '2h'");
    assert_eq!(rig.status_of(&to_list(0).expires(3599)), 423);
    assert_eq!(rig.subscribe(&to_list(1)).state, "active;expires=3600");
}

// Rules 75 and 94.
#[test]
fn the_first_change_goes_at_once_and_the_next_five_seconds_later() {
    let mut rig = Rig::new("");
    rig.subscribe(&to_list(0));
    let first = one(rig.change());
    rig.respond(&first, 200);
    for _ in 0..4 {
        assert_eq!(rig.pass(1000), []);
        assert_eq!(rig.change(), []);
    }
    let second = one(rig.pass(1000));
    assert_eq!(
        (second.at.0 - first.at.0, &second.items[..]),
        (5000, &list_item(Some(1), Some(5))[..])
    );
    rig.respond(&second, 200);
    assert_eq!(rig.pass(5000), []);
    assert_eq!(one(rig.change()).items, list_item(Some(5), Some(6)));
}

#[test]
fn notifies_that_follow_a_subscribe_are_exempt_from_the_five_seconds() {
    let mut rig = Rig::new("");
    let first = rig.subscribe(&to_list(0));
    let change = one(rig.change());
    rig.respond(&change, 200);
    assert_eq!(rig.change(), []);
    assert_eq!(
        rig.subscribe(&refresh(&to_list(0), &first, 2)).items,
        list_item(None, Some(2))
    );
    let unsubscribe = refresh(&to_list(0), &first, 3).expires(0);
    assert!(rig.subscribe(&unsubscribe).is_last());
    assert_eq!(rig.pass(60_000), []);
}

// Rule 123.
#[test]
fn max_rate_in_a_subscribe_or_in_a_response_spaces_notifies() {
    let mut rig = Rig::new("");
    rig.subscribe(&to_list(0).event(";max-rate=0.05"));
    assert_eq!(rig.change(), []);
    let first = one(rig.pass(20_000));
    rig.respond_with(&first, 200, "Event: xcap-diff;max-rate=0.01\r\n");
    rig.change();
    let second = one(rig.pass(100_000));
    assert!(second.state.ends_with(";max-rate=0.01"));
    rig.respond_with(&second, 200, "Event: xcap-diff;max-rate=10\r\n");
    rig.change();
    let third = one(rig.pass(5000));
    assert_eq!(times(&[first, second, third]), [20_000, 120_000, 125_000]);
}

// Rule 73; WebphoneLib 72.
#[test]
fn only_retransmissions_are_sent_while_a_response_is_held_back() {
    let mut rig = Rig::new("");
    let first = rig.subscribe(&to_list(0));
    let held = one(rig.change());
    let mut meanwhile = Vec::new();
    for pause in [2000, 2000, 3000] {
        meanwhile.extend(rig.change());
        meanwhile.extend(rig.pass(pause));
    }
    assert_eq!(times(&meanwhile), [500, 1500, 3500]);
    assert!(
        meanwhile
            .into_iter()
            .all(|again| Sent { at: START, ..again } == held)
    );
    let next = one(rig.respond(&held, 200));
    assert_eq!(next.items, list_item(Some(1), Some(4)));

    assert_eq!(rig.status_of(&refresh(&to_list(0), &first, 2)), 200);
    assert_eq!(rig.respond(&held, 200), [], "an old answer does not count");
    assert_eq!(one(rig.respond(&next, 200)).items, list_item(None, Some(4)));
}

// Rule 74; Kamailio 3074.
#[test]
fn subscriptions_that_time_out_or_expire_leave_the_store() {
    let mut rig = Rig::new("");
    let first = rig.subscribe(&to_list(0));
    rig.subscribe(&Subscribe::new(1, BOB, &[SERVICE]).expires(60));
    rig.change();
    assert_eq!(rig.pass(31_999).len(), 10);
    assert_eq!(rig.database.len(), 2);
    assert_eq!(rig.pass(1), []);
    assert_eq!(rig.status_of(&refresh(&to_list(0), &first, 2)), 481);
    assert!(one(rig.pass(28_000)).is_last());
    assert_eq!((rig.database.len(), rig.crash()), (0, vec![]));
}

// Rule 99.
#[test]
fn only_the_responses_that_rfc_6665_lists_end_a_subscription() {
    let fatal = [
        404, 405, 410, 416, 480, 481, 482, 483, 484, 485, 489, 501, 604,
    ];
    for status in fatal
        .into_iter()
        .chain([302, 400, 401, 403, 407, 415, 486, 500, 503, 603])
    {
        let mut rig = Rig::new("");
        rig.subscribe(&to_list(0));
        let notify = one(rig.change());
        rig.respond(&notify, status);
        let retries = rig.pass(1000).len();
        let expected = usize::from(!fatal.contains(&status));
        assert_eq!(
            (retries, rig.database.len()),
            (expected, expected),
            "{status}"
        );
    }
}

// Rule 100.
#[test]
fn a_refused_notify_is_tried_again_with_back_off_and_then_given_up() {
    let (mut rig, _) = Rig::watching_list();
    let mut notify = one(rig.change());
    for (more, pause) in [
        ("", 1),
        ("", 2),
        ("Retry-After: 90 (busy)\r\n", 90),
        ("Retry-After: 1\r\n", 8),
        ("", 16),
    ] {
        assert_eq!(rig.respond_with(&notify, 503, more), []);
        assert_eq!(rig.change(), []);
        assert_eq!(rig.pass(pause * 1000 - 1), []);
        let again = one(rig.pass(1));
        assert!(again.cseq > notify.cseq && again.via != notify.via);
        assert_eq!(
            again.items[0].previous,
            Some(1),
            "no delta goes past the gap"
        );
        notify = again;
    }
    let last = one(rig.respond(&notify, 503));
    assert!(
        last.state
            .starts_with("terminated;reason=probation;retry-after=")
    );
    assert_eq!(rig.respond(&last, 503), []);
    assert_eq!((rig.pass(600_000), rig.database.len()), (vec![], 0));
}

#[test]
fn no_delta_follows_a_notify_that_may_or_may_not_have_arrived() {
    let (mut rig, _) = Rig::watching_list();
    let notify = one(rig.change());
    rig.respond(&notify, 408);
    assert_eq!(one(rig.pass(1000)).items, list_item(None, Some(2)));
}

// Rule 100.
#[test]
fn a_subscription_outlives_its_token_only_so_long() {
    let mut rig = Rig::new("max_token_age = '10m'");
    let with_token = to_list(0).with_token();
    let first = rig.subscribe(&with_token);
    rig.pass(500_000);
    rig.subscribe(&refresh(&with_token, &first, 2));
    assert_eq!(rig.pass(500_000), []);
    rig.subscribe(&refresh(&to_list(0), &first, 3));
    rig.close();
    rig.crash();
    assert_eq!(rig.pass(99_999), []);
    let last = one(rig.pass(1));
    assert_eq!(
        (last.state.as_str(), last.items),
        ("terminated;reason=deactivated", vec![])
    );
}

#[test]
fn a_burst_is_granted_spread_expiries() {
    let mut rig = Rig::new("");
    let mut acceptance = |call| {
        let sent = rig.send(&to_list(call));
        rig.respond(&sent[1], 200);
        sent[0].seconds
    };
    let granted: Vec<_> = (0..220).map(&mut acceptance).collect();
    assert_eq!(granted[..20], [3600; 20]);
    let minutes: BTreeSet<_> = granted[20..]
        .iter()
        .map(|seconds| (seconds - 1) / 60)
        .collect();
    assert!(minutes.len() >= 12 && minutes.iter().all(|minute| (47..60).contains(minute)));
    rig.pass(10_000);
    assert_eq!(rig.subscribe(&to_list(220)).state, "active;expires=3600");
}

// RFC 3263 §4.3.
#[test]
fn a_target_that_never_responds_is_passed_over_for_all_subscribers() {
    let mut rig = Rig::new("");
    let through_name = |call| to_list(call).route("core.example");
    assert_eq!(rig.status_of(&through_name(0)), 200);
    let addresses = [8, 9].map(|last| ([192, 0, 2, last], 5060).into());
    let targets = addresses
        .map(|address| Target {
            transport: Transport::Udp,
            address,
        })
        .into();
    let resolution = Resolution {
        targets,
        valid_for: Duration::from_secs(300),
        failed: false,
    };
    let first = one(rig.input(Input::Resolved(host("core.example"), resolution)));
    assert_eq!(first.to, Some(addresses[0]));
    let second = rig.pass(32_000).pop().unwrap();
    assert_eq!(second.to, Some(addresses[1]));
    rig.respond(&second, 200);
    assert_eq!(rig.subscribe(&through_name(1)).to, Some(addresses[1]));
}

#[test]
fn a_notify_on_a_stream_is_not_repeated_unless_the_connection_breaks() {
    let mut rig = Rig::new("");
    rig.change();
    rig.subscribe(&to_list(0).route("192.0.2.2;transport=tcp"));
    let notify = one(rig.change());
    assert_eq!(rig.pass(20_000), []);
    rig.input(notify.lost(SendFailure::PerhapsDelivered));
    assert_eq!(one(rig.pass(1000)).items, list_item(None, Some(2)));
    assert_eq!((rig.pass(32_000), rig.database.len()), (vec![], 0));
}

#[test]
fn a_refresh_during_a_notify_does_not_hide_the_removal_of_what_it_announces() {
    let mut rig = Rig::new("");
    let first = rig.subscribe(&to_list(0));
    let creation = one(rig.change());
    rig.write(LIST, None);
    one(rig.send(&refresh(&to_list(0), &first, 2)));
    assert_eq!(
        one(rig.respond(&creation, 200)).items,
        list_item(Some(1), None)
    );
}

// Rule 122.
#[test]
fn a_condition_that_crosses_a_notify_leaves_the_subscriber_with_the_current_state() {
    let mut rig = Rig::new("");
    let first = rig.subscribe(&to_list(0));
    let unless = |notify: &Sent, cseq| refresh(&to_list(0), &first, cseq).unless(&notify.sip_etag);
    let creation = one(rig.change());
    assert_eq!(rig.status_of(&unless(&creation, 2)), 204);
    assert_eq!(rig.respond(&creation, 200), []);
    rig.write(LIST, None);
    assert_eq!(rig.status_of(&unless(&first, 3)), 204);
    assert_eq!(one(rig.pass(5000)).items, list_item(Some(1), None));
}

// Rule 57.
#[test]
fn steps_do_not_pass_through_a_version_that_the_subscriber_could_not_read() {
    let mut rig = Rig::new("");
    let name = "org.openmobilealliance.groups/users/sip:chief@a.example/g";
    let document = TestDocument::group(&key(name), "sip:g@a.example", &[BOB], 0);
    let group = || Some(document.clone());
    rig.write(name, group());
    let request = Subscribe::new(0, DEPUTY, &["org.openmobilealliance.groups/users/"]);
    rig.subscribe(&request.event(";diff-processing=xcap-patching;max-rate=0.1"));
    rig.documents.set_deputy(false);
    rig.write(name, group());
    rig.write(name, group());
    rig.documents.set_deputy(true);
    let items = one(rig.pass(10_000)).items;
    assert_eq!((items[0].previous, items[0].new), (Some(1), Some(3)));
}
