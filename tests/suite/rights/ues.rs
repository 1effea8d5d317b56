//! The documents of UEs: their own, and those generated from masters.

use super::{content::*, fixtures::*};
use crate::support::{
    ADMIN, ALICE, BOB, CHIEF, MCPTT_SERVER, OTHER_CHIEF, OTHER_USER, STRANGER, Server,
    documents::ELEMENT_TYPE,
};

pub fn store_master(server: &Server, file: &str, selection: &str, name: &str) -> String {
    let text = ue_config("example.com", selection, name);
    server.store(
        CHIEF,
        &at_home(UE_CONFIGS, CHIEF, file),
        UE_CONFIG_TYPE,
        text,
    )
}

pub fn store_default(server: &Server, chief: &str, name: &str) {
    let (_, domain) = chief.split_once('@').unwrap();
    let master = at_home(INIT_CONFIGS, chief, DEFAULT_MASTER);
    server.store(
        chief,
        &master,
        INIT_CONFIG_TYPE,
        init_config(domain, "", name),
    );
}

#[test]
fn a_ue_gets_its_own_document_or_else_one_from_the_most_specific_master() {
    let mut server = setup().start();
    let name = at_home(UE_CONFIGS, ALICE, &imei(5));
    let text = |server: &Server| server.get(&name).by(ALICE).expect(200).text().to_owned();
    server.get(&name).by(ALICE).expect(404);
    store_master(&server, "all.xml", "", "for all");
    assert!(text(&server).contains("for all"));
    store_master(&server, "range.xml", &ranging(1, 9), "for a range");
    store_master(
        &server,
        "two.xml",
        &naming(&[&imei(5), &imei(77)]),
        "for two",
    );
    let generated = text(&server);
    assert!(generated.contains("for two") && !generated.contains(&imei(77)));
    assert!(generated.contains(&naming(&[&imei(5)])));

    let etag = server.get(&name).by(MCPTT_SERVER).expect(200).etag();
    server.restart();
    assert_eq!(server.get(&name).by(ALICE).expect(200).etag(), etag);
    server.get(&name).by(BOB).expect(403);

    let edit = server.put(&format!("{name}/~~/*/name"), ELEMENT_TYPE, "<name>x</name>");
    assert_eq!(edit.by(CHIEF).send().conflict(), "no-parent");
    server.delete(&name).by(CHIEF).expect(404);
    let own = server.put(
        &name,
        UE_CONFIG_TYPE,
        generated.replace("for two", "its own"),
    );
    own.header("If-Match", &etag).by(CHIEF).expect(201);
    assert!(text(&server).contains("its own"));
    server.delete(&name).by(CHIEF).expect(200);
    assert_eq!(text(&server), generated);
    let two = at_home(UE_CONFIGS, CHIEF, "two.xml");
    server.delete(&two).by(CHIEF).expect(200);
    assert!(text(&server).contains("for a range"));
}

#[test]
fn a_master_serves_only_its_own_organisation() {
    let server = setup().start();
    store_master(&server, "one.xml", &naming(&[&imei(1)]), "ours");
    let olgas = at_home(UE_CONFIGS, OTHER_USER, &imei(1));
    server.get(&olgas).by(OTHER_USER).expect(404);
    let put = |holder, domain| {
        let master = at_home(UE_CONFIGS, holder, "m.xml");
        let text = ue_config(domain, "", "theirs");
        server.put(&master, UE_CONFIG_TYPE, text).by(holder)
    };
    assert_eq!(
        put(OTHER_CHIEF, "example.com").send().phrase(),
        "invalid XUI"
    );
    put(ADMIN, "example.org").expect(201);
    let theirs = server.get(&olgas).by(OTHER_USER).expect(200);
    assert!(theirs.text().contains("theirs"));
    let master = at_home(UE_CONFIGS, ADMIN, "m.xml");
    server.get(&master).by(CHIEF).expect(403);
}

#[test]
fn a_directory_keyed_by_the_ue_resolves_through_the_callers_organisation() {
    let server = setup().start();
    store_master(&server, "all.xml", "", "for all");
    store_master(
        &server,
        "one.xml",
        &naming(&[&format!("urn:uuid:{UUID}")]),
        "for one",
    );
    let own = ue_config("example.com", "", "only Bob's");
    server.store(
        CHIEF,
        &at_home(UE_CONFIGS, BOB, "My%20Phone"),
        UE_CONFIG_TYPE,
        own,
    );
    for (ue, caller, expected) in [
        (UUID, ALICE, "for one"),
        (&UUID.to_uppercase(), BOB, "for one"),
        ("My%20Phone", ALICE, "for all"),
        ("My%20Phone", BOB, "only Bob's"),
        ("one.xml", CHIEF, "for all"),
    ] {
        let name = at_home(UE_CONFIGS, ue, ue);
        let response = server.get(&name).by(caller).expect(200);
        assert!(response.text().contains(expected), "{ue} {caller}");
        server.get(&name).by(OTHER_USER).expect(404);
        server.get(&name).by(STRANGER).expect(403);
    }
}

#[test]
fn before_login_a_ue_reads_its_initial_configuration_and_nothing_else() {
    let mut server = setup().start();
    store_default(&server, CHIEF, "of the first");
    store_default(&server, OTHER_CHIEF, "of the second");
    store_master(&server, "all.xml", "", "for all");
    let ue = imei(1);
    server.get(&init_config_of(&ue)).expect(404);

    server.configure("ue_init_config.default_organisation = 'MCO-67890'");
    server.reload();
    let encoded = init_config_of(&ue).replace(':', "%3A");
    for name in [
        init_config_of(&ue),
        at_home(INIT_CONFIGS, &ue, &ue),
        encoded,
    ] {
        let response = server.get(&name).expect(200);
        assert!(response.text().contains("of the second") && response.text().contains(&ue));
        server.get(&format!("{name}/~~/*/name%5B1%5D")).expect(200);
        let after_login = server.get(&name).by(ALICE).expect(200);
        assert!(after_login.text().contains("of the first"));
        server.delete(&name).expect(403);
    }
    for other in [
        at_home(INIT_CONFIGS, OTHER_CHIEF, DEFAULT_MASTER),
        at_home(INIT_CONFIGS, &ue, DEFAULT_MASTER),
        at_home(UE_CONFIGS, &ue, &ue),
        directory_of(&ue),
        "xcap-caps/global/index".to_owned(),
    ] {
        server.get(&other).expect(403);
    }

    server.configure("ue_init_config.before_login = false");
    server.reload();
    server.get(&init_config_of(&ue)).expect(403);
    server.get(&init_config_of(&ue)).by(STRANGER).expect(403);
    server.get(&init_config_of(&ue)).by(ALICE).expect(200);
}

#[test]
fn a_ues_own_initial_configuration_belongs_to_the_organisation_that_stored_it() {
    let server = setup().start();
    for ue in [imei(1), "Radio-7".to_owned()] {
        let put =
            |name: &str, domain| server.put(name, INIT_CONFIG_TYPE, init_config(domain, "", "own"));
        let (name, without_scheme) = (init_config_of(&ue), at_home(INIT_CONFIGS, &ue, &ue));
        let foreign = put(&name, "example.org").by(CHIEF).send();
        assert_eq!(foreign.phrase(), "invalid XUI");
        let etag = put(&without_scheme, "example.com")
            .by(CHIEF)
            .expect(201)
            .etag();
        put(&name, "example.org").by(OTHER_CHIEF).expect(403);
        server.delete(&name).by(OTHER_CHIEF).expect(403);
        assert_eq!(server.get(&name).expect(200).etag(), etag);
    }
}

#[test]
fn a_default_profile_must_exist_and_another_organisations_seems_not_to() {
    let server = setup().start();
    let first = at_home(PROFILES, ALICE, "mcptt-user-profile-0.xml");
    server.store(CHIEF, &first, PROFILE_TYPE, profile(ALICE, 0, "P"));
    let put = |chief: &str, user, index| {
        let (_, domain) = chief.split_once('@').unwrap();
        let default =
            format!("<Default-user-profile User-ID='{user}' user-profile-index='{index}'/>");
        let master = at_home(INIT_CONFIGS, chief, DEFAULT_MASTER);
        let text = init_config(domain, &default, "n");
        server.put(&master, INIT_CONFIG_TYPE, text).by(chief).send()
    };
    assert_eq!(put(CHIEF, ALICE, 0).status, 201);
    assert_eq!(put(CHIEF, ALICE, 1).phrase(), "unknown user profile index");
    for (chief, user, index) in [
        (CHIEF, BOB, 0),
        (OTHER_CHIEF, ALICE, 0),
        (OTHER_CHIEF, ALICE, 1),
    ] {
        assert_eq!(put(chief, user, index).phrase(), "unknown User ID");
    }
}
