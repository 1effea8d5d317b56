//! Document URIs.

use super::*;
use crate::support::{ADMIN, Setup};

const HOME: &str = "com.example.notes/users/sip:alice@example.com";

// Rule 1.
#[test]
fn the_first_separator_ends_the_document_however_it_is_spelled() {
    let alice = Notes::with(r#"<a id="/~~/">x</a>"#);
    for separator in ["~~", "%7E%7E", "%7e~"] {
        let target = format!("{ALICES_NOTES}/{separator}/notes/a%5B@id=%22/~~/%22%5D");
        let response = alice.0.get(&target).by(ALICE).expect(200);
        assert_eq!(response.text(), r#"<a id="/~~/">x</a>"#);
    }
}

// Rule 2.
#[test]
fn documents_are_under_the_configured_root_and_no_other() {
    let setup = Setup::new().config("http.xcap_root = 'https://cms.example.net/a/b'");
    let server = setup.start();
    assert_eq!(server.xcap_root(), "https://cms.example.net/a/b/");
    server.get(&format!("/a/b/{CAPS}")).by(ALICE).expect(200);
    for other in ["/xcap-root/", "/a/", "/a/bc/", "/a/b"] {
        let response = server.get(&format!("{other}{CAPS}")).by(ALICE).expect(404);
        assert!(response.text().contains("/a/b/"), "{response:?}");
    }
}

// Rule 3.
#[test]
fn each_segment_is_decoded_once_and_a_plus_stays_a_plus() {
    let server = Server::start();
    let user = "sip:+1/2?3@example.com";
    let home = "com.example.notes/users/sip:+1%2F2%3F3@example.com";
    let names = ["a+b", "a%20b", "a%2520b"];
    for name in names {
        let put = server.put(&format!("{home}/{name}"), NOTES_TYPE, notes(name));
        put.by(user).expect(201);
    }
    for (spelling, name) in ["a%2Bb", "%61%20b", "a%2520b"].into_iter().zip(names) {
        let response = server.get(&format!("{home}/{spelling}")).by(user);
        assert_eq!(response.expect(200).text(), notes(name));
    }
}

// OpenXCAP kept two.
#[test]
fn two_spellings_of_an_xui_name_one_document() {
    let alice = Notes::with("first");
    let encoded = "com.example.notes/users/sip%3Aalice%40example.com/index";
    let put = alice.0.put(encoded, NOTES_TYPE, notes("second"));
    assert_eq!(put.by(ALICE).expect(200).etag(), alice.whole().etag());
    alice.assert_holds("second");
}

// Rule 4.
#[test]
fn a_document_cannot_also_be_a_directory() {
    let alice = Notes::with("");
    let below = format!("{ALICES_NOTES}/below");
    let response = alice.0.put(&below, NOTES_TYPE, notes("")).by(ALICE).send();
    assert_eq!(response.conflict(), "no-parent");
    alice.0.get(&below).by(ALICE).expect(404);
}

// Rule 11.
#[test]
fn an_unknown_usage_user_or_kind_of_selector_is_not_found() {
    let alice = Notes::with("<a/>");
    for target in [
        "com.example.unknown/users/sip:alice@example.com/index",
        "com.example.notes/users/nobody/index",
        "com.example.notes/elsewhere/index",
        "com.example.notes/global",
        "",
    ] {
        alice.0.get(target).by(ADMIN).expect(404);
        let put = alice.0.put(target, NOTES_TYPE, notes(""));
        put.by(ADMIN).expect(404);
    }
    alice.get("notes/a/text()").expect(404);
}

#[test]
fn a_path_cannot_climb_out_of_a_home_directory() {
    let alice = Notes::with("secret");
    for dots in ["..", "%2e%2e"] {
        let target = format!(
            "com.example.notes/users/sip:bob@example.com/{dots}/sip:alice@example.com/index"
        );
        alice.0.get(&target).by(crate::support::BOB).expect(400);
    }
}

#[test]
fn a_malformed_or_overlong_uri_is_refused_with_the_reason() {
    let server = Server::start();
    for (name, status) in [("%ff", 400), ("a%00", 400), (&"a".repeat(9000), 414)] {
        let response = server.get(&format!("{HOME}/{name}")).by(ALICE);
        assert!(response.expect(status).text().contains("URI"));
    }
}

#[test]
fn a_request_may_name_its_whole_url() {
    let server = Server::start();
    let url = format!("{}{CAPS}", server.xcap_root());
    let request = Request::new(server.address("http"), "GET", &url);
    request.by(ALICE).expect(200);
}
