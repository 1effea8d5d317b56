//! The checks must catch a server that misbehaves.

use std::time::Instant;

use super::{
    fleet::{Expected, Fleet, Role},
    sockets::{Outbox, Route},
};
use crate::bench::Outcome;

fn receive(fleet: &mut Fleet, message: &str) {
    let outbox = &mut Outbox::default();
    fleet.receive(message.as_bytes(), Route::Stream(0), Instant::now(), outbox);
}

fn notify(cseq: u32, state: &str, body: &str) -> String {
    format!(
        "NOTIFY sip:r SIP/2.0\r\nCall-ID: 00000000-run\r\nCSeq: {cseq} NOTIFY\r\n\
         Event: xcap-diff\r\nSubscription-State: {state}\r\n\r\n{body}"
    )
}

/// One radio that holds ETag `a` receives these after a write that made `b`.
fn round(expected: Expected, messages: &[(u32, &str, &str)]) -> Outcome {
    let mut fleet = Fleet::new("-run".into(), 1);
    fleet.add_radio(Role::Live, Instant::now());
    receive(&mut fleet, &notify(1, "active", "new-etag=\"a\""));
    receive(&mut fleet, "SIP/2.0 200 OK\r\ni: 00000000-run\r\n\r\n");
    assert_eq!((fleet.open, fleet.recorder.completed()), (0, 1));
    fleet.expect("change", 1, expected);
    for &(cseq, state, body) in messages {
        receive(&mut fleet, &notify(cseq, state, body));
    }
    fleet.verify(&["b".into()]);
    fleet.recorder.finish()
}

const GOOD: (u32, &str, &str) = (2, "active", r#"previous-etag="a" new-etag="b""#);

#[test]
fn a_repeated_notify_counts_once() {
    let outcome = round(Expected::ETags, &[GOOD, GOOD]);
    assert!(outcome.is_clean());
    assert_eq!((outcome.completed, outcome.retransmitted), (1, 1));
}

#[test]
fn a_radio_that_gets_no_new_etag_is_missed() {
    let stale_cseq = (1, GOOD.1, GOOD.2);
    for messages in [&[][..], &[(2, "active", "new-etag=\"a\"")], &[stale_cseq]] {
        assert_eq!(round(Expected::ETags, messages).missed, 1);
    }
}

#[test]
fn each_kind_of_wrong_notify_is_named() {
    let fault = |expected, messages: &[_]| round(expected, messages).first_fault.unwrap();
    let other = (3, "active", "new-etag=\"c\"");
    let gap = (2, "active", r#"previous-etag="x" new-etag="b""#);
    assert!(fault(Expected::ETags, &[other]).contains("not the ETag of the write"));
    assert!(fault(Expected::ETags, &[gap]).contains("previous-etag"));
    assert!(fault(Expected::ETags, &[GOOD, other]).contains("was not made"));
    assert!(fault(Expected::ETags, &[(2, "terminated", GOOD.2)]).contains("active"));
    assert!(fault(Expected::Patch("stamp".into()), &[GOOD]).contains("patch"));
}
