//! A primary and its standby, through the events that they are kept for.

use std::time::Instant;

use nix::sys::signal::Signal;

use super::*;
use crate::sip::{peer::Peer, subscribe::Subscribe, watcher::Watcher};

fn node_on(hosts: [&Postgres; 2]) -> Server {
    let url = Postgres::url_of(&hosts);
    let config = format!("store.url = '{url}'\nnotify.min_interval = '0s'");
    Setup::new().config(&config).start()
}

/// Gives the ETag.
fn write(server: &Server, content: &str) -> String {
    let response = until_served(&put_note(server, "a", content));
    assert_eq!(response.status / 100, 2, "{response:?}");
    response.etag()
}

fn watch(server: &Server) -> Watcher {
    Watcher::start(server, Subscribe::list(ALICE, &[&note("a")]))
}

/// The state may be notified once more first. The watcher checks that CSeq increases.
#[track_caller]
fn await_etag(watcher: &mut Watcher, etag: &str) {
    while watcher.notify().documents()[0].new.as_deref() != Some(etag) {}
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_node_leaves_a_hung_primary_for_the_promoted_standby_and_never_goes_back() {
    let primary = Postgres::start();
    let mut standby = primary.standby();
    let server = node_on([&primary, &standby]);
    write(&server, "before");
    let mut alice = watch(&server);
    standby.catch_up_with(&primary);

    primary.freeze();
    server.wait_for_log("lost the database");
    standby.promote();
    let promoted = Instant::now();
    let etag = write(&server, "after");
    await_etag(&mut alice, &etag);
    println!("notified {:.1?} after the promotion", promoted.elapsed());
    assert_note(&node_on([&primary, &standby]), "a", "after", &etag);

    primary.thaw();
    standby.stop();
    server.wait_for_log("it is a former primary");
    put_note(&server, "a", "lost").expect(503);
    assert_eq!(primary.sql("SELECT head FROM xcapd.meta"), "1");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn every_connection_follows_a_switchover() {
    let primary = Postgres::start();
    let standby = primary.standby();
    let nodes = [(); 2].map(|()| node_on([&primary, &standby]));
    write(&nodes[0], "before");
    let mut alice = watch(&nodes[1]);

    primary.configure("default_transaction_read_only = on");
    standby.catch_up_with(&primary);
    standby.promote();
    let etag = write(&nodes[0], "after");
    assert_note(&nodes[0], "a", "after", &etag);
    await_etag(&mut alice, &etag);
    assert_note(&nodes[1], "a", "after", &etag);
    let listening = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND objid = 3";
    eventually("the listeners to move", || {
        (standby.sql(listening) == "2" && primary.sql(listening) == "0").then_some(())
    });
    assert!(!nodes[1].log().contains("went back"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn without_the_synchronous_standby_nothing_is_acknowledged_and_nothing_accumulates() {
    let primary = Postgres::start();
    let mut standby = primary.standby();
    primary.configure("synchronous_standby_names = '*'");
    let setup = || node(&primary).config("store.connections = 4");
    let etag = write(&setup().start(), "before");
    let server = setup().start();

    standby.stop();
    let mut peer = Peer::udp(&server);
    let backends = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'xcapd'";
    let started = Instant::now();
    // Long enough for each kind of commit to time out, and to be tried again.
    while started.elapsed().as_secs() < 10 {
        put_note(&server, "b", "unconfirmed").expect(503);
        peer.request(&Subscribe::list(ALICE, &[&note("a")]))
            .expect(503);
        assert!(primary.sql(backends).parse::<u32>().unwrap() <= 4 + 3);
    }
    server.wait_for_log("waiting for the synchronous standby");
    // This node has not cached it, so a connection must be free.
    assert_note(&server, "a", "before", &etag);
    let said = failure_of(&mut command("serve", &setup().write()));
    assert!(said.contains("synchronous standby"), "{said}");
    assert!(!primary.log().contains("canceling"), "{}", primary.log());

    standby.restart();
    write(&server, "after");
}

/// A primary, a standby that follows it, two nodes, a document, and a subscriber at the first node.
struct Cluster {
    primary: Postgres,
    standby: Postgres,
    nodes: [Server; 2],
    kept: String,
    alice: Watcher,
}

impl Cluster {
    /// The standby gets nothing that happens from here on.
    fn with_a_lagging_standby() -> Self {
        let primary = Postgres::start();
        let mut standby = primary.standby();
        let nodes = [(); 2].map(|()| node_on([&primary, &standby]));
        let kept = write(&nodes[0], "kept");
        let alice = watch(&nodes[0]);
        let checkpoints = "SELECT count(checkpoint) FROM xcapd.shards";
        eventually("checkpoints", || {
            (primary.sql(checkpoints) == "2").then_some(())
        });
        standby.catch_up_with(&primary);
        standby.stop();
        Self {
            primary,
            standby,
            nodes,
            kept,
            alice,
        }
    }

    fn lose_writes(&mut self, count: usize) {
        for round in 0..count {
            let lost = write(&self.nodes[0], &format!("lost {round}"));
            await_etag(&mut self.alice, &lost);
        }
    }

    fn fail_over(&mut self) {
        self.primary.stop();
        self.standby.restart();
        self.standby.promote();
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn when_the_log_goes_back_all_are_told_the_state_and_a_takeover_misses_nothing() {
    let mut cluster = Cluster::with_a_lagging_standby();
    cluster.lose_writes(3);
    let unrecorded = watch(&cluster.nodes[0]);
    let mut moved = watch(&cluster.nodes[0]);
    moved.peer = Peer::udp(&cluster.nodes[1]);
    moved.refresh(|refresh| refresh).expect(200);
    moved.notify();
    cluster.fail_over();

    let (nodes, kept) = (&mut cluster.nodes, &cluster.kept);
    let mut watchers = [cluster.alice, unrecorded, moved];
    for watcher in &mut watchers {
        await_etag(watcher, kept);
    }
    for node in &*nodes {
        node.wait_for_log("the change log went back");
        assert_note(node, "a", "kept", kept);
    }
    let count = |what| cluster.standby.sql(&format!("SELECT {what}"));
    eventually("the saves", || {
        (count("count(*) FROM xcapd.subscriptions") == "3").then_some(())
    });
    // The rollback erased them, and a node writes one only when something has happened.
    eventually("checkpoints", || {
        for at_each_node in [0, 2] {
            if watchers[at_each_node].refresh(|refresh| refresh).status() == Some(200) {
                watchers[at_each_node].notify();
            }
        }
        (count("count(checkpoint) FROM xcapd.shards") == "2").then_some(())
    });

    // Its version is below those that the dead node had seen.
    nodes[0].kill();
    let etag = write(&nodes[1], "later");
    for watcher in &mut watchers {
        await_etag(watcher, &etag);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_log_that_went_back_is_noticed_though_it_has_grown_past_that_point() {
    let mut cluster = Cluster::with_a_lagging_standby();
    cluster.lose_writes(1);
    cluster.nodes[0].signal(Signal::SIGSTOP);
    cluster.fail_over();
    for name in ["b", "c"] {
        until_served(&put_note(&cluster.nodes[1], name, ""));
    }
    cluster.nodes[0].signal(Signal::SIGCONT);
    cluster.nodes[0].wait_for_log("the change log went back");
    await_etag(&mut cluster.alice, &cluster.kept);
    eventually("the reload", || {
        let response = cluster.nodes[0].get(&note("a")).by(ALICE).send();
        (response.status == 200 && response.etag() == cluster.kept).then_some(())
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn subscribers_are_put_right_though_no_node_saw_the_log_go_back() {
    let mut cluster = Cluster::with_a_lagging_standby();
    cluster.lose_writes(1);
    cluster.nodes.iter_mut().for_each(Server::kill);
    cluster.fail_over();
    cluster.nodes[0].restart();
    await_etag(&mut cluster.alice, &cluster.kept);
}
