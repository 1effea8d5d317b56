//! Groups over HTTP: rights follow the content.

use super::{content::*, fixtures::*};
use crate::support::{
    ALICE, BOB, CHIEF, MCPTT_SERVER, OTHER_USER, STRANGER, Server,
    documents::{ATTRIBUTE_TYPE, ELEMENT_TYPE},
};

pub const TEAM: &str = "sip:team@example.com";
const OURS: &str = "?xmlns(x=urn:xcapd:group:1.0)";

/// Stores the chief's group [`TEAM`], whose member list only [`PHONE`] may get.
pub fn store_team(server: &Server, members: &[&str], name: &str) -> String {
    let text = group(TEAM, members, PHONE, name);
    server.store(CHIEF, &at_home(GROUPS, CHIEF, "team.xml"), GROUP_TYPE, text)
}

pub fn team_node(selector: &str) -> String {
    format!("{}/{selector}", by_id(TEAM))
}

pub fn add_member(server: &Server, member: &str) -> String {
    server.store(
        CHIEF,
        &team_node(&entry_of(member)),
        ELEMENT_TYPE,
        entry(member),
    )
}

pub fn remove_member(server: &Server, member: &str) {
    let removal = server.delete(&team_node(&entry_of(member)));
    removal.by(CHIEF).expect(200);
}

#[test]
fn a_member_reads_their_own_entry_and_cannot_probe_for_others() {
    let server = setup().start();
    store_team(&server, &[ALICE, PHONE], "Team");
    let view = server.get(&by_id(TEAM)).by(ALICE).expect(200);
    let expected = group(TEAM, &[ALICE], PHONE, "Team");
    let expected = expected
        .replace("<list>\n", "<list>")
        .replace("/>\n    </list>", "/></list>");
    assert_eq!(view.text(), expected);

    let probes = [
        entry_of(BOB),
        entry_of(ALICE),
        "~~/*/*/list/entry%5B2%5D".to_owned(),
        "~~/*/*/list/entry/@uri".to_owned(),
    ];
    let responses = || {
        probes.each_ref().map(|probe| {
            let get = server.get(&team_node(probe)).by(ALICE).send();
            let delete = server.delete(&team_node(probe)).by(ALICE).expect(403);
            (
                get.status,
                get.header("ETag").map(str::to_owned),
                get.body,
                delete.body,
            )
        })
    };
    let before = responses();
    assert_eq!(before.each_ref().map(|a| a.0), [404, 200, 404, 200]);
    let whole = add_member(&server, BOB);
    assert_eq!(responses(), before);
    let guess = server.get(&by_id(TEAM)).header("If-None-Match", &whole);
    assert_eq!(guess.by(ALICE).expect(200).etag(), view.etag());

    let dispatchers = server.get(&by_id(TEAM)).by(PHONE).expect(200);
    assert!(dispatchers.text().contains(BOB) && dispatchers.etag() == whole);
}

#[test]
fn access_begins_and_ends_with_membership() {
    let mut server = setup().start();
    store_team(&server, &[ALICE], "Team");
    server.get(&by_id(TEAM)).by(BOB).expect(404);
    server.get(&by_id(TEAM)).by(PHONE).expect(404);
    add_member(&server, BOB);
    remove_member(&server, ALICE);
    for _ in 0..2 {
        server.get(&by_id(TEAM)).by(BOB).expect(200);
        server.get(&by_id(TEAM)).by(ALICE).expect(404);
        server.restart();
    }
}

#[test]
fn a_group_is_found_by_every_spelling_of_its_id() {
    let server = setup().start();
    store_team(&server, &["tel:+44-20-7946-0001"], "Team");
    let by_number = group("tel:+1-555-0100", &[PHONE], BOB, "By number");
    // CIMS puts the rules after the other extensions.
    let (start, end) = (
        by_number.find("<cp:ruleset>"),
        by_number.find("<gi:on-network-group"),
    );
    let rules = &by_number[start.unwrap()..end.unwrap()];
    let reordered = (by_number.replace(rules, "")).replace(
        "</list-service>",
        &format!("{}</list-service>", rules.replace(BOB, PHONE)),
    );
    let etag = server.store(PHONE, &at_home(GROUPS, PHONE, "g"), GROUP_TYPE, &reordered);
    for id in ["tel:+15550100", "tel%3A%2B1-555-0100"] {
        assert_eq!(server.get(&by_id(id)).by(PHONE).expect(200).etag(), etag);
    }
    let mcop = format!("{GROUPS}/global/byGroup/{TEAM}");
    for name in [mcop, by_id("sip%3Ateam%40EXAMPLE.com")] {
        server.get(&name).by(PHONE).expect(200);
        let node = format!("{name}/~~/group%2Flist-service%2Fdisplay-name");
        let response = server.get(&node).by(PHONE).expect(200);
        assert_eq!(response.text(), "<display-name>Team</display-name>");
    }
}

#[test]
fn the_post_gives_every_reader_the_group_with_no_list() {
    let server = setup().start();
    store_team(&server, &[ALICE, BOB, PHONE], "Team");
    let post = |mime, body: &str| server.request("POST", &by_id(TEAM)).body(mime, body);
    let text = group(TEAM, &[], PHONE, "Team").replace("\n    <list>\n    </list>", "");
    for reader in [ALICE, PHONE, CHIEF, MCPTT_SERVER] {
        let response = post(GMOP_TYPE, WITHOUT_MEMBERS).by(reader).expect(200);
        assert_eq!(response.text(), text);
        assert_eq!(response.header("Content-Type"), Some(GROUP_TYPE));
    }
    let other = WITHOUT_MEMBERS.replace("get-excluding-memberlist", "group-regroup-check");
    post(GMOP_TYPE, &other).by(ALICE).expect(400);
    post(GMOP_TYPE, "<document").by(ALICE).expect(400);
    post(GROUP_TYPE, WITHOUT_MEMBERS).by(ALICE).expect(415);
}

#[test]
fn a_taken_id_is_refused_with_a_free_one_and_without_naming_its_owner() {
    let server = setup().start();
    store_team(&server, &[ALICE], "Team");
    let put = |id: &str| {
        let name = at_home(GROUPS, OTHER_USER, "mine.xml");
        server
            .put(&name, GROUP_TYPE, group(id, &[], BOB, "Mine"))
            .by(OTHER_USER)
    };
    let refusal = put("sip:team@EXAMPLE.com").send();
    assert_eq!(refusal.conflict(), "uniqueness-failure");
    assert!(!refusal.text().contains("chief") && !refusal.text().contains("team.xml"));
    let error = roxmltree::Document::parse(refusal.text()).unwrap();
    let free = error.descendants().find(|n| n.has_tag_name("alt-value"));
    put(free.unwrap().text().unwrap()).expect(201);

    let rename = |name: &str| {
        let id = format!("{name}/~~/group/list-service/@uri");
        server
            .put(&id, ATTRIBUTE_TYPE, "sip:new@example.com")
            .by(CHIEF)
    };
    assert_eq!(rename(&by_id(TEAM)).send().conflict(), "cannot-insert");
    rename(&at_home(GROUPS, CHIEF, "team.xml")).expect(200);
    server.get(&by_id(TEAM)).by(ALICE).expect(404);
    server
        .get(&by_id("sip:new@example.com"))
        .by(ALICE)
        .expect(200);
    let freed = at_home(GROUPS, ALICE, "mine.xml");
    server.store(ALICE, &freed, GROUP_TYPE, group(TEAM, &[], BOB, "Mine"));
}

#[test]
fn a_group_is_created_only_in_the_home_of_a_participant() {
    let server = setup().start();
    let put = |name: &str| server.put(name, GROUP_TYPE, group(TEAM, &[ALICE], BOB, "Team"));
    let refusal = put(&by_id(TEAM)).by(CHIEF).expect(403);
    assert!(refusal.text().contains("owner's directory"));
    put(&at_home(GROUPS, STRANGER, "g"))
        .by(STRANGER)
        .expect(403);
    put(&at_home(GROUPS, BOB, "g")).by(BOB).expect(201);
}

#[test]
fn a_listed_server_writes_call_state_and_affiliation_and_nothing_else() {
    let server = setup().start();
    store_team(&server, &[ALICE, BOB], "Team");
    let put = |selector: &str, body: &str| server.put(&team_node(selector), ELEMENT_TYPE, body);
    let call = format!("~~/group/list-service/x:call-ongoing{OURS}");
    let status = format!("{}/x:affiliation-status{OURS}", entry_of(ALICE));
    let ongoing = |value| format!("<x:call-ongoing>{value}</x:call-ongoing>");
    let affiliated = "<x:affiliation-status>affiliated</x:affiliation-status>";
    let bobs_view = || server.get(&by_id(TEAM)).by(BOB).expect(200).etag();

    put(&call, &ongoing("true")).by(MCPTT_SERVER).expect(201);
    put(&call, &ongoing("false")).by(MCPTT_SERVER).expect(200);
    put(&call, &ongoing("perhaps")).by(MCPTT_SERVER).expect(409);
    let before = bobs_view();
    put(&status, affiliated).by(MCPTT_SERVER).expect(201);
    assert_eq!(bobs_view(), before);
    let own = server.get(&team_node(&status)).by(ALICE).expect(200);
    assert_eq!(own.text(), affiliated);
    server
        .delete(&team_node(&status))
        .by(MCPTT_SERVER)
        .expect(200);

    let capability = "<x:pre-emption-capability>true</x:pre-emption-capability>";
    let priority = format!("<entry uri='{ALICE}'><gi:user-priority>9</gi:user-priority></entry>");
    let dispatcher = team_node("~~/*/*/*%5B3%5D/*/*%5B1%5D/*/*/@id");
    let etag = server.get(&by_id(TEAM)).by(CHIEF).expect(200).etag();
    for request in [
        put(
            &format!("~~/*/*/x:pre-emption-capability{OURS}"),
            capability,
        ),
        put(&entry_of(PHONE), &entry(PHONE)),
        put(&entry_of(ALICE), &priority),
        put("~~/*/*/display-name", "<display-name>Mine</display-name>"),
        server.put(&dispatcher, ATTRIBUTE_TYPE, ALICE),
        server.delete(&team_node(&entry_of(BOB))),
        server.delete(&by_id(TEAM)),
    ] {
        request.by(MCPTT_SERVER).expect(403);
    }
    put(&status, affiliated).by(ALICE).expect(403);
    assert_eq!(
        put(&status, affiliated).by(OTHER_SERVER).send().conflict(),
        "no-parent"
    );
    assert_eq!(server.get(&by_id(TEAM)).by(CHIEF).expect(200).etag(), etag);
}
