//! Two nodes on PostgreSQL, of which one fails.

use std::time::Instant;

use nix::sys::signal::Signal;

use super::{load::Load, *};
use crate::{
    sip::{message::documents, subscribe::Subscribe, watcher::Watcher},
    store::{note, put_note},
    support::{ALICE, BOB},
};

const RADIOS: usize = 300;

#[test]
#[ignore = "needs PostgreSQL"]
fn a_killed_nodes_dialogs_go_on_at_the_other() {
    let database = Postgres::start();
    let mut nodes = two_nodes(&database);
    let load = Load::start(&nodes.each_ref(), RADIOS);
    let mut takeovers = Vec::new();
    for victim in [0, 1] {
        load.run(60, |counters| counters.writes);
        assert!(load.served_by(&nodes[victim]) > 0);
        nodes[victim].kill();
        let killed = Instant::now();
        // Refreshes go on too, and find that their node is dead.
        load.route(&[&nodes[1 - victim]]);
        load.run(20, |counters| counters.writes);
        load.converge();
        takeovers.push(killed.elapsed());
        assert_eq!(load.served_by(&nodes[victim]), 0);
        nodes[victim].restart();
        load.route(&nodes.each_ref());
    }
    load.finish(&format!("a node killed; all told after {takeovers:.1?}"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_frozen_node_is_taken_over_and_wakes_to_send_nothing_stale() {
    let database = Postgres::start();
    let [frozen, other] = two_nodes(&database);
    let load = Load::start(&[&frozen, &other], RADIOS);
    load.run(40, |counters| counters.writes);
    // So that it wakes with retransmissions overdue, and with changes to notify.
    load.drop_notifies();
    assert!(load.served_by(&frozen) > 0);
    load.route(&[&other]);
    frozen.signal(Signal::SIGSTOP);
    let since = Instant::now();
    load.shared().subscribers.drops_notifies = false;
    load.run(20, |counters| counters.writes);
    load.converge();
    let takeover = since.elapsed();
    assert_eq!(load.served_by(&frozen), 0);

    frozen.signal(Signal::SIGCONT);
    frozen.wait_for_log("starting afresh");
    load.run(20, |counters| counters.writes);
    load.converge();
    assert_eq!(load.served_by(&frozen), 0);
    load.route(&[&frozen]);
    load.run(10, |counters| counters.refreshes);
    load.converge();
    assert!(load.served_by(&frozen) > 0);
    load.route(&[&frozen, &other]);
    load.finish(&format!("a node frozen; all told after {takeover:.1?}"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn nodes_are_stopped_and_started_in_turn_under_load() {
    let database = Postgres::start();
    let mut nodes = two_nodes(&database);
    let load = Load::start(&nodes.each_ref(), RADIOS);
    let mut takeovers = Vec::new();
    for turn in [0, 1, 0] {
        load.run(40, |counters| counters.writes);
        assert!(load.served_by(&nodes[turn]) > 0);
        load.route(&[&nodes[1 - turn]]);
        let since = Instant::now();
        assert!(nodes[turn].stop().success());
        load.run(8, |counters| counters.writes);
        load.converge();
        takeovers.push(since.elapsed());
        nodes[turn].restart();
        load.route(&nodes.each_ref());
    }
    load.finish(&format!("a node stopped; all told after {takeovers:.1?}"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_refresh_brings_the_dialog_to_the_node_that_it_lands_on() {
    let database = Postgres::start();
    let nodes = two_nodes(&database);
    let load = Load::start(&nodes.each_ref(), RADIOS);
    for node in [&nodes[0], &nodes[1], &nodes[0]] {
        load.shared().sip = vec![node.address("sip-udp")];
        load.shared().subscribers.refresh_all();
        load.run(40, |counters| counters.writes);
        load.converge();
        load.run(8, |counters| counters.writes);
        load.converge();
        let radios = load.shared().subscribers.radios.len();
        assert_eq!(load.served_by(node), radios);
    }
    load.finish("every dialog moved by its refresh");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_indirect_body_is_served_by_any_node_and_outlives_its_own() {
    let database = Postgres::start();
    let [mut first, second] = two_nodes(&database);
    let etag = put_note(&second, "a", "").expect(201).etag();
    first.get(&note("a")).by(ALICE).expect(200);
    let request = Subscribe::list(ALICE, &[&note("a")]).with("Accept", "message/external-body");
    let notify = Watcher::start(&first, request).first;
    let (_, url) = notify
        .header("Content-Type")
        .split_once("URL=\"http")
        .unwrap();
    let url = format!("http{}", url.split_once('"').unwrap().0);
    first.kill();
    let body = second.get(&url).by(ALICE).expect(200);
    assert_eq!(documents(body.text())[0].new, Some(etag));
    assert_ne!(second.get(&url).by(BOB).send().status, 200);
}
