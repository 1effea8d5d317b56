//! Names that users choose, in the operator's commands.

use std::collections::BTreeSet;

use xcapd::client::{Credentials, Mirror, Notification, XcapClient};

use super::{Tree, total};
use crate::{
    rights::{content::*, fixtures::*},
    support::{
        ALICE, CHIEF, Server,
        documents::{NOTES_TYPE, notes},
        stdout_of,
    },
};

/// Stores a document under each name, with a content of its own.
fn awkward_documents(server: &Server) -> Vec<String> {
    let long_user = format!("sip:{}@example.com", "!".repeat(300));
    let files = [
        "x".repeat(255),
        "x".repeat(256),
        "x".repeat(257),
        ":".repeat(1900),
        "%C3%A9".repeat(300),
    ];
    let short = "Index index INDEX con NUL.xml dot. dot ... .git ..%2F..%2Fup %2Fetc a%5C..%5Cb \
                 backup~ -rf %25%25 %20 %E2%80%AE a%3Fb";
    let mut names: Vec<_> = (files.iter().map(String::as_str).chain(short.split(' ')))
        .map(|file| at_home("com.example.notes", ALICE, file))
        .collect();
    for user in [&long_user, "sip:Alice@example.com"] {
        names.push(at_home("com.example.notes", user, "index"));
    }
    for (number, name) in names.iter().enumerate() {
        let owner = name.split('/').nth(2).unwrap();
        server.store(owner, name, NOTES_TYPE, notes(&number.to_string()));
    }
    names
}

#[test]
fn what_could_name_no_file_is_not_stored() {
    let server = setup().start();
    for (file, status) in [
        ("%2E%2E", 400),
        ("%1B%5B2J", 400),
        ("%C2%9B", 400),
        ("a/b", 409),
    ] {
        let name = at_home("com.example.notes", ALICE, file);
        server
            .put(&name, NOTES_TYPE, notes(""))
            .by(ALICE)
            .expect(status);
    }
}

#[test]
fn every_name_is_exported_to_a_portable_file_and_imported_again() {
    let (server, tree) = (setup().admin().start(), Tree::new());
    let names = awkward_documents(&server);
    tree.run(&server, CHIEF, &["export"]);
    let files = tree.files();
    let folded: BTreeSet<_> = files.keys().map(|path| path.to_lowercase()).collect();
    assert_eq!(folded.len(), files.len());
    assert!(
        !folded
            .iter()
            .any(|f| f.ends_with("/con") || f.ends_with('.'))
    );
    let again = tree.run(&server, CHIEF, &["export", "--prune"]);
    assert!(again.ends_with(": 0 written, 0 removed\n"), "{again}");

    let copy = setup().admin().start();
    tree.run(&copy, CHIEF, &["import"]);
    assert_eq!(total(&copy), names.len() as u64);
    for (number, name) in names.iter().enumerate() {
        let stored = copy.get(name).by(CHIEF).expect(200);
        assert_eq!(stored.text(), notes(&number.to_string()));
        copy.delete(name).by(CHIEF).expect(200);
    }
    tree.run(&copy, CHIEF, &["export", "--prune"]);
    assert_eq!(tree.files().len(), 0);
}

#[test]
fn history_takes_long_names_and_prints_no_control_character() {
    let server = setup().admin().start();
    let name = at_home("com.example.notes", ALICE, &":".repeat(1900));
    for text in ["plain", "\u{9b}2J\u{7f}"] {
        server.store(ALICE, &name, NOTES_TYPE, notes(text));
    }
    let run = |arguments: &[&str]| stdout_of(server.command(CHIEF, arguments).arg(&name));
    assert_eq!(run(&["history"]).matches(ALICE).count(), 2);
    let [text, json] = [run(&["diff"]), run(&["diff", "--json"])];
    assert!(text.contains("2J") && !(text + &json).contains(['\u{9b}', '\u{7f}']));
    let json: serde_json::Value = serde_json::from_str(&json).unwrap();
    assert!(json["diff"].as_str().unwrap().contains("\u{9b}2J\u{7f}"));
    run(&["rollback"]);
}

#[test]
fn history_shows_an_author_whose_identity_grows_when_it_is_escaped() {
    let server = setup().admin().start();
    let author = format!("sip:{}@example.com", "^".repeat(200));
    let name = at_home("com.example.notes", &author.replace('^', "%5E"), "index");
    server.store(&author, &name, NOTES_TYPE, notes(""));
    let history = stdout_of(server.command(CHIEF, &["history"]).arg(&name));
    assert!(history.contains(&"%5E".repeat(200)), "{history}");
}

#[tokio::test]
async fn a_mirror_has_a_file_for_every_name() {
    let (server, tree) = (setup().start(), Tree::new());
    let names = awkward_documents(&server);
    let root = format!("http://{}/xcap-root/", server.address("http"));
    let client = XcapClient::new(Credentials::asserting(CHIEF)).unwrap();
    let mut mirror = Mirror::open(tree.path(""), client.with_root(&root).unwrap()).unwrap();
    for (etag, copies) in [("new-etag", names.len()), ("previous-etag", 0)] {
        let told = |name| format!("<document sel='{name}' {etag}='1'/>");
        let body = format!(
            "<xcap-diff xmlns='urn:ietf:params:xml:ns:xcap-diff' xcap-root='{root}'>{}</xcap-diff>",
            names.iter().map(told).collect::<String>()
        );
        let notification = Notification::parse(body.as_bytes()).unwrap();
        for update in mirror.apply(&notification).await {
            update.outcome.unwrap();
        }
        let files = tree.files().into_keys();
        assert_eq!(files.filter(|f| !f.starts_with(".xcapd")).count(), copies);
    }
}
