//! Caller × document × path, over HTTP.

use serde_json::json;

use super::{content::*, fixtures::*};
use crate::support::{
    ADMIN, ALICE, BOB, CHIEF, OTHER_CHIEF, Server,
    documents::ELEMENT_TYPE,
    http::{Connection, Request},
    tokens::{CONFIGURATION_SCOPE, GROUP_SCOPE, Issuer},
};

fn reads(server: &Server, name: &str) -> Vec<Request> {
    vec![
        server.get(name),
        server.request("HEAD", name),
        server.get(name).header("If-None-Match", "*"),
        server.get(name).header("If-Match", "\"0\""),
        server.get(&format!("{name}/~~/*")),
        server.get(&format!("{name}/~~/*/namespace::*")),
        server.get(&format!("{name}/~~/unbound:prefix")),
        server
            .request("POST", name)
            .body(GMOP_TYPE, WITHOUT_MEMBERS),
    ]
}

fn writes(server: &Server, name: &str, document: &Document) -> Vec<Request> {
    let whole = || server.put(name, document.mime, document.text(1));
    let node = format!("{name}/~~/*/*%5B1%5D");
    vec![
        whole(),
        whole().header("If-Match", "*"),
        whole().header("If-None-Match", "*"),
        server.put(name, document.mime, "<broken"),
        server.put(name, "text/plain", "?"),
        server.put(&node, ELEMENT_TYPE, "<x/>"),
        server.delete(&node),
        server.delete(name),
    ]
}

/// All that a response holds, but its date.
fn fingerprint(request: &Request) -> String {
    let mut response = request.send();
    (response.headers).retain(|(name, _)| !name.eq_ignore_ascii_case("date"));
    assert!(response.status >= 400, "{response:?}");
    format!("{response:?}")
}

fn populated() -> (Server, Vec<Document>) {
    let (server, documents) = (closed_setup().start(), documents());
    for document in &documents {
        document.store(&server, 0);
    }
    (server, documents)
}

#[test]
fn to_all_but_its_readers_a_document_is_as_if_it_were_not_there() {
    let (server, documents) = (closed_setup().start(), documents());
    let mut requests = Vec::new();
    for document in &documents {
        let strangers = EVERYONE.iter().filter(|c| !document.readers.contains(c));
        for caller in strangers.copied().map(Some).chain([None]) {
            for name in &document.names {
                let mut probes = reads(&server, name);
                if caller != Some(OTHER_CHIEF) || *name != init_config_of(&imei(1)) {
                    probes.extend(writes(&server, name, document));
                }
                let signed = |probe: Request| caller.into_iter().fold(probe, Request::by);
                requests.extend(probes.into_iter().map(signed));
            }
        }
    }
    let without: Vec<_> = requests.iter().map(fingerprint).collect();
    for document in &documents {
        document.store(&server, 0);
    }
    for (request, expected) in requests.iter().zip(without) {
        let asked = String::from_utf8(request.to_bytes()).unwrap();
        assert_eq!(fingerprint(request), expected, "{asked:.400}");
    }
}

#[test]
fn its_readers_get_one_document_under_every_name_and_by_node() {
    let (server, documents) = populated();
    for document in &documents {
        for reader in document.readers {
            let first = server.get(document.name()).by(reader).expect(200);
            assert!(first.text().contains(&document.secret));
            assert_eq!(first.header("Content-Type"), Some(document.mime));
            for name in &document.names {
                let whole = server.get(name).by(reader).expect(200);
                let root = server.get(&format!("{name}/~~/*")).by(reader).expect(200);
                assert_eq!((whole.text(), whole.etag()), (first.text(), first.etag()));
                assert!(whole.text().contains(root.text()));
                assert_eq!(root.etag(), first.etag());
            }
        }
    }
}

#[test]
fn only_its_writers_change_a_document() {
    let (server, documents) = populated();
    for document in &documents {
        for name in &document.names {
            let mut revision = 1;
            for caller in EVERYONE.iter().filter(|c| !document.writers.contains(c)) {
                let before = server.get(name).by(ADMIN).expect(200).etag();
                let put = server.put(name, document.mime, document.text(99));
                put.by(caller).expect(403);
                writes(&server, name, document)
                    .into_iter()
                    .for_each(|request| {
                        fingerprint(&request.by(caller));
                    });
                assert_eq!(server.get(name).by(ADMIN).expect(200).etag(), before);
            }
            for writer in document.writers {
                revision += 1;
                let text = document.text(revision);
                server
                    .put(name, document.mime, &text)
                    .by(writer)
                    .expect(200);
                assert_eq!(server.get(document.name()).by(ADMIN).send().text(), text);
            }
        }
        let last = document.writers.last().unwrap();
        let alias = document.names.last().unwrap();
        server.delete(alias).by(last).expect(200);
        server.get(document.name()).by(ADMIN).expect(404);
    }
}

/// The `uri` and `etag` of each entry.
fn listed(directory: &str) -> Vec<(String, String)> {
    let directory = roxmltree::Document::parse(directory).unwrap();
    let entries = directory.descendants().filter(|n| n.has_tag_name("entry"));
    let read = |entry: roxmltree::Node, name| entry.attribute(name).unwrap().to_owned();
    entries.map(|e| (read(e, "uri"), read(e, "etag"))).collect()
}

#[test]
fn a_directory_lists_a_home_to_its_owner_and_their_administrators() {
    let (server, documents) = populated();
    let mut connection = Connection::open(server.address("http"));
    for (owner, readers, count) in [
        (ALICE, &[ALICE, CHIEF, ADMIN][..], 3),
        (BOB, &[BOB, CHIEF, ADMIN], 1),
        (CHIEF, &[CHIEF, ADMIN], 2),
        (OTHER_CHIEF, &[OTHER_CHIEF, ADMIN], 1),
        (ADMIN, &[ADMIN], 0),
    ] {
        let at_home = |name: &&str| name.contains(&format!("/users/{owner}/"));
        let names = documents.iter().map(Document::name).filter(at_home);
        let mut expected: Vec<_> = (names.map(|name| format!("{}{name}", server.xcap_root())))
            .map(|uri| (uri.clone(), server.get(&uri).by(owner).expect(200).etag()))
            .collect();
        expected.sort();
        assert_eq!(expected.len(), count);
        for caller in EVERYONE {
            let response = connection.send(&server.get(&directory_of(owner)).by(caller));
            if readers.contains(caller) {
                assert_eq!(listed(response.text()), expected, "{caller} at {owner}");
            } else {
                assert_eq!(response.status, 403, "{caller} at {owner}");
            }
        }
    }
    server.delete(&directory_of(ALICE)).by(ALICE).expect(405);
}

#[test]
fn a_token_reaches_only_the_documents_of_its_scope() {
    let issuer = Issuer::es256();
    let (server, documents) = (closed_setup().tokens(&issuer).start(), documents());
    for (scope, is_for_groups) in [(CONFIGURATION_SCOPE, false), (GROUP_SCOPE, true)] {
        let token = issuer.token_with(ADMIN, json!({ "scope": scope }));
        let is_in_scope = |name: &str| name.contains(GROUPS) == is_for_groups;
        for document in &documents {
            let get = server.get(document.name()).bearer(&token);
            let before = get.send();
            document.store(&server, 0);
            if is_in_scope(document.name()) {
                get.expect(200);
            } else {
                assert_eq!(get.expect(403).text(), before.text());
                server.delete(document.name()).bearer(&token).expect(403);
            }
            server.delete(document.name()).by(ADMIN).expect(200);
        }
    }
    for document in &documents {
        document.store(&server, 0);
    }
    let token = issuer.token_with(ALICE, json!({ "scope": GROUP_SCOPE }));
    let directory = server.get(&directory_of(ALICE)).bearer(&token).expect(200);
    let [(uri, _)] = &listed(directory.text())[..] else {
        panic!("{directory:?}");
    };
    assert!(uri.ends_with("/team.xml"));
}

#[test]
#[ignore = "needs xmllint and the reference folder"]
fn generated_documents_are_valid_under_the_reference_schemas() {
    use crate::support::reference::assert_valid;

    let (server, _) = populated();
    let ue = format!("urn:uuid:{UUID}");
    for (schema, name, caller) in [
        ("oma/xcap-directory.xsd", directory_of(ALICE), ALICE),
        ("oma/xcap-directory.xsd", directory_of(ADMIN), ADMIN),
        (
            "3gpp-rel13/ue-config.xsd",
            at_home(UE_CONFIGS, BOB, &ue),
            BOB,
        ),
        ("3gpp-rel13/ue-init-config.xsd", init_config_of(&ue), BOB),
        (
            "3gpp-rel19-group/all.xsd",
            by_id("sip:team@example.com"),
            crate::support::OTHER_USER,
        ),
    ] {
        assert_valid(schema, server.get(&name).by(caller).expect(200).body);
    }
}
