//! Many subscribers behind one next hop.

use super::{
    documents::*,
    rig::*,
    wire::{Sent, Subscribe},
};
use crate::{notifier::Input, sip::flow::SendFailure};

/// A window of 8, and this many radios that watch the service configuration.
fn many_radios(radios: usize) -> Rig {
    let settings = "window = 8\nmax_subscriptions_per_identity = 100000";
    let request = |call| Subscribe::new(call, ALICE, &[]);
    Rig::watching_service(settings, (0..radios).map(request))
}

#[test]
fn each_response_makes_room_for_one_more_notify() {
    let mut rig = many_radios(40);
    let mut sent = rig.change_service();
    assert_eq!(sent.len(), 8);
    for at in 0..32 {
        sent.push(one(rig.respond(&sent[at], 200)));
    }
    sent.sort_by_key(|notify| notify.call);
    assert!(sent.iter().map(|notify| notify.call).eq(0..40));
}

#[test]
fn dead_subscribers_do_not_hold_up_live_ones() {
    for live in [|call| call % 7 == 0, |call| call >= 200] as [fn(usize) -> bool; 2] {
        let mut rig = many_radios(280);
        let (mut waiting, mut reached) = (rig.change_service(), 0);
        for _ in 0..100 {
            while let Some(notify) = waiting.pop() {
                if live(notify.call) {
                    reached += 1;
                    waiting.extend(rig.respond(&notify, 200));
                }
            }
            waiting = rig.pass(10);
        }
        assert_eq!(
            reached,
            (0..280).filter(|&call| live(call)).count(),
            "within a second"
        );
    }
}

#[test]
fn a_silent_hop_does_not_hold_up_another() {
    let mut rig = many_radios(40);
    rig.subscribe(&Subscribe::new(40, BOB, &[]).route("192.0.2.3"));
    assert!(rig.change_service().iter().any(|notify| notify.call == 40));
}

#[test]
fn servers_go_first_and_then_new_subscribers_and_changes_take_turns() {
    let mut rig = many_radios(300);
    rig.subscribe(&Subscribe::new(300, SERVER, &[]));
    let window = rig.change_service();
    assert_eq!(window[0].call, 300);
    for call in 301..310 {
        one(rig.send(&Subscribe::new(call, BOB, &[])));
    }
    let is_new = |notify| one(rig.respond(notify, 200)).call > 300;
    let turns: Vec<_> = window[..4].iter().map(is_new).collect();
    assert_eq!(turns, [true, false, true, false]);
}

/// Two subscribers whose full state is above 1,300 bytes.
fn large_notifies() -> (Rig, [Subscribe; 2]) {
    let mut rig = Rig::new("");
    for n in 0..12 {
        rig.write(&format!("{HOME}{n}"), Some(TestDocument::default()));
    }
    (rig, [0, 1].map(|call| Subscribe::new(call, ALICE, &[HOME])))
}

/// Lets time pass with a NOTIFY always in progress, as at a busy SIP core.
fn stay_busy(rig: &mut Rig, seconds: usize) {
    for call in (100..100 + seconds).step_by(10) {
        rig.send(&Subscribe::new(call, BOB, &[]));
        rig.pass(10_000);
    }
}

// Rule 126.
#[test]
fn a_dead_subscriber_does_not_turn_tcp_off_for_the_others() {
    let (mut rig, [dead, live]) = large_notifies();
    assert!(rig.send(&dead)[1].over_tcp);
    stay_busy(&mut rig, 40);
    assert!(rig.subscribe(&live).over_tcp);
}

// Rule 126.
#[test]
fn a_hop_that_refused_tcp_is_spared_for_a_while_and_then_asked_again() {
    let (mut rig, [first, second]) = large_notifies();
    rig.send(&Subscribe::new(99, BOB, &[]));
    let refused = rig.send(&first)[1].branch_id.unwrap();
    assert!(!one(rig.input(Input::SendFailed(refused, SendFailure::NeverSent))).over_tcp);
    assert!(!rig.subscribe(&second).over_tcp);
    stay_busy(&mut rig, 60);
    assert!(rig.subscribe(&Subscribe { call: 2, ..second }).over_tcp);
}

#[test]
fn a_firewall_that_drops_tcp_delays_one_notify_in_five_minutes() {
    let (mut rig, [first, second]) = large_notifies();
    let dropped = rig.send(&first)[1].branch_id.unwrap();
    rig.pass(10_000);
    let instead = one(rig.input(Input::SendFailed(dropped, SendFailure::NeverSent)));
    rig.respond(&instead, 200);
    rig.pass(299_000);
    assert!(!instead.over_tcp && !rig.subscribe(&second).over_tcp);
    rig.pass(1000);
    assert!(rig.subscribe(&Subscribe { call: 2, ..second }).over_tcp);
}

#[test]
fn a_large_collection_is_followed_through_changes_refusals_and_lost_rights() {
    let mut rig = Rig::new("min_interval = '0s'");
    let name = |n: u64| format!("{HOME}{n}");
    for n in 1..=300 {
        rig.documents
            .write(&key(&name(n)), Some(TestDocument::default()));
    }
    rig.pass(0);
    let request = Subscribe::new(0, DEPUTY, &[HOME]);
    let first = rig.subscribe(&request);
    assert_eq!(first.items.len(), 300);
    let etags = |notify: &Sent| {
        let mut etags: Vec<_> = notify.items.iter().map(|i| (i.previous, i.new)).collect();
        etags.sort();
        etags
    };
    let refused = one(rig.write(&name(5), Some(TestDocument::default())));
    rig.write(&name(6), None);
    rig.write(&name(999), Some(TestDocument::default()));
    rig.respond(&refused, 500);
    let retry = one(rig.pass(1000));
    assert_eq!(
        etags(&retry),
        [(None, Some(303)), (Some(5), Some(301)), (Some(6), None)]
    );
    rig.respond(&retry, 200);
    let change = one(rig.write(&name(7), None));
    assert_eq!(etags(&change), [(Some(7), None)]);
    rig.respond(&change, 200);
    let full = rig.subscribe(&refresh(&request, &first, 2));
    assert_eq!((full.items.len(), full.sip_etag), (299, change.sip_etag));
    rig.documents.set_deputy(false);
    let removals = one(rig.pass(0)).items;
    assert!(removals.len() == 299 && removals.iter().all(|item| item.new.is_none()));
}
