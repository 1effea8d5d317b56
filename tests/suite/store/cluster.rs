//! Two servers on one PostgreSQL.

use nix::sys::signal::Signal;

use super::*;
use crate::{
    sip::{peer::Peer, subscribe::Subscribe, watcher::Watcher},
    support::CHIEF,
};

/// Sends the requests at once, and gives the responses in the order of their statuses.
fn race(requests: [Request; 2]) -> [Response; 2] {
    let mut responses = std::thread::scope(|scope| {
        let racers = requests.map(|request| scope.spawn(move || request.send()));
        racers.map(|racer| racer.join().unwrap())
    });
    responses.sort_by_key(|response| response.status);
    responses
}

fn start_together(setups: [Setup; 2]) -> [Server; 2] {
    std::thread::scope(|scope| {
        let starting = setups.map(|setup| scope.spawn(|| setup.start()));
        starting.map(|server| server.join().unwrap())
    })
}

#[test]
#[ignore = "needs PostgreSQL"]
fn of_two_conditional_writes_at_two_nodes_one_wins_and_both_serve_it() {
    let database = Postgres::start();
    let nodes = start_together([tolerant_node(&database), tolerant_node(&database)]);
    let mut etag = put_note(&nodes[0], "a", "").expect(201).etag();
    for round in 0..20 {
        let edit = |n: usize| put_note(&nodes[n], "a", &format!("{round} {n}"));
        let [won, lost] = race([0, 1].map(|n| edit(n).header("If-Match", &format!("\"{etag}\""))));
        assert_eq!((won.status, lost.status), (200, 412));
        etag = won.etag();
        for node in &nodes {
            assert_eq!(node.get(&note("a")).by(ALICE).expect(200).etag(), etag);
        }
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_group_id_is_taken_once_across_nodes() {
    let database = Postgres::start();
    let nodes = start_together([tolerant_node(&database), tolerant_node(&database)]);
    let example = include_str!(
        "../../../config/example/org.openmobilealliance.groups/users/sip%3Achief@example.com/command.xml"
    );
    for round in 0..10 {
        let group = example.replace("sip:command@", &format!("sip:group{round}@"));
        let create = |n: usize| {
            let name = format!("org.openmobilealliance.groups/users/{CHIEF}/{round}-{n}.xml");
            nodes[n]
                .put(&name, "application/vnd.oma.poc.groups+xml", &group)
                .by(CHIEF)
        };
        let [won, lost] = race([0, 1].map(create));
        assert_eq!(won.status, 201, "{won:?}");
        assert_eq!(lost.conflict(), "uniqueness-failure");
    }
}

// RFC 5839 §6.3.
#[test]
#[ignore = "needs PostgreSQL"]
fn no_notify_follows_the_204_to_a_refresh_at_another_node() {
    let database = Postgres::start();
    let unpaced = || tolerant_node(&database).config("notify.min_interval = '0s'");
    let nodes = start_together([unpaced(), unpaced()]);
    let first = put_note(&nodes[0], "a", "1").expect(201).etag();
    let mut alice = Watcher::start(&nodes[0], Subscribe::list(ALICE, &[&note("a")]));
    alice.peer.probe();
    let tag = alice.first.header("SIP-ETag").to_owned();
    for node in [1, 0, 1] {
        alice.peer = Peer::udp(&nodes[node]);
        (alice.refresh(|refresh| refresh.with("Suppress-If-Match", &tag))).expect(204);
        alice.assert_quiet();
    }
    let second = put_note(&nodes[0], "a", "2").expect(200).etag();
    let change = alice.notify().documents().remove(0);
    assert_eq!((change.previous, change.new), (Some(first), Some(second)));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_node_frozen_among_its_writes_blocks_no_other() {
    let database = Postgres::start();
    let [frozen, other] = start_together([node(&database), tolerant_node(&database)]);
    let acknowledged = during_writes(&frozen, "", |wait_for| {
        for round in 0..5 {
            wait_for(10);
            frozen.signal(Signal::SIGSTOP);
            put_note(&other, &format!("other-{round}"), "").expect(201);
            frozen.signal(Signal::SIGCONT);
        }
        wait_for(10);
    });
    for (name, etag) in &acknowledged {
        assert_note(&other, name, name, etag);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn while_the_database_is_unavailable_reads_go_on_and_writes_are_503() {
    let mut database = Postgres::start();
    let server = node(&database).start();
    for name in ["frozen", "stopped"] {
        until_served(&put_note(&server, name, "cached"));
        let etag = until_served(&server.get(&note(name)).by(ALICE)).etag();
        match name {
            "frozen" => database.freeze(),
            _ => database.stop(),
        }
        let write = put_note(&server, name, "new");
        assert!(write.expect(503).header("Retry-After").is_some());
        assert_note(&server, name, "cached", &etag);
        match name {
            "frozen" => database.thaw(),
            _ => database.restart(),
        }
        assert_eq!(until_served(&write).status, 200);
    }
    assert!(!server.log().contains(postgres::PASSWORD));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn every_acknowledged_write_survives_a_crash_of_the_database() {
    let mut database = Postgres::start();
    let server = tolerant_node(&database).start();
    // Commits that are not waited for would be lost in the crash.
    database.sql("ALTER SYSTEM SET synchronous_commit = off");
    let acknowledged = during_writes(&server, "", |wait_for| {
        for _ in 0..2 {
            wait_for(20);
            database.restart();
        }
        wait_for(20);
    });
    let fresh = tolerant_node(&database).start();
    for (name, etag) in &acknowledged {
        assert_note(&fresh, name, name, etag);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_database_that_is_absent_at_start_up_is_named_without_its_password() {
    let mut database = Postgres::start();
    let setup = node(&database);
    database.stop();
    let said = failure_of(&mut command("serve", &setup.write()));
    assert!(
        said.contains("cannot reach the database postgres at 127.0.0.1:"),
        "{said}"
    );
    assert!(!said.contains(postgres::PASSWORD));
}
