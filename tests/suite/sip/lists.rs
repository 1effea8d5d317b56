//! Subscriptions with a resource list (RFC 5875 §4.4 to §4.7).

use super::*;

// Rules 49 and 77; OpenXCAP e7363ef.
#[test]
fn sel_repeats_the_entry_however_it_is_spelled() {
    let server = unpaced().start();
    let encoded = "com.example.notes/users/sip%3aalice%40example.com/index";
    let spellings = [
        ALICES_NOTES.to_owned(),
        encoded.to_owned(),
        format!("/xcap-root/{ALICES_NOTES}"),
        format!("{}{encoded}", server.xcap_root()),
    ];
    let start = |entry: &String| Watcher::start(&server, Subscribe::list(ALICE, &[entry]));
    let mut watchers = spellings.each_ref().map(start);
    let mut previous = None;
    for name in [ALICES_NOTES, encoded] {
        let etag = server.store(ALICE, name, NOTES_TYPE, notes(name));
        for (watcher, sel) in watchers.iter_mut().zip(&spellings) {
            let expected = Document::new(sel, previous.as_deref(), Some(&etag));
            assert_eq!(watcher.notify().documents(), [expected]);
        }
        previous = Some(etag);
    }
}

// Rules 50, 63 and 78.
#[test]
fn a_collection_includes_all_that_is_created_below_it() {
    let server = unpaced().start();
    write(&server, "");
    let collections = [
        "com.example.notes/",
        "com.example.notes/users/",
        ALICES_HOME,
    ];
    let mut watchers = collections.map(|c| Watcher::start(&server, Subscribe::list(ALICE, &[c])));
    server.store(
        BOB,
        "com.example.notes/users/sip:bob@example.com/x",
        NOTES_TYPE,
        notes(""),
    );
    let odd = format!("{ALICES_HOME}a%20%26%3C%C3%A9");
    let etag = server.store(ALICE, &odd, NOTES_TYPE, notes(""));
    for watcher in &mut watchers {
        assert_eq!(sels(&watcher.first), [ALICES_NOTES]);
        let [sel] = &sels(&watcher.notify())[..] else {
            panic!("not one document")
        };
        assert_eq!(server.get(sel).by(ALICE).expect(200).etag(), etag);
    }
}

// Rule 60.
#[test]
fn overlapping_entries_report_a_document_once_in_the_direct_spelling() {
    let server = unpaced().start();
    write(&server, "1");
    let encoded = "com.example.notes/users/sip%3Aalice%40example.com/index";
    let entries = [
        "com.example.notes/",
        ALICES_HOME,
        encoded,
        encoded,
        ALICES_NOTES,
    ];
    let mut alice = Watcher::start(&server, Subscribe::list(ALICE, &entries));
    assert_eq!(sels(&alice.first), [encoded]);
    write(&server, "2");
    assert_eq!(sels(&alice.notify()), [encoded]);
}

// Rules 53 and 57.
#[test]
fn a_new_list_replaces_the_old() {
    let server = unpaced().start();
    write(&server, "1");
    server.store_service_config(1);
    let mut alice = Watcher::start(&server, to_notes());
    alice
        .refresh(|r| r.body(LIST_TYPE, &resource_list(&[SERVICE_CONFIG])))
        .expect(200);
    assert_eq!(sels(&alice.notify()), [SERVICE_CONFIG]);
    write(&server, "2");
    server.store_service_config(2);
    assert_eq!(sels(&alice.notify()), [SERVICE_CONFIG]);
}

#[test]
fn a_document_that_a_new_list_names_in_another_way_is_not_reported_as_removed() {
    let server = unpaced().start();
    let etag = write(&server, "");
    let mut alice = Watcher::start(&server, Subscribe::list(ALICE, &[ALICES_HOME]));
    for entries in [
        &[ALICES_NOTES, ALICES_HOME][..],
        &[ALICES_HOME],
        &["com.example.notes/", ALICES_HOME],
    ] {
        alice
            .refresh(|r| r.body(LIST_TYPE, &resource_list(entries)))
            .expect(200);
        assert_eq!(alice.notify().documents(), told(None, Some(&etag)));
    }
}

// Rules 58, 59 and 92.
#[test]
fn a_forbidden_entry_looks_like_a_missing_one() {
    let server = unpaced().start();
    write(&server, "1");
    server.store_service_config(1);
    let own = "com.example.notes/users/sip:olga@example.org/index";
    let element = format!("{ALICES_NOTES}/~~/notes");
    let foreign = [ALICES_NOTES, ALICES_HOME, &element, SERVICE_CONFIG];
    let nowhere = [
        "no.such.usage/global/index",
        "http://elsewhere.invalid/x",
        "%",
    ];
    let entries = [&foreign[..], &nowhere, &[own]].concat();
    let mut olga = Watcher::start(&server, Subscribe::list(OTHER_USER, &entries));
    let alone = Watcher::start(&server, Subscribe::list(OTHER_USER, &[own]));
    assert_eq!(olga.first.body(), alone.first.body());
    write(&server, "2");
    server.store_service_config(2);
    server.store(OTHER_USER, own, NOTES_TYPE, notes(""));
    assert_eq!(sels(&olga.notify()), [own]);
    let never_readable = Subscribe::list(OTHER_USER, &foreign);
    olga.peer
        .request(&never_readable)
        .refused(403, "may read nothing");
}

// Rules 48 and 113; Kamailio 4656.
#[test]
fn what_is_not_understood_in_a_body_is_skipped() {
    let server = Server::start();
    write(&server, "");
    server.store_service_config(1);
    let list = format!(
        "\u{feff}<?xml version='1.0'?>\r\n\
         <r:resource-lists xmlns:r='urn:ietf:params:xml:ns:resource-lists' xmlns:x='urn:x'>\
         <r:list odd='1'><x:entry uri='{SERVICE_CONFIG}'/><r:entry-ref ref='{SERVICE_CONFIG}'/>\
         <r:entry uri='{ALICES_NOTES}' odd='2'><x:note/></r:entry></r:list></r:resource-lists>"
    );
    let optional = "message/external-body\r\nContent-Disposition: render;handling=optional";
    let parts = [
        (LIST_TYPE, ""),
        ("text/plain", "x"),
        (optional, "x"),
        (LIST_TYPE, &list),
    ];
    for request in [to_notes().body(LIST_TYPE, &list), to_notes().parts(&parts)] {
        assert_eq!(
            sels(&Watcher::start(&server, request).first),
            [ALICES_NOTES]
        );
    }
}

// Rules 57 and 100.
#[test]
fn a_reload_keeps_subscriptions_and_notifies_rights_lost_and_gained() {
    let mut server = unpaced().start();
    let etag = write(&server, "1");
    let mut alice = Watcher::start(&server, to_notes());
    let mut admin = Watcher::start(&server, Subscribe::list(ADMIN, &[ALICES_NOTES]));
    server.configure("access.administrators = []");
    server.reload();
    let removal = admin.notify();
    assert_eq!(removal.documents(), told(Some(&etag), None));
    assert!(removal.header("Subscription-State").starts_with("active"));
    let changed = write(&server, "2");
    assert_eq!(
        alice.notify().documents(),
        told(Some(&etag), Some(&changed))
    );
    admin.assert_quiet();
    server.configure(&format!("access.administrators = ['{ADMIN}']"));
    server.reload();
    assert_eq!(admin.notify().documents(), told(None, Some(&changed)));
}
