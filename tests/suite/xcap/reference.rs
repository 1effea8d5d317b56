//! The XML that the server writes, under the official schemas.

use super::*;
use crate::support::{
    CHIEF,
    documents::{SERVICE_CONFIG, SERVICE_CONFIG_TYPE, service_config},
    reference::{assert_valid, read},
};

#[test]
#[ignore = "needs xmllint and the reference folder"]
fn every_kind_of_conflict_report_is_valid() {
    let alice = Notes::with("<a/><a/>");
    let put = |target, mime, body: String| alice.0.put(target, mime, body);
    let hostile = service_config(1).replace(">1<", ">--&gt; &lt;x&gt; \"é\" --<");
    let duplicates = lists(r#"<list name="&lt;--"/><list name="&lt;--"/>"#);
    for (request, conflict) in [
        (
            put(ALICES_NOTES, NOTES_TYPE, "<a></b-->".into()).by(ALICE),
            "not-well-formed",
        ),
        (
            put(ALICES_LISTS, LISTS_TYPE, lists("<x/>")).by(ALICE),
            "schema-validation-error",
        ),
        (
            put(ALICES_LISTS, LISTS_TYPE, duplicates).by(ALICE),
            "uniqueness-failure",
        ),
        (
            put(SERVICE_CONFIG, SERVICE_CONFIG_TYPE, hostile).by(CHIEF),
            "constraint-failure",
        ),
        (alice.put("notes/b", "<b>"), "not-xml-frag"),
        (alice.put("notes/b", b"\xff"), "not-utf-8"),
        (alice.put("notes/@k", "<"), "not-xml-att-value"),
        (alice.put("notes/a[1]/b/c", "<c/>"), "no-parent"),
        (alice.put("notes/b", "<c/>"), "cannot-insert"),
        (alice.delete("notes/a[1]"), "cannot-delete"),
    ] {
        let response = request.send();
        assert_eq!(response.conflict(), conflict);
        assert_valid("ietf/xcap-error.xsd", response.body);
    }
}

#[test]
#[ignore = "needs xmllint and the reference folder"]
fn the_capabilities_and_the_directory_are_valid() {
    let alice = Notes::with("");
    (alice.0).store(ALICE, ALICES_LISTS, LISTS_TYPE, lists(""));
    let directory =
        "org.openmobilealliance.xcap-directory/users/sip:alice@example.com/directory.xml";
    for (target, schema) in [
        (CAPS, "ietf/xcap-caps.xsd"),
        (directory, "oma/xcap-directory.xsd"),
    ] {
        assert_valid(schema, alice.0.get(target).by(ALICE).expect(200).body);
    }
}

#[test]
#[ignore = "needs xmllint and the reference folder"]
fn the_service_configuration_of_these_tests_is_valid() {
    assert_valid("3gpp-rel18/mcptt-service-config.xsd", service_config(1));
}

#[test]
#[ignore = "needs the reference folder"]
fn the_document_of_a_2_3_is_stored_once_its_end_tags_are_corrected() {
    let server = Server::start();
    let put = |text: &str| {
        server
            .put(SERVICE_CONFIG, SERVICE_CONFIG_TYPE, text)
            .by(CHIEF)
    };
    let repaired = read("samples/documents/service-config-a23.xml");
    let printed = read("samples/documents/service-config-a23-as-printed.xml");
    let mut pairs = repaired.lines().zip(printed.lines());
    let line = 1 + pairs.position(|(right, wrong)| right != wrong).unwrap();
    let refusal = put(&printed).send();
    assert_eq!(refusal.conflict(), "not-well-formed");
    assert!(
        refusal.text().contains(&format!("line {line}")),
        "{refusal:?}"
    );
    put(&repaired).expect(201);
    assert_eq!(server.get(SERVICE_CONFIG).by(ALICE).send().text(), repaired);
}
