//! What holds after any history of writes, for every caller and every URI.

use fastrand::Rng;

use super::*;

const CALLERS: [&str; 11] = [
    ROOT,
    "sip:chief@a.example",
    "sip:deputy@a.example",
    "sip:both@b.example",
    "sip:chief@b.example",
    "sip:server.a.example",
    "sip:server.b.example",
    "sip:ann@a.example",
    "tel:+442071",
    "sip:ben@b.example",
    "sip:sam@elsewhere.example",
];
const IMEI: &str = "urn:gsma:imei:35000001-000123-0";
const UUID: &str = "0f8fad5b-d9cb-469f-a165-70867728950e";
const GROUP_IDS: [&str; 3] = ["sip:g1@a.example", "sip:g2@b.example", "tel:+99"];

const SERVICE: &str = service_config::AUID;
const PROFILE: &str = user_profile::AUID;
const CONFIG: &str = ue::config::AUID;
const INIT: &str = ue::init_config::AUID;
const GROUPS: &str = group::USAGE.auid;

/// The names of one usage that are written to and watched.
fn documents(auid: &str) -> Vec<String> {
    let paths: &[&str] = match auid {
        SERVICE => &[
            "global/service-config.xml",
            "global/A/service-config.xml",
            "global/A/on-network/service-config.xml",
            "users/sip:org-a@cms.example/other.xml",
            "users/sip:org-b@cms.example/service-config.xml",
        ],
        PROFILE => &[
            "users/sip:ann@a.example/mcptt-user-profile.xml",
            "users/tel:+442071/mcptt-user-profile-1.xml",
            "users/sip:both@b.example/mcptt-user-profile-0.xml",
            "users/sip:sam@elsewhere.example/mcptt-user-profile-0.xml",
        ],
        CONFIG => &[
            "users/sip:chief@a.example/m1",
            "users/sip:chief@a.example/IMEI",
            "users/sip:both@b.example/m2",
            "users/sip:root@operator.example/m3",
            "users/sip:ann@a.example/IMEI",
            "users/sip:ann@a.example/Phone",
            "users/sip:ben@b.example/UUID",
            "users/UUID/UUID",
            "users/Phone/Phone",
        ],
        INIT => &[
            "users/sip:chief@a.example/DEFAULT-MCPTT-INITIAL-UE.xml",
            "users/sip:both@b.example/m2",
            "users/sip:root@operator.example/m3",
            "users/sip:IMEI/IMEI",
            "users/UUID/UUID",
            "users/sip:Phone/Phone",
        ],
        GROUPS => &[
            "users/sip:ann@a.example/g",
            "users/sip:both@b.example/g",
            "users/sip:root@operator.example/g",
            "global/byGroupID/sip:g1@a.example",
            "global/byGroup/sip:g2@B.example",
            "global/byGroupID/tel:+99",
        ],
        _ => &[
            "global/index",
            "users/sip:ann@a.example/index",
            "users/sip:both@b.example/index",
            "users/sip:sam@elsewhere.example/index",
        ],
    };
    let spell = |path: &&str| path.replace("IMEI", IMEI).replace("UUID", UUID);
    (paths.iter().map(spell).map(|path| format!("{auid}/{path}"))).collect()
}

/// The documents, every collection above them, and the directories of their homes.
fn watched(auid: &str) -> Vec<Resource> {
    let mut uris = documents(auid);
    for document in uris.clone() {
        let ends = document.match_indices('/').map(|(at, _)| at);
        uris.extend(ends.map(|end| document[..=end].to_owned()));
        if let Some(xui) = name(&document).parts().xui() {
            let xui = xui.encoded();
            uris.push(format!("{}/users/{xui}/directory.xml", directory::AUID));
        }
    }
    uris.push(format!("{}/", directory::AUID));
    if auid == SERVICE {
        let draft = |uri: String| uri.replace(SERVICE, service_config::DRAFT_AUID);
        uris.extend(uris.clone().into_iter().map(draft));
    }
    uris.sort();
    uris.dedup();
    (uris.iter().map(|uri| Resource::parse(uri).unwrap())).collect()
}

fn some<'a>(rng: &mut Rng, among: &[&'a str], one_in: u8) -> Vec<&'a str> {
    (among.iter().copied().filter(|_| rng.u8(..one_in) == 0)).collect()
}

/// `None` if the group ID that was drawn is another group's.
fn content(rng: &mut Rng, world: &World, key: &DocumentKey) -> Option<String> {
    let (label, other) = (rng.u8(..2), rng.u8(..2));
    Some(match key.parts().auid {
        SERVICE => format!(
            "<s><service-configuration-params><common>{label}</common>\
             <off-network>{other}</off-network></service-configuration-params></s>"
        ),
        CONFIG | INIT => {
            let (imei, uuid, phone) = (instance(IMEI), instance(UUID), instance("Phone"));
            let tac = "<IMEI-range><TAC>35000001</TAC></IMEI-range>";
            let serial = "<IMEI-range><TAC>35000001</TAC><SNR>123</SNR></IMEI-range>";
            let selectors = some(rng, &[&imei, &uuid, &phone, tac, serial], 4);
            let domain = rng.choice(["a.example", "b.example"])?;
            master(domain, &selectors, &label.to_string())
        }
        GROUPS => {
            let id = rng.choice(GROUP_IDS)?;
            let by_id = name(&format!("{GROUPS}/global/byGroupID/{id}"));
            let holder = world.catalog.see(&by_id, &caller(ROOT));
            if holder.is_some_and(|holder| holder.source != *key) {
                return None;
            }
            let one = "<cp:identity><cp:one id='sip:ben@b.example'/></cp:identity>";
            let rules = some(rng, &["<is-list-member/>", one], 4);
            group(id, &some(rng, &CALLERS[4..], 2), &rules, &label.to_string())
        }
        _ => format!("<d>{label}</d>"),
    })
}

/// All but the version, which may move unseen.
type Snapshot = Vec<(DocumentName, DocumentKey, View, ETag)>;

fn look(catalog: &Catalog, resource: &Resource, caller: &Caller) -> Vec<VisibleDocument> {
    match resource {
        Resource::Collection(collection) => catalog.list(collection, caller),
        Resource::Document(name) | Resource::Node(name, _) => {
            Vec::from_iter(catalog.see(name, caller))
        }
    }
}

fn snapshot(seen: Vec<VisibleDocument>) -> Snapshot {
    (seen.into_iter().map(|s| (s.name, s.source, s.view, s.etag))).collect()
}

/// Checks that `list`, `listed` and `see` give one answer.
fn check_agreement(world: &World, resource: &Resource, caller: &Caller, found: &[VisibleDocument]) {
    let catalog = &world.catalog;
    assert!(found.is_empty() || catalog.could_ever_read(resource, caller));
    let Resource::Collection(collection) = resource else {
        return;
    };
    let mut keys: Vec<_> = world.bodies.keys().cloned().collect();
    keys.extend(found.iter().map(|seen| seen.source.clone()));
    keys.sort();
    keys.dedup();
    let one_by_one = keys
        .iter()
        .filter_map(|key| catalog.listed(collection, key, caller));
    assert_eq!(one_by_one.collect::<Vec<_>>(), found, "{caller} {resource}");
    for seen in found {
        assert!(seen.name.as_str().starts_with(collection.as_str()));
        assert_eq!(name(seen.name.as_str()), seen.name);
        assert_eq!(catalog.see(&seen.name, caller).as_ref(), Some(seen));
    }
    // A UE's initial configuration is read by its ID, and listed only to staff.
    for key in (keys.iter()).filter(|key| key.parts().auid != INIT) {
        let direct = catalog.see(&key.to_name(), caller);
        if direct.is_some() && key.as_str().starts_with(collection.as_str()) {
            assert!(
                found.iter().any(|seen| seen.source == *key),
                "{caller} {key}"
            );
        }
    }
}

fn run(auid: &str, seed: u64, steps: usize) {
    let mut rng = Rng::with_seed(seed);
    let mut world = World::with(Settings {
        ue_init_config: UeInitSettings {
            before_login: seed.is_multiple_of(2),
            default_organisation: Some("A".into()),
        },
        ..settings(ORGANISATIONS)
    });
    let mut callers = Vec::from(CALLERS.map(caller));
    callers.push(Caller::anonymous());
    let (names, resources) = (documents(auid), watched(auid));
    let watches: Vec<_> = (callers.iter())
        .flat_map(|caller| resources.iter().map(move |resource| (caller, resource)))
        .map(|(caller, resource)| (caller, resource, world.catalog.topics(resource, caller)))
        .collect();
    let mut told: Vec<_> = (watches.iter())
        .map(|(caller, resource, _)| snapshot(look(&world.catalog, resource, caller)))
        .collect();
    let mut bytes_by_etag = HashMap::default();
    let mut etag_by_view_bytes = HashMap::default();
    let (mut step, mut alterations) = (0, 0);
    while step < steps {
        let (target, author) = (rng.choice(&names).unwrap(), rng.choice(&callers).unwrap());
        let permit = world.catalog.write_permit(&name(target), None, author).ok();
        let Some(key) = permit
            .filter(|permit| permit.put_conflict.is_none())
            .map(|g| g.key)
        else {
            continue;
        };
        let xml = content(&mut rng, &world, &key).filter(|_| rng.u8(..5) > 0);
        if xml.is_none() && !world.bodies.contains_key(&key) {
            continue;
        }
        step += 1;
        let touched = world.change(&key, xml.as_deref());
        for ((caller, resource, topics), told) in watches.iter().zip(&mut told) {
            let found = look(&world.catalog, resource, caller);
            check_agreement(&world, resource, caller, &found);
            if snapshot(found.clone()) == *told {
                continue;
            }
            alterations += 1;
            let is_touched = topics.iter().any(|topic| touched.contains(topic));
            assert!(
                is_touched,
                "seed {seed}: {key} altered {resource} for {caller}"
            );
            for seen in &found {
                let text = world.text(seen);
                roxmltree::Document::parse(&text).unwrap();
                assert_eq!(
                    bytes_by_etag.entry(seen.etag).or_insert(text.clone()),
                    &text
                );
                if seen.view != View::Whole {
                    assert_eq!(
                        etag_by_view_bytes.entry(text).or_insert(seen.etag),
                        &seen.etag
                    );
                }
            }
            *told = snapshot(found);
        }
    }
    assert!(alterations > steps, "the history shows too little");
    let rebuilt = world.catalog.with_policy(world.catalog.policy().clone());
    for ((caller, resource, _), told) in watches.iter().zip(&told) {
        assert_eq!(&snapshot(look(&rebuilt, resource, caller)), told);
    }
}

#[test]
fn topics_and_listings_follow_service_configurations() {
    run(SERVICE, 1, 20);
}

#[test]
fn topics_and_listings_follow_profiles_and_lists() {
    run(PROFILE, 2, 15);
    run(resource_lists::USAGE.auid, 3, 15);
}

#[test]
fn topics_and_listings_follow_ue_configurations() {
    run(CONFIG, 4, 50);
}

#[test]
fn topics_and_listings_follow_initial_configurations() {
    run(INIT, 5, 40);
    run(INIT, 6, 40);
}

#[test]
fn topics_and_listings_follow_groups() {
    run(GROUPS, 7, 80);
}
