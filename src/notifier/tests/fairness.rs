//! One caller's large subscriptions beside another's small one.

use std::sync::LazyLock;

use super::{
    documents::*,
    rig::*,
    wire::{Sent, Subscribe},
};

/// Alice's list, and enough that is not there to make a subscription large.
fn long_list() -> &'static [&'static str] {
    static ENTRIES: LazyLock<Vec<&str>> = LazyLock::new(|| {
        let absent = (0..200).map(|n| &*format!("{HOME}{n}").leak());
        absent.chain([SERVICE]).collect()
    });
    &ENTRIES
}

const BOBS_CALL: usize = 100;

fn place_of_bobs(sent: &[Sent]) -> usize {
    let mut notifies = sent.iter().filter(|sent| sent.status.is_none());
    notifies.position(|sent| sent.call == BOBS_CALL).unwrap()
}

#[test]
fn a_small_request_overtakes_another_callers_large_ones() {
    let mut rig = Rig::new("");
    for call in 0..40 {
        rig.receive(&Subscribe::new(call, ALICE, long_list()));
    }
    let sent = rig.send(&Subscribe::new(BOBS_CALL, BOB, &[SERVICE]));
    assert!(place_of_bobs(&sent) <= 1);
    let granted = sent.iter().filter(|sent| sent.status == Some(200));
    let alices = granted
        .map(|sent| sent.call)
        .filter(|&call| call != BOBS_CALL);
    assert!(alices.eq(0..40));
}

#[test]
fn a_small_notify_overtakes_another_callers_large_ones() {
    let large = (0..40).map(|call| Subscribe::new(call, ALICE, long_list()));
    let mut rig = Rig::watching_service("", large);
    rig.subscribe(&Subscribe::new(BOBS_CALL, BOB, &[SERVICE]));
    let sent = rig.change_service();
    assert_eq!((place_of_bobs(&sent), sent.len()), (1, 41));
}

#[test]
fn the_lists_that_wait_for_one_caller_are_bounded() {
    let mut rig = Rig::new("max_bytes_per_identity = '200 KiB'");
    for call in 0..40 {
        rig.receive(&Subscribe::new(call, ALICE, long_list()));
    }
    let sent = rig.pass(0);
    let count = |status| sent.iter().filter(|s| s.status == Some(status)).count();
    assert_eq!((count(200), count(403), count(503)), (4, 1, 35));
}
