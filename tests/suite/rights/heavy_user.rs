//! What one user can store and ask for, and what is then left for the others.

use std::thread;

use super::{content::*, fixtures::*};
use crate::support::{
    ADMIN, ALICE, BOB, CHIEF, MCPTT_SERVER, OTHER_USER, Server,
    documents::{ATTRIBUTE_TYPE, ELEMENT_TYPE, NOTES_TYPE, notes},
    http::Connection,
};

fn note_of(user: &str, file: impl ToString) -> String {
    at_home("com.example.notes", user, &file.to_string())
}

/// Of exactly this many bytes.
fn sized(bytes: usize) -> String {
    notes(&" ".repeat(bytes - notes("").len()))
}

#[test]
fn a_quota_refuses_only_what_makes_a_users_home_grow_past_it() {
    let server = setup().config("documents.max_home_size = 1000").start();
    let put = |file, bytes| server.put(&note_of(ALICE, file), NOTES_TYPE, sized(bytes));
    put("a", 600).by(ALICE).expect(201);
    let refusal = put("b", 401).by(ALICE).expect(409);
    assert_eq!(refusal.conflict(), "constraint-failure");
    assert!(refusal.text().contains("documents.max_home_size"));
    put("b", 400).by(ALICE).expect(201);
    let node = note_of(ALICE, "b/~~/notes/@x");
    server.put(&node, ATTRIBUTE_TYPE, "1").by(ALICE).expect(409);
    server.store(BOB, &note_of(BOB, "a"), NOTES_TYPE, sized(1000));

    put("c", 5000).by(CHIEF).expect(201);
    server.get(&note_of(ALICE, "c")).by(ALICE).expect(200);
    put("c", 4000).by(ALICE).expect(200);
    put("c", 4001).by(ALICE).expect(409);
    for file in ["b", "c"] {
        server.delete(&note_of(ALICE, file)).by(ALICE).expect(200);
    }
    put("b", 400).by(ALICE).expect(201);
}

#[test]
fn writes_that_come_together_do_not_pass_the_quota() {
    let server = setup().config("documents.max_home_size = 1000").start();
    let put = |file| server.put(&note_of(ALICE, file), NOTES_TYPE, sized(300));
    let requests: Vec<_> = (0..16).map(|file| put(file).by(ALICE)).collect();
    let stored = thread::scope(|scope| {
        let sent = requests.iter().map(|put| scope.spawn(|| put.send().status));
        let statuses = Vec::from_iter(sent).into_iter().map(|t| t.join().unwrap());
        statuses.filter(|&status| status == 201).count()
    });
    assert_eq!(stored, 3);
}

#[test]
fn a_server_writes_the_state_of_a_group_whose_home_is_full() {
    let server = setup().config("documents.max_home_size = 10").start();
    let name = at_home(GROUPS, ALICE, "team.xml");
    let team = group("sip:team@example.com", &[BOB], BOB, "Team");
    server.store(CHIEF, &name, GROUP_TYPE, team);
    let state = format!("{name}/~~/group/list-service/x:call-ongoing?xmlns(x=urn:xcapd:group:1.0)");
    let put = || {
        server.put(
            &state,
            ELEMENT_TYPE,
            "<x:call-ongoing>true</x:call-ongoing>",
        )
    };
    put().by(ALICE).expect(409);
    put().by(MCPTT_SERVER).expect(201);
}

#[test]
fn a_user_takes_no_group_id_of_another_organisation_and_keeps_one_that_is_stored() {
    let server = setup().start();
    let put = |owner, file, id, title| {
        let name = at_home(GROUPS, owner, file);
        server.put(&name, GROUP_TYPE, group(id, &[], owner, title))
    };
    for foreign in [
        "sip:crew@example.com",
        "sips:crew@Example.COM.",
        "sip:crew@example.com:5060",
        "tel:+44-20-1234",
    ] {
        let refusal = put(OTHER_USER, "a", foreign, "").by(OTHER_USER).expect(409);
        assert_eq!(refusal.phrase(), "the group's ID is another organisation's");
    }
    let own = put(ALICE, "a", "sip:crew@example.com", "");
    own.by(ALICE).expect(201);
    let nobodys = put(OTHER_USER, "a", "sip:crew@groups.example", "");
    nobodys.by(OTHER_USER).expect(201);
    let id = at_home(GROUPS, OTHER_USER, "a/~~/group/list-service/@uri");
    let renaming = server.put(&id, ATTRIBUTE_TYPE, "sip:new@example.com");
    renaming.by(OTHER_USER).expect(409);

    let stored = |title| put(OTHER_USER, "b", "sip:old@example.com", title);
    stored("first").by(ADMIN).expect(201);
    stored("second").by(OTHER_USER).expect(200);
}

/// What Bob, who gets only his own entry, finds of the group.
fn bobs_views(server: &Server, id: &str) -> [String; 2] {
    let post = server.request("POST", &by_id(id));
    let requests = [
        server.get(&by_id(id)),
        post.body(GMOP_TYPE, WITHOUT_MEMBERS),
    ];
    requests.map(|request| request.by(BOB).expect(200).text().to_owned())
}

#[test]
fn a_group_too_large_to_keep_in_memory_has_the_views_of_a_small_one() {
    let (id, name) = ("sip:all@example.com", at_home(GROUPS, ALICE, "all.xml"));
    let connections: Vec<_> = (0..5000).map(|n| format!("sip:{n}@example.com")).collect();
    let members: Vec<_> = connections
        .iter()
        .map(String::as_str)
        .chain([BOB])
        .collect();
    let large = group(id, &members, PHONE, "All");
    for cache in ["256 MiB", "1 KiB"] {
        let setup = setup().config(&format!("documents.cache_size = '{cache}'"));
        let mut server = setup.start();
        server.store(ALICE, &name, GROUP_TYPE, group(id, &[BOB], PHONE, "All"));
        let small = bobs_views(&server, id);
        server.store(ALICE, &name, GROUP_TYPE, &large);
        assert_eq!(bobs_views(&server, id), small);
        server.kill();
        server.restart();
        assert_eq!(bobs_views(&server, id), small);
        assert!(server.get(&name).by(ALICE).expect(200).text() == large);
        let entry = format!("{name}/{}", entry_of(BOB));
        server.delete(&entry).by(ALICE).expect(200);
        server.get(&by_id(id)).by(BOB).expect(404);
    }
}

#[test]
fn another_user_is_served_before_a_heavy_users_queue_is() {
    let server = setup().start();
    let dense = notes(&("<first/>".to_owned() + &"<a/>".repeat(100_000)));
    server.store(ALICE, &note_of(ALICE, "large"), NOTES_TYPE, dense);
    let node = note_of(ALICE, "large/~~/notes/@x");
    let open = |number: usize| {
        let mut connection = Connection::open(server.address("http"));
        let put = server.put(&node, ATTRIBUTE_TYPE, number.to_string());
        let get = server.get(&note_of(ALICE, "large/~~/notes/first"));
        let request = if number < 300 { get } else { put };
        connection.write(request.by(ALICE).to_bytes()).unwrap();
        connection
    };
    let mut waiting: Vec<_> = (0..=300).map(open).collect();
    assert_eq!(waiting[0].read(true).unwrap().status, 200);
    server.store(BOB, &note_of(BOB, "small"), NOTES_TYPE, notes("<first/>"));
    let bobs = server.get(&note_of(BOB, "small/~~/notes/first"));
    bobs.by(BOB).expect(200);
    // Her last request is a write, and still waits.
    let large = server.get(&note_of(ALICE, "large")).by(CHIEF).expect(200);
    assert!(!large.text().contains("x="));
}

#[test]
fn responses_that_nobody_reads_count_once_for_each_document() {
    let memory = "documents.max_size = '12 MiB'\nhttp.body_memory = '48 MiB'";
    let server = setup()
        .config(memory)
        .config("http.stall_timeout = '10m'")
        .start();
    for file in ["a", "b"] {
        server.store(ALICE, &note_of(ALICE, file), NOTES_TYPE, sized(11 << 20));
    }
    let mut unread = Connection::open(server.address("http"));
    let get = |file| server.get(&note_of(ALICE, file));
    unread.write(get("a").by(ALICE).to_bytes()).unwrap();
    assert_eq!(unread.read(false).unwrap().status, 200);
    get("a").by(ALICE).expect(200);
    let refusal = get("b").by(ALICE).expect(503);
    assert!(refusal.text().contains("http.body_memory"));
    get("b").by(CHIEF).expect(200);
}
