//! Where a new element goes.

use super::*;

const NEW: &str = r#"<a id="new"/>"#;

/// `marked` is the document's content, with `|` where [`NEW`] must go.
#[track_caller]
fn assert_inserts(alice: &Notes, step: &str, marked: &str) {
    alice.reset(&marked.replace('|', ""));
    alice.put(&format!("notes/{step}"), NEW).expect(201);
    alice.assert_holds(&marked.replace('|', NEW));
}

// Rule 21.
#[test]
fn the_first_of_its_name_goes_at_the_very_end() {
    let alice = Notes::with("");
    for step in ["a", "a[1]", r#"a[@id="new"]"#, r#"*[@id="new"]"#] {
        assert_inserts(&alice, step, "<b/> text <!-- c --><?pi?>\n|");
    }
    assert_inserts(&alice, r#"*[@id="new"]"#, "<a/><b/>\n|");
}

// Rule 22.
#[test]
fn with_no_position_it_follows_the_last_of_its_name() {
    let alice = Notes::with("");
    assert_inserts(&alice, r#"a[@id="new"]"#, "<a/>\n<b/>\n<a/>|\n<b/>\n");
}

// Rule 23.
#[test]
fn with_a_position_it_follows_the_one_before() {
    let alice = Notes::with("");
    assert_inserts(&alice, r#"a[2][@id="new"]"#, "<b/> <a/>| <b/> <a/>");
    assert_inserts(&alice, r#"*[2][@id="new"]"#, "<b/>| <a/> <b/>");
    assert_inserts(&alice, "a[3]", "<a/> <a/>| <b/>");
    let too_far = alice.put("notes/a[5]", NEW).send();
    assert_eq!(too_far.conflict(), "cannot-insert");
}

// Rule 24.
#[test]
fn position_one_inserts_with_an_attribute_test_and_replaces_without() {
    let alice = Notes::with("");
    assert_inserts(&alice, r#"a[1][@id="new"]"#, "<b/> |<a/>");
    assert_inserts(&alice, r#"*[1][@id="new"]"#, " |<b/> <a/>");
    alice.reset("<b/> <a/>");
    alice.put("notes/a[1]", NEW).expect(200);
    alice.assert_holds(&format!("<b/> {NEW}"));
}

// Rule 25.
#[test]
fn the_schema_does_not_choose_the_place() {
    let server = Server::start();
    let content = lists(r#"<list name="l"><entry uri="sip:a@example.com"/></list>"#);
    server.store(ALICE, ALICES_LISTS, LISTS_TYPE, content);
    let put = |selector| {
        let body = r#"<display-name xml:lang="en">L</display-name>"#;
        let target = node(ALICES_LISTS, selector);
        server.put(&target, ELEMENT_TYPE, body).by(ALICE)
    };
    let at_the_end = put("resource-lists/list/display-name").send();
    assert_eq!(at_the_end.conflict(), "schema-validation-error");
    put(r#"resource-lists/list/*[1][@xml:lang="en"]"#).expect(201);
}

#[test]
fn a_wildcard_follows_the_last_of_its_name_where_the_end_would_be_invalid() {
    let server = Server::start();
    let list = |added: &str| {
        let (first, extension) = (r#"<entry uri="sip:a@h"/>"#, r#"<e xmlns="urn:x"/>"#);
        lists(&format!(
            "<list>{first}{added} <!-- é -->{extension}\n</list>"
        ))
    };
    server.store(ALICE, ALICES_LISTS, LISTS_TYPE, list(""));
    let target = node(ALICES_LISTS, r#"resource-lists/list/*[@uri="sip:b@h"]"#);
    let put = |body| server.put(&target, ELEMENT_TYPE, body).by(ALICE);
    let invalid = put(r#"<entry uri="sip:b@h"><nonsense/></entry>"#).send();
    assert_eq!(invalid.conflict(), "schema-validation-error");
    let entry = r#"<entry uri="sip:b@h"/>"#;
    put(entry).expect(201);
    let get = |target| server.get(target).by(ALICE).expect(200);
    assert_eq!(get(ALICES_LISTS).text(), list(entry));
    assert_eq!(get(&target).text(), entry);
    put(entry).expect(200);
    server.delete(&target).by(ALICE).expect(200);
    assert_eq!(get(ALICES_LISTS).text(), list(""));
}

// Rule 26.
#[test]
fn what_the_uri_would_not_select_afterwards_is_not_inserted() {
    let content = r#"<a id="old"/>"#;
    let alice = Notes::with(content);
    for (selector, body) in [
        ("notes/b", "<c/>"),
        ("notes/a", "<c/>"),
        (r#"notes/a[@id="other"]"#, NEW),
        (r#"notes/a[@id="old"]"#, NEW),
        (r#"notes/a[@id="old"]/@id"#, r#""new""#),
    ] {
        let response = alice.put(selector, body).send();
        assert_eq!(response.conflict(), "cannot-insert", "{selector}");
    }
    alice.assert_holds(content);
}
