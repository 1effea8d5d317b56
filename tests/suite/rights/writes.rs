//! Edits that race, and a catalog that must keep up with writes made elsewhere.

use nix::sys::signal::Signal;

use super::{
    content::*,
    fixtures::*,
    groups::{TEAM, add_member, remove_member, store_team, team_node},
};
use crate::{
    store::postgres::Postgres,
    support::{ALICE, BOB, CHIEF, MCPTT_SERVER, Server, documents::ELEMENT_TYPE, eventually},
};

fn node(database: &Postgres, more: &str) -> Server {
    let store = format!("store.url = '{}'\nstore.timeout = '60s'", database.url());
    setup().config(&store).config(more).start()
}

/// The owner adds members while the MCPTT server affiliates them, through all of `nodes` at once.
fn race(nodes: &[&Server]) {
    const WRITERS: usize = 6;
    const EACH: usize = 8;
    let status = "<x:affiliation-status>affiliated</x:affiliation-status>";
    store_team(nodes[0], &[], "Team");
    std::thread::scope(|scope| {
        for writer in 0..WRITERS {
            scope.spawn(move || {
                for number in 0..EACH {
                    let member = format!("sip:{writer}-{number}@example.com");
                    let [first, second] = [0, 1].map(|n| nodes[(writer + n) % nodes.len()]);
                    add_member(first, &member);
                    let selector = entry_of(&member) + "/x:affiliation-status";
                    let uri = team_node(&selector) + "?xmlns(x=urn:xcapd:group:1.0)";
                    second.store(MCPTT_SERVER, &uri, ELEMENT_TYPE, status);
                    first.get(&uri).by(&member).expect(200);
                }
            });
        }
    });
    for node in nodes {
        let group = node.get(&by_id(TEAM)).by(CHIEF).expect(200);
        assert_eq!(group.text().matches(status).count(), WRITERS * EACH);
    }
}

#[test]
fn edits_to_a_group_that_race_are_all_kept() {
    race(&[&setup().start()]);
}

#[test]
fn a_history_of_one_version_loses_no_edit() {
    race(&[&setup().config("store.history = 1").start()]);
}

#[test]
#[ignore = "needs postgres"]
fn edits_that_race_on_several_nodes_are_all_kept() {
    let database = Postgres::start();
    race(&[&node(&database, ""), &node(&database, "")]);
}

#[test]
#[ignore = "needs postgres"]
fn a_node_that_was_frozen_through_pruned_history_wakes_with_the_right_members() {
    for limits in [
        "store.history = 1",
        "store.history = 1\nstore.change_log = 2",
    ] {
        let database = Postgres::start();
        let (awake, sleeper) = (node(&database, limits), node(&database, limits));
        store_team(&awake, &[ALICE], "Team");
        sleeper.get(&by_id(TEAM)).by(ALICE).expect(200);
        sleeper.signal(Signal::SIGSTOP);
        remove_member(&awake, ALICE);
        for number in 0..20 {
            add_member(&awake, &format!("sip:{number}@example.com"));
        }
        let etag = add_member(&awake, BOB);
        sleeper.signal(Signal::SIGCONT);
        eventually("the node to catch up", || {
            (sleeper.get(&by_id(TEAM)).by(CHIEF).expect(200).etag() == etag).then_some(())
        });
        sleeper.get(&by_id(TEAM)).by(ALICE).expect(404);
        sleeper.get(&by_id(TEAM)).by(BOB).expect(200);
    }
}

#[test]
#[ignore = "needs postgres"]
fn while_the_database_hangs_reads_are_served_from_memory() {
    let database = Postgres::start();
    let server = node(&database, "store.timeout = '10m'");
    store_team(&server, &[ALICE], "Team");
    database.freeze();
    let responses = [ALICE, BOB].map(|caller| server.get(&by_id(TEAM)).by(caller).send().status);
    database.thaw();
    assert_eq!(responses, [200, 404]);
    add_member(&server, BOB);
    server.get(&by_id(TEAM)).by(BOB).expect(200);
}
