//! A next hop that is down, as against a subscriber that is gone.

use std::collections::BTreeSet;

use super::{
    documents::*,
    rig::*,
    wire::{Sent, Subscribe},
};
use crate::{
    notifier::Input,
    sip::flow::{Resolution, SendFailure},
};

const UDP: &str = "192.0.2.2";
const TCP: &str = "192.0.2.2;transport=tcp";

/// Radios of two identities that watch the service configuration.
fn behind(route: &'static str, radios: usize) -> Rig {
    let request = |call: usize| Subscribe::new(call, [ALICE, BOB][call % 2], &[]).route(route);
    Rig::watching_service("", (0..radios).map(request))
}

/// The same, once the hop has fallen silent and the configuration has changed.
fn behind_silent(route: &'static str, radios: usize) -> Rig {
    let mut rig = behind(route, radios);
    rig.responds_to_options = false;
    rig.change_service();
    rig
}

/// Gives each NOTIFY to `react` for this many seconds, and lists them all.
fn run(
    rig: &mut Rig,
    mut waiting: Vec<Sent>,
    seconds: u64,
    mut react: impl FnMut(&mut Rig, &Sent) -> Vec<Sent>,
) -> Vec<Sent> {
    let mut all = Vec::new();
    for _ in 0..seconds * 10 {
        waiting.extend(rig.pass(100));
        while let Some(notify) = waiting.pop() {
            waiting.extend(react(rig, &notify));
            all.push(notify);
        }
    }
    all
}

/// The hop comes back. Gives those of the `live` that get the state within `seconds`.
fn recover(rig: &mut Rig, seconds: u64, live: impl Fn(usize) -> bool) -> BTreeSet<usize> {
    rig.responds_to_options = true;
    let sent = run(rig, Vec::new(), seconds, |rig, notify| {
        match live(notify.call) {
            true => rig.respond(notify, 200),
            false => Vec::new(),
        }
    });
    let is_notified =
        |notify: &&Sent| live(notify.call) && notify.items.len() == 1 && !notify.is_last();
    sent.iter()
        .filter(is_notified)
        .map(|notify| notify.call)
        .collect()
}

fn refuse_connection(rig: &mut Rig, notify: &Sent) -> Vec<Sent> {
    rig.input(notify.lost(SendFailure::NeverSent))
}

#[test]
fn those_behind_a_silent_hop_are_kept_probed_gently_and_caught_up() {
    // With no route, the hop is a border controller that puts itself in every Contact.
    for route in [UDP, TCP, ""] {
        let mut rig = behind_silent(route, 200);
        rig.pass(60_000);
        let before = rig.options;
        let messages = rig.pass(100_000).len() + rig.options - before;
        assert!((25..=330).contains(&messages), "{route}: {messages}");
        assert_eq!(rig.database.len(), 200);
        assert_eq!(recover(&mut rig, 40, |_| true).len(), 200, "{route}");
    }
}

#[test]
fn a_hop_that_refuses_or_closes_connections_or_sends_503_to_all_is_down() {
    let failures: [fn(&mut Rig, &Sent) -> Vec<Sent>; 3] = [
        refuse_connection,
        |rig, notify| rig.input(notify.lost(SendFailure::PerhapsDelivered)),
        |rig, notify| rig.respond(notify, 503),
    ];
    for fail in failures {
        let mut rig = behind(TCP, 50);
        let first = rig.change_service();
        run(&mut rig, first, 10, fail);
        assert_eq!(run(&mut rig, Vec::new(), 600, fail).len(), 150);
        assert_eq!(recover(&mut rig, 4, |_| true).len(), 50);
    }
}

#[test]
fn an_outage_of_any_length_ends_no_subscription() {
    for seconds in 1..=70 {
        let mut rig = behind_silent(UDP, 3);
        rig.pass(seconds * 1000 - 300);
        // The first sign of life may come just before the time-outs.
        let first = rig.send(&Subscribe::new(3, BOB, &[])).remove(1);
        rig.respond(&first, 200);
        assert_eq!(recover(&mut rig, 9, |_| true).len(), 3, "{seconds}");
    }
}

#[test]
fn responses_just_before_an_outage_do_not_count_against_the_slow() {
    let mut rig = behind(UDP, 10);
    let sent = rig.change_service();
    rig.respond(&sent[9], 200);
    rig.responds_to_options = false;
    rig.pass(60_000);
    assert_eq!(recover(&mut rig, 5, |_| true).len(), 9);
}

#[test]
fn dead_subscribers_behind_a_live_hop_end_with_their_transactions() {
    for route in [UDP, TCP, ""] {
        let mut rig = behind(route, 20);
        rig.change_service();
        rig.pass(32_000);
        assert_eq!(rig.database.len(), 0, "{route}");
        assert!((5..=7).contains(&rig.options), "{route}: {}", rig.options);
    }
}

#[test]
fn a_subscriber_with_no_proxy_is_neither_probed_nor_kept() {
    let mut rig = behind("", 1);
    rig.change_service();
    rig.pass(32_000);
    assert_eq!((rig.database.len(), rig.options), (0, 0));
}

#[test]
fn an_address_that_a_subscribe_merely_names_is_not_probed_for_long() {
    let mut rig = Rig::new("");
    rig.responds_to_options = false;
    rig.send(&to_list(0).route("192.0.2.99"));
    rig.pass(32_000);
    assert_eq!((rig.database.len(), rig.pass(600_000)), (0, vec![]));
}

#[test]
fn those_that_died_during_an_outage_end_after_it_and_hold_up_nobody() {
    let mut rig = behind_silent(UDP, 100);
    rig.pass(60_000);
    assert_eq!(recover(&mut rig, 5, |call| call >= 98).len(), 2);
    rig.pass(70_000);
    assert_eq!(rig.database.len(), 2);
}

#[test]
fn behind_a_hop_that_ignores_options_the_dead_delay_nobody_and_end_at_last() {
    let mut rig = behind(UDP, 2);
    rig.responds_to_options = false;
    for round in 1..=9 {
        let sent = rig.write(SERVICE, Some(TestDocument::service(round, round)));
        let live = sent.iter().find(|notify| notify.call == 1).unwrap();
        rig.respond(live, 200);
        rig.pass(33_000);
    }
    assert_eq!(rig.database.len(), 1);
}

#[test]
fn those_behind_a_hop_that_stays_down_expire_and_the_probing_stops() {
    let mut rig = behind_silent(UDP, 5);
    rig.pass(3_700_000);
    assert_eq!((rig.database.len(), rig.pass(600_000)), (0, vec![]));
}

#[test]
fn a_subscription_outlasts_a_name_server_that_has_never_answered() {
    let mut rig = Rig::new("");
    rig.send(&to_list(0).route("core.example"));
    for _ in 0..300 {
        rig.input(Input::Resolved(host("core.example"), Resolution::failure()));
        assert_eq!(rig.pass(1000), []);
    }
    assert_eq!(rig.database.len(), 1);
}
