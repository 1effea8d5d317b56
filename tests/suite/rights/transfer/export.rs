use std::{fs, os::unix::fs::MetadataExt};

use super::{Tree, total};
use crate::{
    rights::{content::*, fixtures::*},
    support::{
        ADMIN, ALICE, CHIEF, OTHER_CHIEF,
        documents::{ALICES_NOTES, NOTES_TYPE, notes},
    },
};

#[test]
fn an_export_holds_what_its_administrator_writes_and_imports_into_an_empty_server() {
    let (server, documents) = (closed_setup().admin().start(), documents());
    for document in &documents {
        document.store(&server, 0);
    }
    for (caller, scope, writer) in [
        (ADMIN, &[][..], ADMIN),
        (CHIEF, &[], CHIEF),
        (OTHER_CHIEF, &[], OTHER_CHIEF),
        (ADMIN, &["--organisation", "MCO-67890"], OTHER_CHIEF),
    ] {
        let tree = Tree::new();
        tree.run(&server, caller, &[&["export"], scope].concat());
        let theirs = documents.iter().filter(|d| d.writers.contains(&writer));
        let expected = theirs.map(|d| (d.name().replace(':', "%3A"), d.text(0).into_bytes()));
        assert_eq!(tree.files(), expected.collect(), "{caller} {scope:?}");

        let (empty, copy) = (closed_setup().admin().start(), Tree::new());
        tree.run(&empty, writer, &["import"]);
        copy.run(&empty, ADMIN, &["export"]);
        assert_eq!(copy.files(), tree.files());
    }
    let said = Tree::new().refusal(&server, ALICE, &["export"]);
    assert!(said.contains("not an administrator"), "{said}");
}

#[test]
fn a_second_export_touches_only_what_changed_and_prunes_when_asked() {
    let (server, tree) = (setup().admin().start(), Tree::new());
    let name = |file| at_home("com.example.notes", ALICE, file);
    for file in ["index", "changes", ".hidden"] {
        server.store(ALICE, &name(file), NOTES_TYPE, notes("1"));
    }
    let config = server.store_service_config(1);
    tree.add(ALICES_NOTES, "stale").add("README.md", "ours");
    assert!(
        tree.run(&server, CHIEF, &["export"])
            .ends_with(": 4 written\n")
    );
    assert_eq!(tree.files()[ALICES_NOTES], notes("1").as_bytes());
    assert!(
        tree.run(&server, CHIEF, &["import"])
            .contains("4 unchanged")
    );

    let inode = || fs::metadata(tree.path(ALICES_NOTES)).unwrap().ino();
    let before = inode();
    server.store(ALICE, &name("changes"), NOTES_TYPE, notes("2"));
    let removal = server.delete(crate::support::documents::SERVICE_CONFIG);
    removal.header("If-Match", &config).by(CHIEF).expect(200);
    let said = tree.run(&server, CHIEF, &["export"]);
    assert!(
        said.ends_with(": 1 written; --prune would remove 1 file\n"),
        "{said}"
    );
    let said = tree.run(&server, CHIEF, &["export", "--prune"]);
    assert!(said.ends_with(": 0 written, 1 removed\n"), "{said}");
    assert!(!tree.path("org.3gpp.mcptt.service-config").exists());
    assert_eq!((tree.files().len(), inode()), (4, before));
}

#[test]
fn more_documents_and_bytes_than_a_page_holds_make_the_round_trip() {
    let (server, tree, copy) = (setup().admin().start(), Tree::new(), Tree::new());
    for number in 0..2100 {
        let name = at_home(
            "com.example.notes",
            &format!("sip%3A{number}@example.com"),
            "n",
        );
        let size = if number < 3 { 5 << 20 } else { number };
        tree.add(&name, notes(&"x".repeat(size)));
    }
    tree.run(&server, CHIEF, &["import"]);
    assert_eq!(total(&server), 2100);
    copy.run(&server, CHIEF, &["export"]);
    assert!(copy.files() == tree.files());
}
