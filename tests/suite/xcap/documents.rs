//! Whole documents.

use super::*;
use crate::support::{
    ADMIN, BOB, CHIEF,
    documents::{SERVICE_CONFIG, SERVICE_CONFIG_TYPE, service_config},
    http::Connection,
};

// Rules 35, 37, 40 and 45.
#[test]
fn a_document_is_created_replaced_read_and_deleted() {
    let server = Server::start();
    let get = server.get(SERVICE_CONFIG).by(ALICE);
    let put = |value| {
        let put = server.put(SERVICE_CONFIG, SERVICE_CONFIG_TYPE, service_config(value));
        put.by(CHIEF)
    };
    get.expect(404);
    let (created, replaced) = (put(1).expect(201), put(2).expect(200));
    assert_ne!(created.etag(), replaced.etag());
    assert_eq!(replaced.text(), "");
    let read = get.expect(200);
    assert_eq!(read.text(), service_config(2));
    assert_eq!(read.etag(), replaced.etag());
    assert_eq!(read.header("Content-Type"), Some(SERVICE_CONFIG_TYPE));
    assert!(read.header("Cache-Control").unwrap().contains("no-cache"));
    let delete = server.delete(SERVICE_CONFIG).by(CHIEF);
    assert_eq!(delete.expect(200).header("ETag"), None);
    delete.expect(404);
    get.expect(404);
}

#[test]
fn head_gives_the_headers_of_get_and_no_body() {
    let alice = Notes::with("text");
    let mut connection = Connection::open(alice.0.address("http"));
    let head = connection.send(&alice.0.request("HEAD", ALICES_NOTES).by(ALICE));
    // Read from the same connection, where a stray body would spoil it.
    let get = connection.send(&alice.0.get(ALICES_NOTES).by(ALICE));
    assert_eq!((head.status, get.status), (200, 200));
    for name in ["ETag", "Content-Type", "Content-Length"] {
        assert_eq!(head.header(name).unwrap(), get.header(name).unwrap());
    }
}

// Rule 14.
#[test]
fn users_own_their_home_and_only_read_the_global_tree() {
    let alice = Notes::with("");
    let (server, global) = (&alice.0, "com.example.notes/global/index");
    server.get(ALICES_NOTES).by(BOB).expect(403);
    server.delete(ALICES_NOTES).by(BOB).expect(403);
    let put = |target| server.put(target, NOTES_TYPE, notes("x"));
    put(ALICES_NOTES).by(BOB).expect(403);
    put(global).by(BOB).expect(403);
    put(global).by(ADMIN).expect(201);
    server.get(global).by(BOB).expect(200);
    alice.assert_holds("");
}

// Rule 15.
#[test]
fn post_and_unknown_methods_are_not_allowed() {
    let alice = Notes::with("");
    for method in ["POST", "PATCH", "TRACE"] {
        let request = alice.0.request(method, ALICES_NOTES).by(ALICE);
        let response = request.body(NOTES_TYPE, notes("x")).expect(405);
        assert_eq!(response.header("Allow"), Some("GET, HEAD, PUT, DELETE"));
    }
    alice.assert_holds("");
}

// Rules 18, 33 and 46. Kamailio stored the empty body.
#[test]
fn a_document_must_be_well_formed_utf_8() {
    let alice = Notes::with("");
    let utf_16 = "\u{feff}<notes/>".encode_utf16().flat_map(u16::to_le_bytes);
    for (body, conflict) in [
        (&b""[..], "not-well-formed"),
        (b"<notes>", "not-well-formed"),
        (b"<notes>\xe9</notes>", "not-utf-8"),
        (
            b"<?xml version='1.0' encoding='ISO-8859-1'?><notes/>",
            "not-utf-8",
        ),
        (&utf_16.collect::<Vec<_>>(), "not-utf-8"),
    ] {
        let response = alice.0.put(ALICES_NOTES, NOTES_TYPE, body).by(ALICE).send();
        assert_eq!(response.conflict(), conflict);
    }
    alice.assert_holds("");
}

#[test]
fn a_doctype_or_deep_nesting_is_refused_by_name() {
    let server = Server::start();
    let deep = notes(&("<a>".repeat(50_000) + &"</a>".repeat(50_000)));
    let doctype = format!("<!DOCTYPE notes [<!ENTITY e 'x'>]>{}", notes("&e;"));
    for (body, named) in [(deep, "64"), (doctype, "DOCTYPE")] {
        let response = server.put(ALICES_NOTES, NOTES_TYPE, body).by(ALICE);
        let response = response.expect(409);
        assert!(response.text().contains(named), "{response:?}");
    }
}

// Rule 18.
#[test]
fn a_document_must_have_the_type_of_its_usage() {
    let server = Server::start();
    let put = |mime| server.put(ALICES_NOTES, mime, notes("")).by(ALICE);
    let refusal = put("text/xml").expect(415);
    assert!(refusal.text().contains(NOTES_TYPE));
    assert_eq!(refusal.header("Accept"), Some(NOTES_TYPE));
    server.request("PUT", ALICES_NOTES).by(ALICE).expect(415);
    put("Application/VND.example.notes+XML ; charset=\"UTF-8\"").expect(201);
}

#[test]
fn a_byte_order_mark_and_crlf_are_kept() {
    let server = Server::start();
    let saved = format!("\u{feff}{}", service_config(1).replace('\n', "\r\n"));
    server.store(CHIEF, SERVICE_CONFIG, SERVICE_CONFIG_TYPE, &saved);
    let read = server.get(SERVICE_CONFIG).by(ALICE).expect(200);
    assert_eq!(read.text(), saved);
}

#[test]
fn a_compressed_or_partial_body_is_not_taken_for_the_document() {
    let server = Server::start();
    let put = server.put(ALICES_NOTES, NOTES_TYPE, notes("")).by(ALICE);
    put.clone().header("Content-Encoding", "gzip").expect(415);
    put.header("Content-Range", "bytes 0-9/99").expect(400);
    server.get(ALICES_NOTES).by(ALICE).expect(404);
}

// Rule 34.
#[test]
fn the_directory_has_a_write_by_the_time_it_is_answered() {
    let alice = Notes::with("");
    let directory =
        "org.openmobilealliance.xcap-directory/users/sip:alice@example.com/directory.xml";
    for value in 0..10 {
        let etag = alice.reset(&value.to_string());
        let listing = alice.0.get(directory).by(ALICE).expect(200);
        assert!(listing.text().contains(&etag), "{listing:?}");
    }
}

// Rule 44.
#[test]
fn an_etag_is_kept_by_the_same_bytes_and_otherwise_never_comes_back() {
    let mut alice = Notes::with("a");
    let first = alice.whole().etag();
    assert_eq!(alice.reset("a"), first);
    let mut seen = vec![first, alice.reset("b"), alice.reset("a")];
    alice.0.delete(ALICES_NOTES).by(ALICE).expect(200);
    seen.push(alice.reset("a"));
    alice.0.restart();
    assert_eq!(Some(&alice.whole().etag()), seen.last());
    seen.push(alice.reset("b"));
    let distinct: std::collections::HashSet<_> = seen.iter().collect();
    assert_eq!(distinct.len(), 5);
}

// Rule 47.
#[test]
fn the_capabilities_list_the_usages_and_only_the_namespaces_that_are_validated() {
    let server = Server::start();
    let caps = server.get(CAPS).by(ALICE).expect(200);
    let mime = "application/xcap-caps+xml";
    assert_eq!(caps.header("Content-Type"), Some(mime));
    for listed in [
        "<auid>xcap-caps<",
        "<auid>com.example.notes<",
        "<auid>org.3gpp.mcptt.service-config<",
        "<namespace>urn:ietf:params:xml:ns:xcap-caps<",
        "<namespace>urn:ietf:params:xml:ns:resource-lists<",
    ] {
        assert!(caps.text().contains(listed), "{listed} in {caps:?}");
    }
    assert!(!caps.text().contains("urn:example:notes"));
    let copy = "xcap-caps/users/sip:alice@example.com/index";
    server.get(copy).by(ALICE).expect(404);
    server.put(CAPS, mime, caps.text()).by(ADMIN).expect(405);
}

#[test]
fn a_group_is_read_without_its_members_by_post() {
    let server = Server::start();
    let name = "org.openmobilealliance.groups/users/sip%3Achief@example.com/command.xml";
    let group = std::fs::read(format!("config/example/{name}")).unwrap();
    server.store(CHIEF, name, "application/vnd.oma.poc.groups+xml", group);
    let by_id = "org.openmobilealliance.groups/global/byGroupID/sip:command@example.com";
    let post = server.request("POST", by_id).body(
        "application/vnd.3gpp.GMOP+xml",
        r#"<document xmlns="urn:3gpp:ns:mcpttGMOP:1.0">
             <request><get-excluding-memberlist/></request>
           </document>"#,
    );
    post.expect(403);
    let response = post.by(ALICE).expect(200);
    assert!(response.text().contains("list-service"), "{response:?}");
    assert!(!response.text().contains("<list>"), "{response:?}");
    let whole = server.get(by_id).by(ALICE).expect(200);
    assert!(whole.text().contains("<list>"), "{whole:?}");
}

#[test]
fn a_made_up_url_of_an_indirect_body_is_not_found() {
    let server = Server::start();
    let target = format!("~bodies/{}", "A".repeat(54));
    server.get(&target).by(ALICE).expect(404);
    server.delete(&target).by(ALICE).expect(405);
}
