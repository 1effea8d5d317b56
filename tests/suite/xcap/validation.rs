//! A write is validated against the whole document that it would leave.

use super::*;
use crate::support::{
    CHIEF,
    documents::{SERVICE_CONFIG, SERVICE_CONFIG_TYPE, service_config},
};

const LIST: &str = r#"<list name="l"><entry uri="sip:b@example.com"/></list>"#;

fn put_lists(server: &Server, content: &str) -> Request {
    let put = server.put(ALICES_LISTS, LISTS_TYPE, lists(content));
    put.by(ALICE)
}

// Rules 29 and 42.
#[test]
fn an_edit_that_would_leave_an_invalid_document_changes_nothing() {
    let server = Server::start();
    let etag = put_lists(&server, LIST).expect(201).etag();
    let second = node(ALICES_LISTS, "resource-lists/list/entry[2]");
    let put = |entry| server.put(&second, ELEMENT_TYPE, entry);
    let uri = node(ALICES_LISTS, "resource-lists/list/entry/@uri");
    for (request, conflict) in [
        (put("<entry/>"), "schema-validation-error"),
        (
            put(r#"<entry uri="sip:b@example.com"/>"#),
            "uniqueness-failure",
        ),
        (
            put(r#"<entry uri="sip:b@example.com"><x/></entry>"#),
            "schema-validation-error",
        ),
        (server.delete(&uri), "schema-validation-error"),
    ] {
        assert_eq!(request.by(ALICE).send().conflict(), conflict);
    }
    assert_eq!(server.get(ALICES_LISTS).by(ALICE).send().etag(), etag);
}

// Rule 29.
#[test]
fn a_broken_constraint_has_its_3gpp_phrase() {
    let server = Server::start();
    server.store_service_config(1);
    let target = node(SERVICE_CONFIG, "*/*/common/min-length-alias");
    let body = "<min-length-alias>256</min-length-alias>";
    let response = server.put(&target, ELEMENT_TYPE, body).by(CHIEF).send();
    assert_eq!(response.conflict(), "constraint-failure");
    assert_eq!(response.phrase(), "element value out of range");
}

// Rules 30 and 31.
#[test]
fn a_wildcard_takes_unknown_namespaces_but_no_unknown_name_of_a_known_one() {
    let server = Server::start();
    let extended = |namespace| format!(r#"<list xmlns:x="{namespace}" x:k="v"><x:novel/></list>"#);
    put_lists(&server, &extended("urn:example:unknown")).expect(201);
    let advertised = extended("urn:3gpp:ns:mcpttServiceConfig:1.0");
    let response = put_lists(&server, &advertised).send();
    assert_eq!(response.conflict(), "schema-validation-error");
}

// Rule 32.
#[test]
fn each_duplicate_is_named_by_a_selector_that_can_go_in_a_uri() {
    let server = Server::start();
    let content = r#"<list name="a"/><list name="a"/><list name="b"/><list name="b"/>"#;
    let response = put_lists(&server, content).send();
    assert_eq!(response.conflict(), "uniqueness-failure");
    let report = roxmltree::Document::parse(response.text()).unwrap();
    let fields = report.descendants().filter_map(|n| n.attribute("field"));
    let distinct = r#"<list name="1"/><list name="2"/><list name="3"/><list name="4"/>"#;
    put_lists(&server, distinct).expect(201);
    let selected = fields.map(|field| {
        assert!(!field.contains(['[', '"']), "{field}");
        let get = server.get(&format!("{ALICES_LISTS}/~~/{field}"));
        get.by(ALICE).expect(200).text().to_owned()
    });
    assert_eq!(selected.collect::<Vec<_>>(), ["\"2\"", "\"4\""]);
}

// Rule 32.
#[test]
fn the_closest_ancestor_of_a_missing_parent_can_be_fetched() {
    let alice = Notes::with(r#"<a id="x y"/>"#);
    let response = alice.put(r#"notes/a[@id="x y"]/b/c"#, "<c/>").send();
    assert_eq!(response.conflict(), "no-parent");
    let report = roxmltree::Document::parse(response.text()).unwrap();
    let ancestor = report.descendants().find(|n| n.has_tag_name("ancestor"));
    let get = alice.0.get(ancestor.unwrap().text().unwrap()).by(ALICE);
    assert_eq!(get.expect(200).text(), r#"<a id="x y"/>"#);
}

// Rule 33.
#[test]
fn a_reference_to_nothing_is_stored() {
    let server = Server::start();
    let missing = "resource-lists/users/sip:bob@example.com/index/~~/resource-lists/list/entry";
    let dangling = format!(r#"<list><entry-ref ref="{missing}"/></list>"#);
    put_lists(&server, &dangling).expect(201);
}

#[test]
fn a_misspelt_element_is_stored_with_a_warning() {
    let server = Server::start();
    let put = |body: &str| {
        server
            .put(SERVICE_CONFIG, SERVICE_CONFIG_TYPE, body)
            .by(CHIEF)
    };
    assert_eq!(put(&service_config(1)).expect(201).header("Warning"), None);
    let misspelt = service_config(1).replace("hang-time", "hang-tîme");
    let response = put(&misspelt).expect(200);
    let warning = response.header("Warning").unwrap();
    assert!(warning.starts_with("299 xcapd \""), "{warning}");
    assert!(warning.contains("hang-t&#xEE;me"), "{warning}");
    let read = server.get(SERVICE_CONFIG).by(ALICE).expect(200);
    assert_eq!(read.text(), misspelt);
}

#[test]
fn a_thousand_warnings_still_fit_through_a_proxy() {
    let server = Server::start();
    let unknown: String = (0..1000).map(|n| format!("<unknown-{n}/>")).collect();
    let body = service_config(1).replace("</common>", &(unknown + "</common>"));
    let put = server.put(SERVICE_CONFIG, SERVICE_CONFIG_TYPE, body);
    let response = put.by(CHIEF).expect(201);
    let warnings = response.all("Warning");
    assert!(warnings.concat().len() < 3500);
    assert!(warnings.last().unwrap().contains("more"), "{response:?}");
}
