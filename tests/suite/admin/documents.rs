//! Documents and their history through the API.

use serde_json::{Value, json};

use super::*;
use crate::{
    sip::message::Document,
    support::{
        ADMIN, ALICE, CHIEF,
        admin::api_path,
        documents::{NOTES_TYPE, notes, service_config},
        http::Request,
    },
};

fn call(server: &Server, method: &str, call: &str, more: &str) -> Request {
    server.api(CHIEF, method, &(api_path(call, SERVICE_CONFIG) + more))
}

fn each<'a>(list: &'a Value, field: &str) -> Vec<&'a Value> {
    list.as_array()
        .unwrap()
        .iter()
        .map(|item| &item[field])
        .collect()
}

#[test]
fn a_save_cannot_overwrite_what_its_author_has_not_seen() {
    let server = start();
    let save =
        |value| call(&server, "PUT", "document", "").body("text/plain", service_config(value));
    save(1).expect(428);
    save(1).header("If-None-Match", "\"x\"").expect(428);
    let created = save(1).header("If-None-Match", "*").expect(200).json();
    let seen = created["etag"].as_str().unwrap();
    let theirs = server.store_service_config(2);
    save(3).header("If-Match", seen).expect(412);
    call(&server, "DELETE", "document", "").expect(428);
    let saved = save(3).header("If-Match", &theirs).expect(200).json();
    let read = call(&server, "GET", "document", "").expect(200).json();
    assert_eq!(read["text"], service_config(3));
    assert_eq!(
        (&read["etag"], &read["version"]),
        (&saved["etag"], &saved["version"])
    );
    assert_eq!(read["author"], CHIEF);
}

#[test]
fn validation_gives_every_finding_with_its_line_and_stores_nothing() {
    let server = start();
    let bad = service_config(1)
        .replace(">1<", ">999<")
        .replace("hang-time", "hang-tyme");
    let validate = |text: &str| {
        call(&server, "POST", "validate", "")
            .body("text/xml", text)
            .expect(200)
            .json()
    };
    let result = validate(&bad);
    assert_eq!(result["valid"], false);
    assert_eq!(each(&result["findings"], "line"), [5, 13]);
    assert_eq!(each(&result["findings"], "severity"), ["error", "warning"]);
    assert_eq!(validate("<a>\n</b>")["findings"][0]["line"], 2);
    assert_eq!(
        validate(&service_config(1)),
        json!({"valid": true, "findings": []})
    );
    call(&server, "GET", "document", "").expect(404);

    let save = call(&server, "PUT", "document", "").header("If-None-Match", "*");
    let refusal = save.body("text/xml", bad).expect(409).json();
    assert_eq!(refusal["condition"], "constraint-failure");
    assert_eq!(refusal["phrase"], "element value out of range");
}

#[test]
fn a_rollback_is_a_new_version_and_is_notified() {
    let server = start();
    let etags = [1, 2].map(|value| server.store_service_config(value));
    let mut alice = watch(&server, ALICE);
    let saved = call(&server, "POST", "rollback", "&version=1")
        .expect(200)
        .json();
    let etag = saved["etag"].as_str().unwrap();
    assert_ne!(etag, etags[0]);
    let told = Document::new(SERVICE_CONFIG, Some(&etags[1]), Some(etag));
    assert_eq!(alice.notify().documents(), [told]);
    assert_eq!(
        server.get(SERVICE_CONFIG).by(ALICE).send().text(),
        service_config(1)
    );
    let history = call(&server, "GET", "history", "").expect(200).json();
    assert_eq!(each(&history["versions"], "version"), [3, 2, 1]);
    assert_eq!(
        each(&history["versions"], "etag"),
        [etag, &etags[1], &etags[0]]
    );
    call(&server, "POST", "rollback", "&version=9").expect(404);
}

#[test]
fn a_deleted_document_keeps_its_history_and_can_come_back() {
    let server = start();
    let etag = server.store_service_config(1);
    let delete = call(&server, "DELETE", "document", "").header("If-Match", &etag);
    assert_eq!(delete.expect(200).json()["etag"], Value::Null);
    assert!(
        call(&server, "GET", "document", "")
            .expect(404)
            .text()
            .contains("deleted")
    );
    let old = call(&server, "GET", "document", "&version=1")
        .expect(200)
        .json();
    assert_eq!(old["text"], service_config(1));
    call(&server, "POST", "rollback", "&version=1").expect(200);
    server.get(SERVICE_CONFIG).by(ALICE).expect(200);
}

#[test]
fn a_diff_has_the_changed_lines_between_any_two_versions() {
    let server = start();
    let changed = |span| {
        let response = call(&server, "GET", "diff", span).expect(200).json();
        let lines = response["diff"].as_str().unwrap().lines();
        let lines = lines.filter(|line| line.contains("<hang-time>"));
        lines.map(|line| line.replace(' ', "")).collect::<Vec<_>>()
    };
    let line = |sign, value| format!("{sign}<hang-time>PT{value}S</hang-time>");
    server.store_service_config(10);
    assert_eq!(changed(""), [line('+', 10)]);
    server.store_service_config(20);
    server.store_service_config(30);
    assert_eq!(changed(""), [line('-', 20), line('+', 30)]);
    assert_eq!(changed("&from=3&to=1"), [line('-', 30), line('+', 10)]);
    let same = call(&server, "GET", "diff", "&from=2&to=2")
        .expect(200)
        .json();
    assert_eq!(same["diff"], "");
}

#[test]
fn documents_are_searched_and_paged_and_a_listed_name_can_be_read() {
    let server = start();
    server.store_service_config(1);
    for name in ["a+b", "a%20b", "%C3%A9", "d", "e"] {
        let name = format!("com.example.notes/users/sip:alice@example.com/{name}");
        server.store(ALICE, &name, NOTES_TYPE, notes(""));
    }
    let mut names = Vec::new();
    let mut page = server.api_get(ADMIN, "documents?search=ALICE&limit=2");
    loop {
        assert_eq!(page["total"], 5);
        let listed = each(&page["documents"], "name").into_iter();
        names.extend(listed.map(|name| name.as_str().unwrap().to_owned()));
        if page["more"] == false {
            break;
        }
        let after = api_path("", names.last().unwrap()).replace("?name", "after");
        page = server.api_get(ADMIN, &format!("documents?search=ALICE&limit=2&{after}"));
    }
    assert!(
        names.len() == 5 && names.is_sorted_by(|a, b| a < b),
        "{names:?}"
    );
    for name in names {
        assert_eq!(
            server.api_get(ADMIN, &api_path("document", &name))["name"],
            name
        );
    }
}

#[test]
fn a_bad_parameter_is_named() {
    let server = Setup::new()
        .admin()
        .config("documents.max_size = '1 KiB'")
        .start();
    for (call, named) in [
        ("history".to_owned(), "name"),
        ("documents?limt=1".to_owned(), "limt"),
        ("documents?limit=1001".to_owned(), "1000"),
        ("subscriptions/zz".to_owned(), "ID"),
        (api_path("diff", SERVICE_CONFIG) + "&from=-1", "from"),
        (
            api_path("document", &format!("{SERVICE_CONFIG}/~~/a")),
            "whole document",
        ),
        (api_path("document", "/elsewhere/a/global/b"), "not under"),
    ] {
        let refusal = server.api(ADMIN, "GET", &call).expect(400).json();
        assert!(
            refusal["error"].as_str().unwrap().contains(named),
            "{refusal}"
        );
    }
    let large = call(&server, "POST", "validate", "").body("text/xml", [b' '; 1025]);
    assert!(large.expect(413).text().contains("documents.max_size"));
}
