//! Callers that a trusted peer asserts, and callers that nobody does.

use super::*;
use crate::support::{BOB, Setup};

// Rule 12: the caller is checked first, so that a 404 reveals nothing before authentication.
#[test]
fn a_caller_with_no_identity_is_refused_alike_whatever_exists() {
    let alice = Notes::with("");
    let refusal = alice.0.get(ALICES_NOTES).expect(403);
    assert!(refusal.text().contains("no access token"), "{refusal:?}");
    for target in [
        "com.example.notes/users/sip:alice@example.com/missing",
        "com.example.notes/users/sip:nobody@nowhere.example/index",
        "com.example.unknown/global/index",
        "com.example.notes/elsewhere",
        &node(ALICES_NOTES, "unbound:prefix"),
        CAPS,
    ] {
        for method in ["GET", "PUT", "DELETE", "POST", "PATCH"] {
            let response = alice.0.request(method, target).expect(403);
            assert_eq!(response.text(), refusal.text(), "{method} {target}");
        }
    }
}

// Rule 12.
#[test]
fn rights_are_checked_before_existence_and_prefixes() {
    let alice = Notes::with("");
    let missing = "com.example.notes/users/sip:alice@example.com/missing";
    for target in [ALICES_NOTES, missing, &node(ALICES_NOTES, "unbound:a")] {
        alice.0.get(target).by(BOB).expect(403);
    }
}

#[test]
fn a_trusted_peer_asserts_in_either_header() {
    let alice = Notes::with("");
    for (name, value) in [
        ("X-3GPP-Asserted-Identity", "sip:alice@example.com"),
        (
            "x-3gpp-asserted-identity",
            "\"tel:+15550100\", \"sip:alice@EXAMPLE.com\"",
        ),
        (
            "P-Asserted-Identity",
            "\"Liddell, Alice\" <sip:alice@example.com>",
        ),
        (
            "P-Asserted-Identity",
            "<tel:+15550100>, <sip:alice@example.com>",
        ),
    ] {
        alice.0.get(ALICES_NOTES).header(name, value).expect(200);
    }
}

#[test]
fn a_display_name_is_not_an_identity() {
    let alice = Notes::with("");
    let value = "\"<sip:alice@example.com>\" <sip:bob@example.com>";
    for name in ["P-Asserted-Identity", "X-3GPP-Asserted-Identity"] {
        alice.0.get(ALICES_NOTES).header(name, value).expect(403);
    }
}

#[test]
fn an_assertion_that_names_nobody_is_a_bad_request() {
    let server = Server::start();
    let response = server.get(CAPS).by("alice").expect(400);
    assert!(response.text().contains("x-3gpp-asserted-identity"));
}

#[test]
fn what_an_untrusted_peer_asserts_is_ignored_and_the_response_says_so() {
    let server = Setup::new().config("access.trusted_peers = ['192.0.2.0/24']");
    let server = server.start();
    for name in ["P-Asserted-Identity", "X-3GPP-Asserted-Identity"] {
        let get = server.get(CAPS).header("X-Forwarded-For", "192.0.2.1");
        let response = get.header(name, ALICE).expect(403);
        assert!(response.text().contains("127.0.0.1 is not a trusted peer"));
    }
}

#[test]
fn a_proxy_that_asserts_may_pass_on_credentials_meant_for_itself() {
    let server = Setup::new().digest().start();
    for credentials in ["Bearer opaque", "Digest realm=\"proxy\"", "Basic eDp5"] {
        let get = server.get(CAPS).header("Authorization", credentials);
        get.by(ALICE).expect(200);
    }
}
