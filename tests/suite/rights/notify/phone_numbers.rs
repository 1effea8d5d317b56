//! A telephone number is one user, as a `tel:` URI and as a `sip:` one with `user=phone`.

use super::{BY_REFERENCE, url_of, watch};
use crate::{
    rights::{content::*, fixtures::*},
    sip::{message::Document, subscribe::Subscribe},
    support::{
        ADMIN, BOB, CHIEF, OTHER_CHIEF, Server, Setup,
        documents::{NOTES_TYPE, SERVICE_CONFIG, SERVICE_CONFIG_TYPE, notes, service_config},
    },
};

/// [`PHONE`] at a host that no organisation has, and at its organisation's.
const AT_CORE: &str = "sip:+442079460001@ims.example;user=phone";
const AT_DOMAIN: &str = "sip:+442079460001@example.com;user=phone";
const SPELLINGS: [&str; 3] = [PHONE, AT_CORE, AT_DOMAIN];

fn note(xui: &str, file: &str) -> String {
    at_home("com.example.notes", xui, file)
}

#[track_caller]
fn status(server: &Server, caller: &str, name: &str) -> u16 {
    server.get(name).by(&format!("<{caller}>")).send().status
}

#[test]
fn each_spelling_reads_and_writes_what_any_has_stored_and_nobody_else_does() {
    let server = setup().start();
    server.store_service_config(1);
    for (index, home) in (0..).zip(SPELLINGS) {
        let file = format!("mcptt-user-profile-{index}.xml");
        let stored = at_home(PROFILES, home, &file);
        server.store(CHIEF, &stored, PROFILE_TYPE, profile(home, index, "P"));
        let mut etag = server.store(home, &note(home, &file), NOTES_TYPE, notes(""));
        for (caller, xui) in SPELLINGS.iter().flat_map(|c| SPELLINGS.map(|xui| (c, xui))) {
            let by = format!("<{caller}>");
            assert_eq!(status(&server, caller, SERVICE_CONFIG), 200);
            assert_eq!(status(&server, caller, &at_home(PROFILES, xui, &file)), 200);
            let put = server.put(&note(xui, &file), NOTES_TYPE, notes(&etag));
            etag = put.by(&by).header("If-Match", &etag).expect(200).etag();
        }
        for (other, expected) in [
            (BOB, 403),
            (OTHER_CHIEF, 403),
            ("sip:+442079460002@ims.example;user=phone", 403),
            ("sip:+442079460001@elsewhere.example", 403),
            ("sip:+442079460001@example.org;user=phone", 403),
        ] {
            assert_eq!(
                status(&server, other, &note(PHONE, &file)),
                expected,
                "{other}"
            );
            assert_eq!(status(&server, other, &note(other, &file)), 404, "{other}");
        }
    }
}

#[test]
fn where_both_homes_have_a_document_of_one_name_each_keeps_its_own() {
    // Two users while two organisations have them, as before the spellings were joined.
    let apart = "[[organisation]]\nname = 'A'\ndomain = 'example.com'\n\
                 [[organisation]]\nname = 'B'\ndomain = 'example.org'\nmembers = ['tel:+44*']";
    let mut server = Setup::new().config(apart).start();
    let [tel, sip] = [PHONE, AT_DOMAIN].map(|who| {
        let by = format!("<{who}>");
        let put = server.put(&note(who, "index"), NOTES_TYPE, notes(who));
        put.by(&by).expect(201).etag()
    });
    server
        .configure("[[organisation]]\nname = 'A'\ndomain = 'example.com'\nmembers = ['tel:+44*']");
    server.restart();
    let etag = |xui| server.get(&note(xui, "index")).by(PHONE).expect(200).etag();
    assert_eq!([etag(PHONE), etag(AT_DOMAIN)], [&*tel, &sip]);

    let mut watcher = watch(&server, Subscribe::list(PHONE, &[&note(PHONE, "")]));
    let name = note(PHONE, "index");
    assert_eq!(
        watcher.first.documents(),
        [Document::new(&name, None, Some(&tel))]
    );
    server.delete(&name).by(PHONE).expect(200);
    assert_eq!(etag(PHONE), sip);
    assert_eq!(
        watcher.notify().documents(),
        [Document::new(&name, Some(&tel), Some(&sip))]
    );
}

#[test]
fn a_user_makes_no_home_for_a_host_that_they_invent() {
    let server = setup().config("documents.max_per_home = 1").start();
    let put = |host: &str| {
        let name = note(&format!("sip:+442079460001@{host}"), host);
        server.put(&name, NOTES_TYPE, notes("")).by(PHONE)
    };
    put("a.example").expect(201);
    put("b.example").expect(409);
}

#[test]
fn a_subscriber_is_notified_of_its_documents_in_the_other_home_also_after_a_restart() {
    for (subscriber, home) in [(AT_CORE, PHONE), (PHONE, AT_DOMAIN)] {
        let mut server = setup().start();
        let direct = Subscribe::direct(subscriber, &format!("{AT_CORE};auid={PROFILES}"));
        let mut watcher = crate::sip::watcher::Watcher::start(&server, direct);
        let (file, mut previous) = ("mcptt-user-profile-0.xml", None);
        for revision in ["first", "second"] {
            let text = profile(home, 0, revision);
            let etag = server.store(CHIEF, &at_home(PROFILES, home, file), PROFILE_TYPE, text);
            let name = at_home(PROFILES, "sip:+442079460001@ims.example", file);
            let told = std::iter::repeat_with(|| watcher.notify().documents());
            let change = told
                .flatten()
                .find(|told| told.new == Document::new("", None, Some(&etag)).new);
            assert_eq!(change.unwrap().sel, name);
            if previous.replace(etag).is_none() {
                server.restart();
            }
        }
    }
}

#[test]
fn a_group_and_its_rules_may_list_a_member_in_either_spelling() {
    const TEAM: &str = "sip:team@example.com";
    let server = setup().start();
    let store = |members: &[&str], dispatcher| {
        let text = group(TEAM, members, dispatcher, "Team");
        server.store(CHIEF, &at_home(GROUPS, CHIEF, "team.xml"), GROUP_TYPE, text);
    };
    for (listed, caller) in [(PHONE, AT_CORE), (AT_DOMAIN, PHONE), (AT_DOMAIN, AT_CORE)] {
        store(&[BOB], BOB);
        let mut watcher = watch(&server, Subscribe::list(caller, &[&by_id("")]));
        assert_eq!(watcher.first.documents(), []);
        for (dispatcher, reads_list) in [(BOB, false), (caller, true)] {
            store(&[BOB, listed], dispatcher);
            let seen = server
                .get(&by_id(TEAM))
                .by(&format!("<{caller}>"))
                .expect(200);
            assert_eq!(seen.text().contains(&entry(BOB)), reads_list);
            let [told] = &watcher.notify().documents()[..] else {
                panic!("one group changed")
            };
            assert_eq!(told.new, Document::new("", None, Some(&seen.etag())).new);
        }
    }
}

#[test]
fn a_refresh_may_come_in_the_other_spelling_but_not_from_another_number() {
    let server = setup().start();
    for (first, then) in [(AT_CORE, PHONE), (PHONE, AT_CORE)] {
        let mut watcher = watch(&server, Subscribe::list(first, &[SERVICE_CONFIG]));
        for (who, status) in [(&*then.replace("0001", "0002"), 403), (then, 200)] {
            let asserted = format!("<{who}>");
            watcher
                .refresh(|r| r.with("P-Asserted-Identity", &asserted))
                .expect(status);
        }
    }
}

#[test]
fn a_body_sent_by_reference_is_fetched_in_the_other_spelling() {
    let server = setup().config("notify.indirection = 'always'").start();
    let text = group("sip:team@example.com", &[PHONE, BOB], BOB, "Team");
    server.store(CHIEF, &at_home(GROUPS, CHIEF, "team.xml"), GROUP_TYPE, text);
    for (subscriber, reader) in [(AT_CORE, PHONE), (PHONE, AT_CORE)] {
        let request = Subscribe::list(subscriber, &[&by_id("")]).and("Accept", BY_REFERENCE);
        let url = url_of(&watch(&server, request).first);
        assert_eq!(status(&server, reader, &url), 200);
        assert_eq!(status(&server, BOB, &url), 403);
    }
}

#[test]
fn the_configuration_may_name_a_number_in_either_spelling() {
    for (named, caller) in [
        (PHONE, AT_CORE),
        (AT_CORE, PHONE),
        (AT_CORE, "sip:+442079460001@ims.example"),
    ] {
        let pattern = named.replace("0001", "*");
        let server = Setup::new().config(&format!(
            "[[organisation]]\nname = 'MCO-12345'\ndomain = 'example.com'\nmembers = ['{pattern}']\n\
             [[organisation]]\nname = 'B'\ndomain = 'example.org'\nadministrators = ['{named}']"
        ));
        let server = server.start();
        server.store(
            ADMIN,
            SERVICE_CONFIG,
            SERVICE_CONFIG_TYPE,
            service_config(1),
        );
        assert_eq!(status(&server, caller, SERVICE_CONFIG), 200, "{caller}");
        assert_eq!(
            status(&server, caller, &note("sip:olga@example.org", "index")),
            404,
            "{caller}"
        );
    }
}
