//! The rules as a client meets them: a PUT to the real server.

use super::{
    harness::*,
    operator::{NOTES, TYPES},
    resource_lists::lists,
    user_and_ue::with_default_profile,
};
use crate::support::{ALICE, CHIEF, Server, Setup, http::Request, reference};

const LISTS: &str = "resource-lists/users/sip:alice@example.com/index";

pub fn put(server: &Server, name: &str, document: &str) -> Request {
    let (mime, caller) = match name.split('/').next().unwrap() {
        "resource-lists" => ("application/resource-lists+xml".to_owned(), ALICE),
        "com.example.ranks" => ("application/vnd.example.ranks+xml".to_owned(), ALICE),
        "org.openmobilealliance.groups" => ("application/vnd.oma.poc.groups+xml".to_owned(), CHIEF),
        auid => (
            format!(
                "application/vnd.3gpp.mcptt-{}+xml",
                auid.rsplit('.').next().unwrap()
            ),
            CHIEF,
        ),
    };
    server.put(name, &mime, document).by(caller)
}

#[track_caller]
fn assert_conflict(request: Request, condition: &str, phrase: &str) -> String {
    let response = request.expect(409);
    assert_eq!(
        (response.conflict().as_str(), response.phrase().as_str()),
        (condition, phrase)
    );
    response.text().to_owned()
}

#[test]
fn a_refusal_has_the_bare_phrase_and_a_comment_with_the_rest_and_changes_nothing() {
    let server = Server::start();
    put(&server, SERVICE_CONFIG, DRAFT).expect(201);
    let wrong = DRAFT
        .set("call-priority-hierarchy", "9")
        .set("depth", "--&gt;");
    let body = assert_conflict(
        put(&server, SERVICE_CONFIG, &wrong),
        CONSTRAINT,
        "semantic error",
    );
    for part in [
        "line 17",
        "line 24",
        "call-priority-hierarchy",
        "from 1 to 8",
    ] {
        assert!(body.contains(part), "{part}: {body}");
    }
    assert_eq!(
        server.get(SERVICE_CONFIG).by(CHIEF).expect(200).text(),
        DRAFT
    );
}

#[test]
fn the_domain_is_that_of_the_directory() {
    let server = Server::start();
    for name in [SERVICE_CONFIG, UE_CONFIG, UE_INIT_CONFIG] {
        for (domain, phrase) in [
            ("example.org", "invalid XUI"),
            ("example.net", "unknown domain name"),
            ("example com", "syntactically incorrect domain name"),
        ] {
            let document =
                example(name).swap("domain=\"example.com", &format!("domain=\"{domain}"));
            assert_conflict(put(&server, name, &document), CONSTRAINT, phrase);
        }
    }
}

#[test]
fn a_duplicate_attribute_has_its_phrase_in_a_service_configuration_only() {
    let server = Server::start();
    let twice = |name| example(name).swap("domain=", "domain='example.com' domain=");
    let request = put(&server, SERVICE_CONFIG, &twice(SERVICE_CONFIG));
    assert_conflict(
        request,
        CONSTRAINT,
        "duplicate attribute or element received",
    );
    assert_eq!(
        put(&server, UE_CONFIG, &twice(UE_CONFIG))
            .expect(409)
            .conflict(),
        "not-well-formed"
    );
}

#[test]
fn what_is_unknown_in_a_service_configuration_is_kept_and_logged() {
    let server = Server::start();
    let document = DRAFT.replace("depth>", "dept>");
    put(&server, SERVICE_CONFIG, &document).expect(201);
    assert_eq!(
        server.get(SERVICE_CONFIG).by(CHIEF).expect(200).text(),
        document
    );
    server.wait_for_log("did you mean depth?");
}

#[test]
fn the_schema_is_checked_first_then_uniqueness_then_constraints() {
    let server = Server::start();
    let mut content = String::new();
    for (fault, condition) in [
        ("<entry-ref ref='/a'/>", CONSTRAINT),
        ("<entry uri='a'/><entry uri='a'/>", "uniqueness-failure"),
        ("<entry/>", SCHEMA),
    ] {
        content += fault;
        let document = lists(&format!("<list>{content}</list>"));
        assert_eq!(
            put(&server, LISTS, &document).expect(409).conflict(),
            condition
        );
    }
    server.get(LISTS).by(ALICE).expect(404);
}

fn with_duplicates() -> String {
    lists(
        "<list name='a'/><list name='a-2'><list><entry uri='x'/><entry uri='y'/><entry uri='x'/></list></list><list name='a'/>",
    )
}

#[test]
fn each_duplicate_is_reported_with_its_selector_and_a_free_name() {
    let server = Server::start();
    let response = put(&server, LISTS, &with_duplicates()).expect(409);
    let body = roxmltree::Document::parse(response.text()).unwrap();
    let exists = body
        .descendants()
        .filter(|node| node.has_tag_name("exists"));
    let reported: Vec<_> = exists
        .map(|node| {
            (
                node.attribute("field").unwrap(),
                node.first_element_child().and_then(|alt| alt.text()),
            )
        })
        .collect();
    let expected = [
        (
            "resource-lists/list%5B2%5D/list%5B1%5D/entry%5B3%5D/@uri",
            None,
        ),
        ("resource-lists/list%5B3%5D/@name", Some("a-3")),
    ];
    assert_eq!(reported, expected);
}

#[test]
fn a_node_edit_is_validated_against_the_whole_document() {
    let server = Server::start();
    put(&server, SERVICE_CONFIG, &example(SERVICE_CONFIG)).expect(201);
    let on_network = format!(
        "{SERVICE_CONFIG}/~~/service-configuration-info/service-configuration-params/on-network"
    );
    let level = format!("{on_network}/normal-resource-priority/resource-priority-priority");
    let element = "<resource-priority-priority>12</resource-priority-priority>";
    let request = server
        .put(&level, "application/xcap-el+xml", element)
        .by(CHIEF);
    assert_conflict(request, CONSTRAINT, "resource priorities out of order");
    let request = server
        .delete(&format!("{on_network}/fc-timers-counters"))
        .by(CHIEF);
    assert_conflict(request, SCHEMA, "mandatory element is missing");
}

#[test]
fn the_default_profile_must_exist() {
    let server = Server::start();
    let naming = |index| put(&server, UE_INIT_CONFIG, &with_default_profile(ALICE, index));
    assert_conflict(naming(0), CONSTRAINT, "unknown User ID");
    put(&server, PROFILE, &example(PROFILE)).expect(201);
    assert_conflict(naming(1), CONSTRAINT, "unknown user profile index");
    naming(0).expect(201);
}

#[test]
fn schema_errors_can_warn_while_constraints_still_refuse() {
    let lacking = example(UE_INIT_CONFIG)
        .replace("HPLMN", "HPLM")
        .without("http-proxy");
    assert_conflict(
        put(&Server::start(), UE_INIT_CONFIG, &lacking),
        SCHEMA,
        "mandatory element is missing",
    );

    let server = Setup::new()
        .config("[schema_errors]\n'org.3gpp.mcptt.ue-init-config' = 'warn'")
        .start();
    put(&server, UE_INIT_CONFIG, &lacking).expect(201);
    server.wait_for_log("http-proxy");
    assert_conflict(
        put(&server, UE_INIT_CONFIG, &lacking.swap("00101", "1")),
        CONSTRAINT,
        "invalid PLMN code",
    );
    assert_conflict(
        put(&server, UE_INIT_CONFIG, &example(GROUP)),
        SCHEMA,
        "wrong root element",
    );
}

pub fn with_own_usage() -> Setup {
    let usage = "[[usage]]\nauid = 'com.example.ranks'\nmime = 'application/vnd.example.ranks+xml'\n\
                 namespace = 'urn:example:notes'\nschema = 'notes.xsd'";
    Setup::new()
        .file("notes.xsd", NOTES)
        .file("types of notes.xsd", TYPES)
        .config(usage)
}

#[test]
fn an_operators_schema_is_enforced() {
    let server = with_own_usage().start();
    let name = "com.example.ranks/users/sip:alice@example.com/index";
    let ranked = |rank| {
        put(
            &server,
            name,
            &format!("<notes xmlns='urn:example:notes'>\n<rank>{rank}</rank></notes>"),
        )
    };
    ranked(5).expect(201);
    assert!(
        assert_conflict(ranked(6), SCHEMA, "document does not match its schema").contains("line 2")
    );
}

#[test]
#[ignore = "needs xmllint and the reference folder"]
fn refusals_are_valid_under_the_reference_schema() {
    let server = Server::start();
    let printed = reference::read("samples/documents/service-config-a23-as-printed.xml");
    for (name, document, says) in [
        (SERVICE_CONFIG, printed.clone(), "line 49"),
        (
            SERVICE_CONFIG,
            DRAFT.set("depth", "-- é -"),
            "constraint-failure",
        ),
        (
            GROUP,
            example(GROUP).swap("<list>", "<list>-<a--b/>"),
            SCHEMA,
        ),
        (LISTS, with_duplicates(), "alt-value"),
    ] {
        let response = put(&server, name, &document).expect(409);
        assert!(response.text().contains(says), "{}", response.text());
        reference::assert_valid("ietf/xcap-error.xsd", response.text());
    }
    put(
        &server,
        SERVICE_CONFIG,
        &reference::read("samples/documents/service-config-a23.xml"),
    )
    .expect(201);
}
