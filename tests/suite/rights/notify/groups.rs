//! Members come and go, and the member list goes only to those who may have it.

use super::{BY_REFERENCE, url_of, watch};
use crate::{
    rights::{
        content::*,
        fixtures::*,
        groups::{TEAM, add_member, remove_member, store_team, team_node},
    },
    sip::{message::Document, subscribe::Subscribe},
    support::{ALICE, BOB, CHIEF, MCPTT_SERVER, Server, documents::ATTRIBUTE_TYPE},
};

const HIDDEN: &str = "sip:hidden@example.com";

fn etag_for(server: &Server, caller: &str) -> String {
    server.get(&by_id(TEAM)).by(caller).expect(200).etag()
}

/// Names the member who may get the member list.
fn set_dispatcher(server: &Server, dispatcher: &str) {
    let id = team_node("~~/*/*/*%5B3%5D/*/*%5B1%5D/*/*/@id");
    server.store(CHIEF, &id, ATTRIBUTE_TYPE, dispatcher);
}

#[test]
fn a_new_member_is_notified_of_the_group_and_a_removed_one_that_it_is_gone() {
    let server = setup().start();
    store_team(&server, &[ALICE], "Team");
    let mcop = format!("{GROUPS}/global/byGroup/");
    let home = at_home(GROUPS, CHIEF, "");
    let mut watchers = [
        (by_id(TEAM), by_id(TEAM)),
        (by_id(""), by_id(TEAM)),
        (mcop.clone(), mcop + TEAM),
        (home.clone(), home + "team.xml"),
    ]
    .map(|(entry, sel)| (watch(&server, Subscribe::list(BOB, &[&entry])), sel));
    add_member(&server, BOB);
    let etag = etag_for(&server, BOB);
    for (watcher, sel) in &mut watchers {
        assert_eq!(watcher.first.documents(), []);
        assert_eq!(
            watcher.notify().documents(),
            [Document::new(sel, None, Some(&etag))]
        );
    }
    remove_member(&server, BOB);
    for (watcher, sel) in &mut watchers {
        assert_eq!(
            watcher.notify().documents(),
            [Document::new(sel, Some(&etag), None)]
        );
    }
}

#[test]
fn a_member_keeps_a_group_that_grows_to_thousands_and_shrinks_again() {
    let server = setup().start();
    let connections: Vec<_> = (0..5000).map(|n| format!("sip:{n}@example.com")).collect();
    let large: Vec<_> = connections
        .iter()
        .map(String::as_str)
        .chain([BOB])
        .collect();
    let small = &[BOB][..];
    for (members, count) in [
        (small, 1),
        (&large, 1),
        (small, 1),
        (&large, 1),
        (&large[..5000], 0),
    ] {
        store_team(&server, members, "Team");
        let watcher = watch(&server, Subscribe::list(BOB, &[&by_id("")]));
        assert_eq!(watcher.first.documents().len(), count);
    }
    let mut watcher = watch(&server, Subscribe::list(BOB, &[&by_id("")]));
    add_member(&server, BOB);
    let told = Document::new(&by_id(TEAM), None, Some(&etag_for(&server, BOB)));
    assert_eq!(watcher.notify().documents(), [told]);
}

#[test]
fn a_group_whose_id_changes_leaves_one_name_and_appears_under_another() {
    let server = setup().start();
    store_team(&server, &[ALICE], "Team");
    let old = etag_for(&server, ALICE);
    let mut watcher = watch(
        &server,
        Subscribe::list(ALICE, &[&by_id("")]).mode("aggregate"),
    );
    let id = at_home(GROUPS, CHIEF, "team.xml/~~/*/*/@uri");
    server.store(CHIEF, &id, ATTRIBUTE_TYPE, "sip:unit@example.com");
    let renamed = by_id("sip:unit@example.com");
    let new = server.get(&renamed).by(ALICE).expect(200).etag();
    let mut told = watcher.notify().documents();
    told.sort_by(|a, b| a.sel.cmp(&b.sel));
    let gone = Document::new(&by_id(TEAM), Some(&old), None);
    assert_eq!(told, [gone, Document::new(&renamed, None, Some(&new))]);
}

#[test]
fn a_caller_who_may_not_see_the_list_is_not_even_notified_that_it_changed() {
    let server = setup().start();
    store_team(&server, &[ALICE, BOB], "Team");
    let (whole, list) = (by_id(TEAM), team_node("~~/*/*/list"));
    let nodes = [
        list,
        team_node("~~/*/*/display-name"),
        team_node(&entry_of(HIDDEN)),
    ];
    let mut watchers = [
        Subscribe::list(ALICE, &[&whole]).mode("xcap-patching"),
        Subscribe::list(ALICE, &[&by_id("")]).mode("aggregate"),
        Subscribe::list(ALICE, &nodes.each_ref().map(String::as_str)),
    ]
    .map(|request| watch(&server, request));
    add_member(&server, HIDDEN);
    remove_member(&server, BOB);
    store_team(&server, &[HIDDEN, ALICE], "Renamed");
    for watcher in &mut watchers {
        let next = watcher.notify();
        assert!(next.body().contains("Renamed"), "{}", next.0);
        for body in [watcher.first.body(), next.body()] {
            assert!(!body.contains("hidden") && !body.contains("bob"), "{body}");
        }
    }
}

#[test]
fn the_steps_taken_while_the_right_was_gone_are_never_sent() {
    let server = setup().start();
    let failures: [[&dyn Fn(); 2]; 2] = [
        [&|| set_dispatcher(&server, BOB), &|| {
            set_dispatcher(&server, PHONE)
        }],
        [&|| remove_member(&server, PHONE), &|| {
            drop(add_member(&server, PHONE))
        }],
    ];
    for [lose, regain] in failures {
        store_team(&server, &[ALICE, PHONE], "Team");
        let request = Subscribe::list(PHONE, &[&by_id(TEAM)]).mode("xcap-patching");
        let mut watcher = watch(&server, request);
        // Until this is answered, the changes that follow gather for one NOTIFY.
        add_member(&server, BOB);
        let held = watcher.unanswered_notify();
        lose();
        add_member(&server, HIDDEN);
        remove_member(&server, HIDDEN);
        regain();
        let etag = add_member(&server, "sip:last@example.com");
        watcher.peer.send(held.response(200, &[]));
        let next = watcher.notify();
        assert!(!next.body().contains("hidden"), "{}", next.0);
        assert_eq!(next.documents().pop().unwrap().new, Some(etag));
    }
}

#[test]
fn a_patch_to_the_list_cannot_be_fetched_once_the_right_is_gone() {
    let server = setup().start();
    store_team(&server, &[ALICE, PHONE], "Team");
    let request = Subscribe::list(PHONE, &[&by_id(TEAM)]).with("Accept", BY_REFERENCE);
    let mut watcher = watch(&server, request.mode("aggregate"));
    add_member(&server, HIDDEN);
    let patch = server.get(&url_of(&watcher.notify()));
    assert!(patch.clone().by(PHONE).expect(200).text().contains(HIDDEN));
    patch.clone().by(ALICE).expect(403);
    set_dispatcher(&server, ALICE);
    patch.by(PHONE).expect(403);
    let narrowed = server.get(&url_of(&watcher.notify())).by(PHONE).expect(200);
    assert!(narrowed.text().contains(&etag_for(&server, PHONE)));
    assert!(!narrowed.text().contains("hidden"));
}

#[test]
fn one_member_added_to_ten_thousand_is_one_put_and_one_small_patch() {
    let server = setup().start();
    let connections: Vec<_> = (2..10_000)
        .map(|n| format!("sip:{n}@example.com"))
        .collect();
    let members: Vec<_> = connections
        .iter()
        .map(String::as_str)
        .chain([ALICE, PHONE])
        .collect();
    let before = store_team(&server, &members, "Team");
    let subscribe = |caller| Subscribe::list(caller, &[&by_id(TEAM)]).mode("xcap-patching");
    let [mut alice, mut bob, dispatcher, mcptt] =
        [ALICE, BOB, PHONE, MCPTT_SERVER].map(|caller| watch(&server, subscribe(caller)));
    let after = add_member(&server, BOB);
    for mut watcher in [dispatcher, mcptt] {
        let notify = watcher.notify();
        let patched = Document {
            patched: true,
            ..Document::new(&by_id(TEAM), Some(&before), Some(&after))
        };
        assert_eq!(notify.documents(), [patched]);
        assert!(
            notify.body().contains(BOB) && notify.body().len() < 800,
            "{}",
            notify.0
        );
    }
    assert_eq!(
        bob.notify().documents()[0].new,
        Some(etag_for(&server, BOB))
    );
    assert!(server.get(&by_id(TEAM)).by(BOB).send().body.len() < 1000);
    alice.assert_quiet();
}
