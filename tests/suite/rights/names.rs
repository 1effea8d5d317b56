//! The names and views of service configurations and user profiles.

use super::{content::*, fixtures::*};
use crate::support::{
    ADMIN, ALICE, BOB, CHIEF, MCPTT_SERVER, ORGANISATION, OTHER_CHIEF, OTHER_USER,
    documents::{
        ELEMENT_TYPE, NOTES_TYPE, SERVICE_CONFIG, SERVICE_CONFIG_TYPE, notes, service_config,
    },
};

const ON_NETWORK: &str =
    "org.3gpp.mcptt.service-config/global/MCO-12345/on-network/service-config.xml";

#[test]
fn a_service_configuration_has_four_names_and_three_types() {
    let server = setup().start();
    let encoded = ORGANISATION.replace(':', "%3A").replace('@', "%40");
    let names = [
        SERVICE_CONFIG.to_owned(),
        "org.3gpp.mcptt/global/MCO-12345/service-config.xml".to_owned(),
        at_home("org.3gpp.mcptt", ORGANISATION, "service-config.xml"),
        at_home(
            "org.3gpp.mcptt.service-config",
            &encoded,
            "service-config.xml",
        ),
    ];
    let types = [
        SERVICE_CONFIG_TYPE,
        "vnd.3gpp.mcptt-service-config+xml",
        "application/org.3gpp.mcptt-service-config+xml; charset=\"utf-8\"",
        "Application/VND.3gpp.MCPTT-service-config+XML",
    ];
    for (value, (name, mime)) in (1..).zip(names.iter().zip(types)) {
        let put = server.put(name, mime, service_config(value)).by(CHIEF);
        let etag = put.expect(if value == 1 { 201 } else { 200 }).etag();
        for name in &names {
            let response = server.get(name).by(ALICE).expect(200);
            assert_eq!(response.text(), service_config(value));
            assert_eq!(response.etag(), etag);
            assert_eq!(response.header("Content-Type"), Some(SERVICE_CONFIG_TYPE));
        }
    }
    let shared = "org.3gpp.mcptt/global/service-config.xml";
    server.get(shared).by(ALICE).expect(404);
}

#[test]
fn the_on_network_view_changes_only_with_its_own_bytes_and_cannot_be_written() {
    let server = setup().start();
    let view = || server.get(ON_NETWORK).by(MCPTT_SERVER).expect(200);
    server.store_service_config(7);
    let first = view();
    assert!(first.text().contains("<min-length-alias>7<") && !first.text().contains("off-network"));
    let whole = server.get(SERVICE_CONFIG).by(MCPTT_SERVER).expect(200);
    assert_eq!(whole.text(), service_config(7));

    server.store_service_config(207);
    assert_eq!(view().etag(), first.etag());
    let unless_known = server
        .get(ON_NETWORK)
        .header("If-None-Match", &first.etag());
    unless_known.by(MCPTT_SERVER).expect(304);
    server.store_service_config(8);
    assert_ne!(view().etag(), first.etag());

    let off_network = |name| server.get(&format!("{name}/~~/*/*/off-network"));
    off_network(SERVICE_CONFIG).by(MCPTT_SERVER).expect(200);
    off_network(ON_NETWORK).by(MCPTT_SERVER).expect(404);
    let put = server.put(ON_NETWORK, SERVICE_CONFIG_TYPE, service_config(9));
    let refusal = put.by(CHIEF).expect(405);
    assert_eq!(refusal.header("Allow"), Some("GET, HEAD"));
    server.delete(ON_NETWORK).by(CHIEF).expect(405);
    server.get(ON_NETWORK).by(OTHER_USER).expect(403);
}

#[test]
fn a_misplaced_service_configuration_gets_its_phrase_only_after_the_rights_check() {
    let server = setup().start();
    let put = |path: &str, domain, caller| {
        let text = service_config(1).replace("example.com", domain);
        server
            .put(path, SERVICE_CONFIG_TYPE, text)
            .by(caller)
            .send()
    };
    let nobodys = SERVICE_CONFIG.replace("MCO-12345", "MCO-0");
    let alices = at_home("org.3gpp.mcptt", ALICE, "service-config.xml");
    for directory in [&nobodys, &alices] {
        assert_eq!(put(directory, "example.com", ADMIN).phrase(), "invalid XUI");
        assert_eq!(put(directory, "example.com", CHIEF).status, 403);
    }
    for (domain, phrase) in [
        ("example.org", "invalid XUI"),
        ("example.net", "unknown domain name"),
    ] {
        assert_eq!(put(SERVICE_CONFIG, domain, CHIEF).phrase(), phrase);
        assert_eq!(put(SERVICE_CONFIG, domain, OTHER_CHIEF).status, 403);
    }
    let shared = "org.3gpp.mcptt/global/service-config.xml";
    assert_eq!(put(shared, "example.org", ADMIN).status, 201);
    assert_eq!(
        put(shared, "example.net", ADMIN).phrase(),
        "unknown domain name"
    );
    for auid in [PROFILES, "org.3gpp.unheard-of"] {
        let refusal = put(&at_home(auid, ALICE, "x.xml"), "example.com", CHIEF);
        assert_eq!(refusal.phrase(), "invalid application id used");
    }
    let on_a_directory = put("org.3gpp.mcptt/global/MCO-12345", "example.com", ADMIN);
    assert_eq!(on_a_directory.phrase(), "a directory has this name");
}

#[test]
fn a_user_has_at_most_one_pre_selected_profile() {
    let server = setup().start();
    let name = |user, index| at_home(PROFILES, user, &format!("mcptt-user-profile-{index}.xml"));
    let chosen = |user, index| {
        let text =
            profile(user, index, "P").replace("<Common", "<Pre-selected-indication/><Common");
        server.put(&name(user, index), PROFILE_TYPE, text).by(CHIEF)
    };
    chosen(ALICE, 0).expect(201);
    chosen(BOB, 1).expect(201);
    assert_eq!(chosen(ALICE, 1).send().conflict(), "constraint-failure");
    server.store(CHIEF, &name(ALICE, 1), PROFILE_TYPE, profile(ALICE, 1, "P"));
    let mark = |index| format!("{}/~~/*/Pre-selected-indication", name(ALICE, index));
    let by_node = server.put(&mark(1), ELEMENT_TYPE, "<Pre-selected-indication/>");
    let by_node = by_node.by(CHIEF);
    assert_eq!(by_node.send().conflict(), "constraint-failure");
    server.delete(&mark(0)).by(CHIEF).expect(200);
    by_node.expect(201);
}

#[test]
fn a_profile_must_be_of_the_user_and_index_in_its_name() {
    let server = setup().start();
    let put = |file, text| server.put(&at_home(PROFILES, ALICE, file), PROFILE_TYPE, text);
    let bobs = put("mcptt-user-profile-0.xml", profile(BOB, 0, "P")).by(CHIEF);
    assert_eq!(bobs.send().phrase(), "Wrong User Profile URI");
    for file in [
        "mcptt-user-profile.xml",
        "mcptt-user-profile-2.xml",
        "p.xml",
    ] {
        let refusal = put(file, profile(ALICE, 1, "P")).by(CHIEF).send();
        assert_eq!(refusal.conflict(), "constraint-failure", "{file}");
    }
}

#[test]
fn schema_errors_can_be_set_to_warn_for_one_usage() {
    let setup = setup().config(&format!("schema_errors.'{PROFILES}' = 'warn'"));
    let server = setup.start();
    let odd = profile(ALICE, 0, "P").replace("<Status>true", "<Status>maybe");
    let name = at_home(PROFILES, ALICE, "mcptt-user-profile.xml");
    let stored = server.put(&name, PROFILE_TYPE, odd).by(CHIEF).expect(201);
    assert!(stored.header("Warning").unwrap().contains("Status"));
    let odd = ue_config("example.com", "", "U").replace("Preferred>true", "Preferred>maybe");
    let put = server.put(&at_home(UE_CONFIGS, ALICE, UUID), UE_CONFIG_TYPE, odd);
    assert_eq!(put.by(CHIEF).send().conflict(), "schema-validation-error");
}

#[test]
fn a_user_fills_a_home_only_up_to_the_limit() {
    let server = setup().config("documents.max_per_home = 2").start();
    let name = |file| at_home("com.example.notes", ALICE, file);
    let put = |file, text| server.put(&name(file), NOTES_TYPE, notes(text));
    put("1", "a").by(ALICE).expect(201);
    put("2", "a").by(ALICE).expect(201);
    let refusal = put("3", "a").by(ALICE).expect(409);
    assert!(refusal.text().contains("documents.max_per_home"));
    put("2", "b").by(ALICE).expect(200);
    put("3", "a").by(CHIEF).expect(201);
}
