use std::fs;

use super::{Tree, total};
use crate::{
    rights::{
        content::*,
        fixtures::*,
        groups::{TEAM, store_team},
    },
    sip::{message::Document, subscribe::Subscribe, watcher::Watcher},
    store::postgres::Postgres,
    support::{
        ADMIN, ALICE, BOB, CHIEF, OTHER_CHIEF, OTHER_USER, Server,
        documents::{ALICES_NOTES, NOTES_TYPE, SERVICE_CONFIG, notes, service_config},
        stdout_of,
    },
};

fn start() -> Server {
    setup().admin().start()
}

fn profile_name(index: u8) -> String {
    at_home(PROFILES, ALICE, &format!("mcptt-user-profile-{index}.xml"))
}

fn group_file(tree: &Tree, file: &str, id: &str) {
    tree.add(
        &at_home(GROUPS, CHIEF, file),
        group(id, &[ALICE], BOB, file),
    );
}

#[test]
fn the_example_folder_is_imported_as_it_is() {
    let server = start();
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/config/example");
    let said = stdout_of(&mut server.command(CHIEF, &["import", folder]));
    let created = total(&server);
    assert_eq!(
        said,
        format!("imported: {created} created, 0 changed, 0 deleted, 0 unchanged\n")
    );
    server
        .get(&by_id("sip:fire-north@example.com"))
        .by(BOB)
        .expect(200);
    server.get(&init_config_of(&imei(1))).by(BOB).expect(200);
}

#[test]
fn only_what_differs_is_written_and_notified() {
    let (server, tree) = (start(), Tree::new());
    let old = server.store_service_config(1);
    let kept = server.store(ALICE, ALICES_NOTES, NOTES_TYPE, notes("same"));
    let mut watcher = Watcher::start(
        &server,
        Subscribe::list(ALICE, &[SERVICE_CONFIG, ALICES_NOTES]),
    );
    tree.add(SERVICE_CONFIG, service_config(2))
        .add(ALICES_NOTES, notes("same"))
        .add(&profile_name(0), profile(ALICE, 0, "New"));

    let plan = tree.run(&server, CHIEF, &["import", "--dry-run"]);
    let summary = "dry run: 1 to create, 1 to change, 0 to delete, 1 unchanged";
    assert_eq!(
        plan,
        format!(
            "create {}\nchange {SERVICE_CONFIG}\n{summary}\n",
            profile_name(0)
        )
    );
    assert_eq!(server.get(SERVICE_CONFIG).by(ALICE).send().etag(), old);

    let said = tree.run(&server, CHIEF, &["import"]);
    assert_eq!(
        said,
        "imported: 1 created, 1 changed, 0 deleted, 1 unchanged\n"
    );
    let new = server.get(SERVICE_CONFIG).by(ALICE).send().etag();
    let change = Document::new(SERVICE_CONFIG, Some(&old), Some(&new));
    assert_eq!(watcher.notify().documents(), [change]);
    assert_eq!(server.get(ALICES_NOTES).by(ALICE).send().etag(), kept);
    server.wait_for_log(&format!(
        "method=import path=\"{SERVICE_CONFIG}\" etag={new}"
    ));

    let again = tree.run(&server, CHIEF, &["import", "--json"]);
    let again: serde_json::Value = serde_json::from_str(&again).unwrap();
    assert_eq!(
        (&again["applied"], &again["unchanged"]),
        (&true.into(), &3.into())
    );
}

#[test]
fn every_bad_file_is_named_and_nothing_is_stored() {
    let (server, tree) = (start(), Tree::new());
    let olgas = at_home(PROFILES, OTHER_USER, "mcptt-user-profile-0.xml");
    let alias = at_home(PROFILES, ALICE, "mcptt-user-profile.xml");
    tree.add(ALICES_NOTES, notes("good"))
        .add(SERVICE_CONFIG, service_config(1).replace("PT1S", "soon"))
        .add(&profile_name(0), profile(ALICE, 0, "P"))
        .add(&alias, profile(ALICE, 0, "P"))
        .add(&profile_name(1), "<a>\n</b>")
        .add(&profile_name(2), b"<a>\xe9</a>")
        .add(&olgas, profile(OTHER_USER, 0, "P"))
        .add("com.example.notes/user/x/y", notes(""))
        .add("com.example.unknown/global/y", notes(""));
    std::os::unix::fs::symlink(tree.path(""), tree.path("loop")).unwrap();
    let said = tree.refusal(&server, CHIEF, &["import"]);
    for expected in [
        format!("{SERVICE_CONFIG}:13: error: invalid format for duration"),
        format!("{alias}: error: {} is the same document", profile_name(0)),
        format!("{}:2: error: ", profile_name(1)),
        format!("{}:1: error: ", profile_name(2)),
        format!("{olgas}: error: only the administrators of the user's"),
        "com.example.notes/user/x/y: error: an XCAP path is".into(),
        "com.example.unknown/global/y: error: no application usage".into(),
        "loop: error: ".into(),
        "errors; nothing was changed".into(),
    ] {
        assert!(said.contains(&expected), "no {expected:?} in\n{said}");
    }
    assert_eq!(total(&server), 0);
}

#[test]
fn a_file_that_only_the_command_can_see_is_bad_stops_the_import_too() {
    let (server, tree) = (start(), Tree::new());
    tree.add(ALICES_NOTES, notes("good"));
    std::os::unix::fs::symlink("nowhere", tree.path(&format!("{ALICES_NOTES}2"))).unwrap();
    assert!(
        tree.refusal(&server, CHIEF, &["import"])
            .contains("1 error;")
    );
    assert_eq!(total(&server), 0);
}

#[test]
fn a_folder_as_git_and_windows_leave_it_is_imported() {
    let (server, tree) = (start(), Tree::new());
    assert!(
        tree.refusal(&server, CHIEF, &["import", "--prune"])
            .contains("holds no documents")
    );
    let text = format!("\u{feff}{}\r\n", notes("é"));
    let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let name = at_home("com.example.notes", BOB, "wide");
    tree.add(ALICES_NOTES, &text)
        .add(&name.replace(':', "%3A"), wide)
        .add(&format!("{ALICES_NOTES}~"), "backup")
        .add("README.md", "# Ours")
        .add(".git/config", "[core]");
    assert!(tree.run(&server, CHIEF, &["import"]).contains("2 created"));
    assert_eq!(server.get(ALICES_NOTES).by(ALICE).send().text(), text);
    assert!(server.get(&name).by(BOB).send().text().contains('é'));
}

#[test]
fn a_default_profile_may_come_in_the_same_import_and_may_not_go_in_it() {
    let (server, tree) = (start(), Tree::new());
    let default = format!("<Default-user-profile User-ID='{ALICE}' user-profile-index='0'/>");
    let master = at_home(INIT_CONFIGS, CHIEF, DEFAULT_MASTER);
    tree.add(&master, init_config("example.com", &default, "n"));
    assert!(
        tree.refusal(&server, CHIEF, &["import"])
            .contains("unknown User ID")
    );
    tree.add(&profile_name(0), profile(ALICE, 0, "P"));
    assert!(tree.run(&server, CHIEF, &["import"]).contains("2 created"));
    fs::remove_file(tree.path(&profile_name(0))).unwrap();
    assert!(
        tree.run(&server, CHIEF, &["import"])
            .contains("1 unchanged")
    );
    let said = tree.refusal(&server, CHIEF, &["import", "--prune"]);
    assert!(said.contains("unknown user profile index"), "{said}");
}

#[test]
fn what_must_be_unique_may_change_owner_but_not_be_held_twice() {
    let (server, tree) = (start(), Tree::new());
    let select = |chosen| {
        for index in 0..2 {
            let mark = if index == chosen {
                "<Pre-selected-indication/><Common"
            } else {
                "<Common"
            };
            tree.add(
                &profile_name(index),
                profile(ALICE, index, "P").replace("<Common", mark),
            );
        }
    };
    let name = |ids: [u8; 3]| {
        for (file, id) in ["a", "b", "c"].into_iter().zip(ids) {
            group_file(&tree, file, &format!("sip:{id}@example.com"));
        }
    };
    select(1);
    name([1, 2, 3]);
    tree.run(&server, CHIEF, &["import"]);
    select(0);
    name([2, 3, 4]);
    assert!(tree.run(&server, CHIEF, &["import"]).contains("5 changed"));
    let second = server
        .get(&by_id("sip:2@example.com"))
        .by(ALICE)
        .expect(200);
    assert!(second.text().contains("<display-name>a<"));

    for (ids, cause) in [
        ([3, 2, 4], "cannot swap their IDs"),
        ([9, 9, 4], "another group has this ID"),
        ([4, 3, 4], "another group has this ID"),
    ] {
        name(ids);
        let said = tree.refusal(&server, CHIEF, &["import", "--dry-run"]);
        assert!(said.contains(cause), "{said}");
    }
}

#[test]
fn another_organisations_group_is_known_only_to_hold_the_id() {
    let (server, tree) = (start(), Tree::new());
    store_team(&server, &[ALICE], "Team");
    tree.add(
        &at_home(GROUPS, OTHER_CHIEF, "g"),
        group(TEAM, &[], BOB, "Theirs"),
    );
    let said = tree.refusal(&server, OTHER_CHIEF, &["import"]);
    assert!(
        said.contains("another group has this ID") && !said.contains("team.xml"),
        "{said}"
    );
}

#[test]
fn pruning_deletes_only_within_what_was_asked_and_is_the_callers() {
    let (server, tree) = (closed_setup().admin().start(), Tree::new());
    let documents = documents();
    let stored = || {
        let is_there = |d: &&crate::rights::fixtures::Document| {
            server.get(d.name()).by(ADMIN).send().status == 200
        };
        documents
            .iter()
            .filter(is_there)
            .map(|d| d.name())
            .collect::<Vec<_>>()
    };
    let outside = documents.iter().filter(|d| !d.writers.contains(&CHIEF));
    let mut expected: Vec<_> = outside.map(|d| d.name()).collect();
    expected.insert(0, SERVICE_CONFIG);
    tree.add(SERVICE_CONFIG, documents[0].text(0));
    for (caller, scope) in [(CHIEF, &[][..]), (ADMIN, &["--organisation", "MCO-12345"])] {
        for document in &documents {
            document.store(&server, 0);
        }
        tree.run(&server, caller, &[&["import", "--prune"], scope].concat());
        assert_eq!(stored(), expected);
    }
    let foreign = ["import", "--prune", "--organisation", "MCO-67890"];
    assert!(
        tree.refusal(&server, CHIEF, &foreign)
            .contains("no such organisation")
    );
}

#[test]
fn an_import_past_the_limit_is_refused_by_name() {
    let server = setup()
        .admin()
        .config("documents.max_import_size = '64 KiB'")
        .start();
    let tree = Tree::new();
    for number in 0..300 {
        tree.add(
            &format!("{ALICES_NOTES}{number}"),
            notes(&"x".repeat(10_000)),
        );
    }
    let said = tree.refusal(&server, CHIEF, &["import"]);
    assert!(said.contains("documents.max_import_size"), "{said}");
    assert_eq!(total(&server), 0);
}

#[test]
#[ignore = "needs postgres"]
fn an_import_at_one_node_is_served_by_another() {
    let database = Postgres::start();
    let store = format!("store = {{ url = '{}', timeout = '60s' }}", database.url());
    let [first, second] = [(); 2].map(|()| setup().admin().config(&store).start());
    let tree = Tree::new();
    for number in 0..1500 {
        group_file(
            &tree,
            &number.to_string(),
            &format!("sip:{number}@example.com"),
        );
    }
    tree.run(&first, CHIEF, &["import"]);
    second
        .get(&by_id("sip:1499@example.com"))
        .by(ALICE)
        .expect(200);
    assert!(
        tree.run(&second, CHIEF, &["import"])
            .contains("1500 unchanged")
    );
}
