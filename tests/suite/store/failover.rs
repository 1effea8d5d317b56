//! A primary and its standby, through the events that they are kept for.

use std::time::Instant;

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

/// The state may be told once more first. The watcher holds CSeq to rising.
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
fn without_the_synchronous_standby_nothing_is_acknowledged_and_nothing_piles_up() {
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
        peer.ask(&Subscribe::list(ALICE, &[&note("a")])).expect(503);
        assert!(primary.sql(backends).parse::<u32>().unwrap() <= 4 + 3);
    }
    server.wait_for_log("waiting for the synchronous standby");
    // This node has not cached it, so a connection must be free.
    assert_note(&server, "a", "before", &etag);
    let said = complaint(&mut command("serve", &setup().write()));
    assert!(said.contains("synchronous standby"), "{said}");
    assert!(!primary.log().contains("canceling"), "{}", primary.log());

    standby.restart();
    write(&server, "after");
}
