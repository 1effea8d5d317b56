//! What an administrator learns through the admin API: their organisation's documents, and no others.

use super::{content::*, fixtures::*};
use crate::support::{ADMIN, ALICE, CHIEF, OTHER_CHIEF, Server, admin::api_path};

fn listed(server: &Server, viewer: &str, query: &str) -> Vec<String> {
    let listing = server.api_get(viewer, &format!("documents?{query}"));
    let documents = listing["documents"].as_array().unwrap();
    assert_eq!(listing["total"], documents.len());
    (documents
        .iter()
        .map(|d| d["name"].as_str().unwrap().to_owned()))
    .collect()
}

#[test]
fn listings_and_histories_hold_only_what_the_viewer_administers() {
    let (server, documents) = (closed_setup().admin().start(), documents());
    let history = |viewer, name: &str| server.api(viewer, "GET", &api_path("history", name)).send();
    let foreign = || {
        let pairs = [CHIEF, OTHER_CHIEF].map(|viewer| documents.iter().map(move |d| (viewer, d)));
        let pairs = pairs
            .into_iter()
            .flatten()
            .filter(|(viewer, d)| !d.writers.contains(viewer));
        let responses = pairs.map(|(viewer, document)| history(viewer, document.name()));
        responses
            .map(|response| (response.status, response.body))
            .collect::<Vec<_>>()
    };
    let before = foreign();
    assert!(before.iter().all(|(status, _)| *status == 404));
    assert!(listed(&server, CHIEF, "").is_empty());
    for document in &documents {
        document.store(&server, 0);
    }
    assert_eq!(foreign(), before);
    for viewer in [ADMIN, CHIEF, OTHER_CHIEF] {
        let theirs = documents.iter().filter(|d| d.writers.contains(&viewer));
        let mut expected: Vec<_> = theirs.map(Document::name).collect();
        expected.sort_unstable();
        assert_eq!(listed(&server, viewer, ""), expected);
        assert!(
            expected
                .iter()
                .all(|name| history(viewer, name).status == 200)
        );
        expected.retain(|name| name.contains(ALICE));
        assert_eq!(listed(&server, viewer, "search=SIP%3AAlice"), expected);
    }
    for document in &documents {
        server.delete(document.name()).by(ADMIN).expect(200);
    }
    assert_eq!(foreign(), before);
}

#[test]
fn a_ue_that_changes_organisation_does_not_take_its_history_along() {
    let server = closed_setup().admin().start();
    let name = init_config_of(&imei(1));
    server.store(
        CHIEF,
        &name,
        INIT_CONFIG_TYPE,
        init_config("example.com", "", "ours"),
    );
    server.delete(&name).by(CHIEF).expect(200);
    server.store(
        OTHER_CHIEF,
        &name,
        INIT_CONFIG_TYPE,
        init_config("example.org", "", "theirs"),
    );
    let history = |viewer| server.api(viewer, "GET", &api_path("history", &name));
    assert!(history(ADMIN).expect(200).text().contains(CHIEF));
    assert!(!history(OTHER_CHIEF).expect(200).text().contains(CHIEF));
    history(CHIEF).expect(404);
    let first = format!("{}&version=1", api_path("document", &name));
    assert!(
        server
            .api(ADMIN, "GET", &first)
            .expect(200)
            .text()
            .contains("ours")
    );
    server.api(OTHER_CHIEF, "GET", &first).expect(404);
}
