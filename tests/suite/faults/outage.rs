//! Two nodes whose database becomes unavailable.

use std::{
    thread::sleep,
    time::{Duration, Instant},
};

use super::{load::Load, writers::document, *};
use crate::{
    sip::{subscribe::Subscribe, watcher::Watcher},
    support::{ALICE, documents::SERVICE_CONFIG, eventually},
};

/// A lease, and time for the radios to read what was sent under it.
const LEASE_IS_OVER: Duration = Duration::from_millis(6500);

/// Spans a retransmission of the unanswered NOTIFYs, at 7.5 s.
const SILENCE: Duration = Duration::from_millis(2500);

fn outlast_the_leases(title: &str, fail: fn(&mut Postgres), repair: fn(&mut Postgres)) {
    let mut database = Postgres::start();
    let nodes = two_nodes(&database);
    let load = Load::start(&nodes.each_ref(), 200);
    load.drop_notifies();
    let cached = |node: &Server| node.get(&document(0)).by(ALICE).expect(200).etag();
    let before = nodes.each_ref().map(cached);
    let brief = Subscribe::list(ALICE, &[SERVICE_CONFIG]).with("Expires", "7");
    let mut expiring = Watcher::start(&nodes[0], brief);

    load.shared().allow_stale_reads = true;
    fail(&mut database);
    let (failed, counters) = (Instant::now(), load.shared().counters);
    load.run(4, |counters| counters.writes_refused);
    load.run(4, |counters| counters.subscribes_refused);
    assert_eq!(nodes.each_ref().map(cached), before);
    sleep(LEASE_IS_OVER.saturating_sub(failed.elapsed()));
    let sent = load.shared().counters.datagrams;
    sleep(SILENCE);
    let after = load.shared().counters;
    assert_eq!(after.datagrams, sent, "a NOTIFY was sent with no lease");
    assert_eq!(
        (after.writes, after.refreshes),
        (counters.writes, counters.refreshes)
    );
    assert_eq!(nodes.each_ref().map(cached), before);
    expiring.refresh(|refresh| refresh).expect(503);

    load.pause();
    load.shared().subscribers.drops_notifies = false;
    repair(&mut database);
    let (away, back) = (failed.elapsed(), Instant::now());
    load.converge();
    let recovery = back.elapsed();
    let refresh = || Some(expiring.refresh(|refresh| refresh)).filter(|a| a.status() != Some(503));
    eventually("the refresh", refresh).expect(200);
    load.finish(&format!(
        "{title} for {away:.1?}; all told {recovery:.1?} after its return"
    ));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn nodes_survive_a_stopped_database() {
    outlast_the_leases("the database stopped", Postgres::stop, Postgres::restart);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn nodes_survive_a_frozen_database() {
    outlast_the_leases("the database frozen", |it| it.freeze(), |it| it.thaw());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn nothing_is_lost_when_the_database_crashes_under_load() {
    let mut database = Postgres::start();
    let nodes = two_nodes(&database);
    let load = Load::start(&nodes.each_ref(), 200);
    load.shared().allow_stale_reads = true;
    let mut recoveries = Vec::new();
    for _ in 0..4 {
        load.run(30, |counters| counters.writes);
        load.shared().subscribers.refresh_all();
        load.run(30, |counters| counters.refreshes);
        let since = Instant::now();
        database.stop();
        load.pause();
        database.restart();
        load.converge();
        recoveries.push(since.elapsed());
    }
    load.finish(&format!(
        "the database crashed; all told after {recoveries:.1?}"
    ));
}
