//! The import call, with input that the command never sends.

use serde_json::json;

use super::total;
use crate::{
    rights::fixtures::setup,
    support::{
        ALICE, CHIEF, Server,
        documents::{ALICES_NOTES, NOTES_TYPE, notes},
        eventually,
        http::{Connection, Request},
    },
};

fn line(name: &str, content: &str) -> String {
    format!("{}\n", json!({ "name": name, "content": notes(content) }))
}

fn import(server: &Server, lines: &str) -> Request {
    server
        .api(CHIEF, "POST", "import")
        .body("application/jsonl", lines)
}

/// Sends all of an import but its last byte.
fn begin(server: &Server, lines: &str) -> Connection {
    let request = import(server, &format!("{lines}\n")).to_bytes();
    let mut connection = Connection::open(server.address("admin"));
    connection.write(&request[..request.len() - 1]).unwrap();
    connection
}

#[test]
fn a_line_that_is_no_document_is_named() {
    let server = setup().admin().start();
    for bad in ["{", "{\"name\": \"a/global/..\", \"content\": \"\"}"] {
        let refusal = import(&server, &format!("{}\r\n{bad}", line(ALICES_NOTES, "x"))).expect(400);
        assert!(refusal.text().contains("line 3"), "{refusal:?}");
    }
    assert_eq!(total(&server), 0);
}

#[test]
fn an_import_that_is_cut_short_stores_nothing_and_does_not_block_the_next() {
    let server = setup().admin().start();
    drop(begin(&server, &line(ALICES_NOTES, "cut")));
    server.wait_for_log("cut short");
    let report = eventually("the next import", || {
        let response = import(&server, line(ALICES_NOTES, "whole").trim_end()).send();
        (response.status == 200).then(|| response.json())
    });
    assert_eq!(report["created"], json!([ALICES_NOTES]));
}

#[test]
fn a_write_during_an_import_is_kept_or_replaced_but_the_import_is_never_half_done() {
    let server = setup().admin().start();
    let other = format!("{ALICES_NOTES}2");
    // Large enough to be validated before the body ends.
    let lines = line(ALICES_NOTES, "imported") + &line(&other, &"x".repeat(300_000));
    let mut connection = begin(&server, &lines);
    server.store(ALICE, ALICES_NOTES, NOTES_TYPE, notes("hers"));
    connection.write("\n").unwrap();
    let report = connection.read(true).unwrap().json();
    let now = server.get(ALICES_NOTES).by(ALICE).expect(200);
    let outcome = (
        report["applied"].as_bool().unwrap(),
        total(&server),
        now.text(),
    );
    let (whole, none) = (notes("imported"), notes("hers"));
    assert!(
        [(true, 2, &*whole), (false, 1, &*none)].contains(&outcome),
        "{report}"
    );
}
