//! Caller × document × path, over SIP.

use std::collections::BTreeSet;

use super::{BY_REFERENCE, url_of, watch};
use crate::{
    rights::{content::*, fixtures::*},
    sip::{message, peer::Peer, subscribe::Subscribe, watcher::Watcher},
    support::{
        ADMIN, ALICE, CHIEF, OTHER_CHIEF, OTHER_USER, STRANGER, Server,
        documents::{NOTES_TYPE, SERVICE_CONFIG, notes},
    },
};

/// Everybody reads it, so its change shows that all before it has been notified.
const SENTINEL: &str = "com.example.notes/global/bell";

fn change_sentinel(server: &Server, round: u32) -> String {
    server.store(ADMIN, SENTINEL, NOTES_TYPE, notes(&round.to_string()))
}

/// The bodies up to the one with the sentinel's ETag, fetched as `caller` if they are indirect.
fn bodies_until(
    server: &Server,
    watcher: &mut Watcher,
    caller: &str,
    sentinel: &str,
) -> Vec<String> {
    let mut bodies = Vec::new();
    while !bodies
        .last()
        .is_some_and(|body: &String| body.contains(sentinel))
    {
        bodies.push(body_of(server, &watcher.notify(), caller));
    }
    bodies
}

fn body_of(server: &Server, notify: &message::Message, caller: &str) -> String {
    match notify.header("Content-Type").starts_with(BY_REFERENCE) {
        true => (server.get(&url_of(notify)).by(caller).expect(200).text()).to_owned(),
        false => notify.body().to_owned(),
    }
}

fn usages(documents: &[Document]) -> Vec<String> {
    let usage = |document: &Document| {
        document
            .name()
            .split_inclusive('/')
            .next()
            .map(String::from)
    };
    Vec::from_iter(documents.iter().filter_map(usage).collect::<BTreeSet<_>>())
}

/// A UE's own initial configuration is in a collection only for its organisation's staff.
fn is_listed_to(document: &Document, caller: &str) -> bool {
    let is_user =
        !caller.contains("chief") && !caller.contains("admin") && !caller.contains("Server");
    document.readers.contains(&caller) && !(is_user && document.name() == init_config_of(&imei(1)))
}

/// Has every caller subscribe, then creates, changes and deletes every document. Each must be
/// notified of all that `is_due` to them, and of nothing that they may not read.
fn check(
    entries: impl Fn(&[Document]) -> Vec<String>,
    adjust: impl Fn(Subscribe) -> Subscribe,
    is_due: impl Fn(&Document, &str) -> bool,
    carries_content_from_round: u32,
) {
    let (server, documents) = (closed_setup().start(), documents());
    let entries = entries(&documents);
    let entries: Vec<_> = entries
        .iter()
        .map(String::as_str)
        .chain([SENTINEL])
        .collect();
    let subscribe = |caller: &&str| watch(&server, adjust(Subscribe::list(caller, &entries)));
    let mut watchers: Vec<_> = EVERYONE.iter().map(subscribe).collect();
    for round in 0..3 {
        for document in &documents {
            if round < 2 {
                document.store(&server, round);
            } else {
                server.delete(document.name()).by(ADMIN).expect(200);
            }
        }
        let sentinel = change_sentinel(&server, round);
        for (caller, watcher) in EVERYONE.iter().zip(&mut watchers) {
            let told = bodies_until(&server, watcher, caller, &sentinel).concat();
            for document in &documents {
                let is_named = (document.names.iter()).any(|n| told.contains(&format!("\"{n}")));
                let is_shown = told.contains(&format!("{}{round}", document.secret));
                let context = format!("{caller}, {}, round {round}:\n{told}", document.name());
                assert_eq!(is_named, is_due(document, caller), "{context}");
                if !is_due(document, caller) {
                    assert!(!told.contains(&document.secret), "{context}");
                } else if (carries_content_from_round..2).contains(&round) {
                    assert!(is_shown, "{context}");
                }
            }
        }
    }
}

fn first_names(documents: &[Document]) -> Vec<String> {
    documents.iter().map(|d| d.name().to_owned()).collect()
}

fn last_names(documents: &[Document]) -> Vec<String> {
    (documents.iter().filter_map(|d| d.names.last().cloned())).collect()
}

fn is_reader(document: &Document, caller: &str) -> bool {
    document.readers.contains(&caller)
}

#[test]
fn patches_to_named_documents_reach_their_readers_only() {
    check(last_names, |s| s.mode("xcap-patching"), is_reader, 1);
}

#[test]
fn patches_in_collections_reach_their_readers_only() {
    check(usages, |s| s.mode("aggregate"), is_listed_to, 1);
}

#[test]
fn elements_reach_their_readers_only() {
    let roots = |all: &[Document]| first_names(all).into_iter().map(|n| n + "/~~/*").collect();
    check(roots, |subscribe| subscribe, is_reader, 0);
}

#[test]
fn indirect_bodies_reach_their_readers_only() {
    let indirect = |s: Subscribe| s.mode("aggregate").with("Accept", BY_REFERENCE);
    check(first_names, indirect, is_reader, 1);
}

#[test]
fn the_url_of_an_indirect_body_is_of_no_use_to_a_caller_who_may_not_read_the_document() {
    let (server, documents) = (closed_setup().start(), documents());
    for document in &documents {
        let name = document.names.last().unwrap();
        let request = Subscribe::list(ADMIN, &[name]).with("Accept", BY_REFERENCE);
        document.store(&server, 0);
        let mut watcher = watch(&server, request.mode("aggregate"));
        let first = url_of(&watcher.first);
        let try_all = |url: &str| {
            server.get(url).by(ADMIN).expect(200);
            server.get(url).expect(403);
            for caller in EVERYONE.iter().filter(|c| !document.readers.contains(c)) {
                server.get(url).by(caller).expect(403);
                let unsigned = url.rsplit_once('.').filter(|(_, end)| !end.contains('/'));
                server
                    .get(unsigned.map_or(url, |(start, _)| start))
                    .by(caller)
                    .expect(403);
            }
        };
        try_all(&first);
        document.store(&server, 1);
        try_all(&url_of(&watcher.notify()));
        server.delete(name).by(ADMIN).expect(200);
        try_all(&url_of(&watcher.notify()));
    }
}

#[test]
fn a_list_is_refused_only_if_no_entry_could_ever_be_read() {
    let (server, documents) = (closed_setup().start(), documents());
    let status = |caller, entries: &[&str]| {
        let mut peer = Peer::tcp(&server);
        peer.send(Subscribe::list(caller, entries).text(&peer));
        peer.receive().status().unwrap()
    };
    let profiles = at_home(PROFILES, ALICE, "");
    let foreign = [SERVICE_CONFIG, &profiles, &directory_of(ALICE)];
    for is_populated in [false, true] {
        for document in documents.iter().filter(|_| is_populated) {
            document.store(&server, 0);
        }
        for caller in [OTHER_CHIEF, OTHER_USER, STRANGER] {
            assert_eq!(status(caller, &foreign), 403);
        }
        let group = by_id("sip:team@example.com");
        let waiting = watch(
            &server,
            Subscribe::list(STRANGER, &[SERVICE_CONFIG, &group]),
        );
        assert_eq!(waiting.first.documents(), []);
    }
}

#[test]
fn a_directory_changes_only_with_what_is_in_that_home() {
    let (server, documents) = (closed_setup().start(), documents());
    let directory = directory_of(ALICE);
    for (round, caller) in (0..).zip([ALICE, CHIEF]) {
        let mut watcher = watch(&server, Subscribe::list(caller, &[&directory, SENTINEL]));
        for (number, document) in (0..).zip(&documents) {
            document.store(&server, round);
            let sentinel = change_sentinel(&server, 100 * round + number);
            let told = bodies_until(&server, &mut watcher, caller, &sentinel).concat();
            let etag = server.get(&directory).by(caller).expect(200).etag();
            assert_eq!(
                told.contains(&etag),
                document.name().contains(ALICE),
                "{told}"
            );
        }
    }
}

#[test]
fn a_reload_that_takes_a_right_away_is_notified_as_a_removal() {
    let mut server = setup().start();
    let etag = server.store_service_config(1);
    let request = Subscribe::list(PHONE, &[SERVICE_CONFIG]).with("Accept", BY_REFERENCE);
    let url = url_of(&watch(&server, request).first);
    server.get(&url).by(PHONE).expect(200);
    let mut watcher = watch(&server, Subscribe::list(PHONE, &[SERVICE_CONFIG]));
    server.configure("[[organisation]]\nname = 'MCO-12345'\ndomain = 'example.com'");
    server.reload();
    let removal = message::Document::new(SERVICE_CONFIG, Some(&etag), None);
    assert_eq!(watcher.notify().documents(), [removal]);
    server.get(&url).by(PHONE).expect(403);
}
