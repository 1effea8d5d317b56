//! Local copies, through `watch --mirror` and through the library.

use std::{collections::BTreeMap, fs, os::unix::fs::symlink, path::Path};

use fastrand::Rng;
use xcapd::client::{Credentials, Mirror, Notification, Outcome, Update, XcapClient};

use super::{ALICES_FOLDER, Watch, sip, unpaced};
use crate::support::{ALICE, Server, documents::*, eventually};

/// Every file below `directory` but the mirror's own records, by relative path.
fn files(directory: &Path) -> BTreeMap<String, String> {
    let mut found = BTreeMap::new();
    for entry in fs::read_dir(directory).into_iter().flatten().flatten() {
        let name = entry.file_name().into_string().unwrap();
        if let Ok(text) = fs::read_to_string(entry.path()) {
            found.insert(name, text);
        } else if name != ".xcapd" {
            let below = files(&entry.path()).into_iter();
            found.extend(below.map(|(path, text)| (format!("{name}/{path}"), text)));
        }
    }
    found
}

/// Spelled as the applier spells, so that a copy can be compared byte for byte.
fn note(random: &mut Rng, id: usize) -> String {
    let inside = [
        "text",
        "<x:b>é&amp;</x:b> tail",
        "<!-- why --><i/>",
        "<?p i?>\n  ",
    ];
    let inside: String = (0..random.usize(1..4))
        .map(|_| inside[random.usize(..4)])
        .collect();
    format!("<note id=\"{id}\">{inside}</note>")
}

fn edit(server: &Server, random: &mut Rng, name: &str) {
    let id = random.usize(..8);
    let node = format!("{name}/~~/notes/note%5B@id=%22{id}%22%5D");
    let request = match random.usize(..20) {
        0 => server.delete(name),
        1..6 => {
            let mut same = Rng::with_seed(0);
            let notes: String = (0..8)
                .map(|id| {
                    note(
                        if random.usize(..6) == 0 {
                            &mut *random
                        } else {
                            &mut same
                        },
                        id,
                    ) + "\n"
                })
                .collect();
            let document =
                format!("<notes xmlns=\"urn:example:notes\" xmlns:x=\"urn:x\">\n{notes}</notes>");
            server.put(name, NOTES_TYPE, document)
        }
        6..9 => server.delete(&node),
        9..13 => server.put(
            &format!("{node}/@v"),
            ATTRIBUTE_TYPE,
            random.u8(..).to_string(),
        ),
        _ => server.put(&node, ELEMENT_TYPE, note(random, id)),
    };
    let response = request.by(ALICE).send();
    assert!(matches!(response.status, 200 | 201 | 404) || response.conflict() == "no-parent");
}

#[test]
fn a_mirror_ends_equal_to_the_store_in_every_mode() {
    let server = unpaced().config("notify.min_interval = '30ms'").start();
    let names = ["a", "b", "c"].map(|name| format!("{ALICES_FOLDER}{name}"));
    let watches = [
        ("no-patching", "udp", "--expires=1h"),
        ("xcap-patching", "udp", "--expires=1h"),
        ("xcap-patching", "tcp", "--no-indirection"),
        ("aggregate", "tcp", "--expires=1h"),
        ("aggregate", "udp", "--no-indirection"),
    ]
    .map(|(mode, transport, option)| {
        let arguments = [
            "--as",
            ALICE,
            "--mirror=copies",
            "--diff-processing",
            mode,
            option,
            ALICES_FOLDER,
        ];
        (mode, Watch::start(&sip(&server, transport), &arguments))
    });
    let mut random = Rng::with_seed(5875);
    for _ in 0..25 {
        for _ in 0..random.usize(1..10) {
            let name = &names[random.usize(..3)];
            edit(&server, &mut random, name);
        }
        let stored = names.iter().filter_map(|name| {
            let response = server.get(name).by(ALICE).send();
            (response.status == 200).then(|| (name.clone(), response.text().to_owned()))
        });
        let stored: BTreeMap<_, _> = stored.collect();
        for (mode, watch) in &watches {
            eventually(&format!("{mode} to reach {stored:#?}"), || {
                (files(&watch.folder.path().join("copies")) == stored).then_some(())
            });
        }
    }
    for (mode, watch) in &watches {
        let (patched, fetched) = (watch.count("patched"), watch.count("fetched"));
        let as_asked = if *mode == "no-patching" {
            patched == 0
        } else {
            patched > fetched
        };
        assert!(as_asked, "{mode}: {patched} patched, {fetched} fetched");
    }
}

fn open(server: &Server, directory: &Path) -> Mirror {
    let client = XcapClient::new(Credentials::asserting(ALICE)).unwrap();
    Mirror::open(directory, client.with_root(server.xcap_root()).unwrap()).unwrap()
}

/// As a notifier might send it. The root is one that the mirror must not trust.
fn notification(documents: &str) -> Notification {
    let namespace = "urn:ietf:params:xml:ns:xcap-diff";
    let body = format!(
        "<xcap-diff xmlns='{namespace}' xcap-root='ftp://localhost/'>{documents}</xcap-diff>"
    );
    Notification::parse(body.as_bytes()).unwrap()
}

fn exists(uri: &str, etag: &str) -> Notification {
    notification(&format!("<document sel='{uri}' new-etag='{etag}'/>"))
}

fn fetched(updates: &[Update]) -> bool {
    matches!(
        updates,
        [Update {
            outcome: Ok(Outcome::Fetched(_)),
            ..
        }]
    )
}

#[tokio::test]
async fn no_name_and_no_link_leads_outside_the_directory() {
    let server = Server::start();
    let folder = tempfile::tempdir().unwrap();
    let (copies, outside) = (folder.path().join("copies"), folder.path().join("outside"));
    fs::create_dir(&outside).unwrap();
    fs::write(outside.join("index"), "mine").unwrap();
    let mut mirror = open(&server, &copies);
    let absolute = outside.join("index");
    for uri in [
        "../outside/index",
        "a/global/../../../outside/index",
        "a/global/%2e%2e/%2E%2E/%2e./outside/index",
        ".xcapd/global/index",
        absolute.to_str().unwrap(),
    ] {
        let removal = notification(&format!("<document sel='{uri}' previous-etag='1'/>"));
        for told in [exists(uri, "1"), removal] {
            assert!(mirror.apply(&told).await[0].outcome.is_err(), "{uri}");
        }
    }

    let slashes = format!("{ALICES_FOLDER}..%2F..%2F..%2F..%2Foutside%2Findex");
    let etag = server.store(ALICE, &slashes, NOTES_TYPE, notes("1"));
    assert!(fetched(&mirror.apply(&exists(&slashes, &etag)).await));
    assert_eq!(files(&copies), BTreeMap::from([(slashes, notes("1"))]));

    let told = exists(
        ALICES_NOTES,
        &server.store(ALICE, ALICES_NOTES, NOTES_TYPE, notes("2")),
    );
    symlink(&absolute, copies.join(ALICES_NOTES)).unwrap();
    assert!(fetched(&mirror.apply(&told).await));
    let home = copies.join(ALICES_FOLDER.trim_end_matches('/'));
    fs::remove_dir_all(&home).unwrap();
    symlink(&outside, &home).unwrap();
    let removal = notification(&format!(
        "<document sel='{ALICES_NOTES}' previous-etag='1'/>"
    ));
    for told in [told, removal] {
        let error = mirror.apply(&told).await.remove(0).outcome.unwrap_err();
        assert!(error.to_string().contains("symbolic link"), "{error}");
    }
    assert_eq!(
        files(&outside),
        BTreeMap::from([("index".into(), "mine".into())])
    );
}

#[tokio::test]
async fn a_later_run_keeps_what_is_current_and_mends_the_rest() {
    let server = Server::start();
    let copies = server.path("copies");
    let names =
        ["current", "deleted", "edited", "unlisted"].map(|name| format!("{ALICES_FOLDER}{name}"));
    let told = names.each_ref().map(|name| {
        let etag = server.store(ALICE, name, NOTES_TYPE, notes("1"));
        format!("<document sel='{name}' new-etag='{etag}'/>")
    });
    assert_eq!(
        open(&server, &copies)
            .apply(&notification(&told.concat()))
            .await
            .len(),
        4
    );
    server.delete(&names[1]).by(ALICE).expect(200);
    fs::write(copies.join(&names[2]), notes("by hand")).unwrap();
    fs::write(copies.join("README"), "not a copy").unwrap();

    let mut state = notification(&format!("{}{}", told[0], told[2]));
    state.full_state = true;
    let updates = open(&server, &copies).apply(&state).await;
    let outcomes: Vec<_> = updates
        .into_iter()
        .map(|update| update.outcome.unwrap())
        .collect();
    assert_eq!(
        outcomes,
        [
            Outcome::Removed(copies.join(&names[1])),
            Outcome::Fetched(copies.join(&names[2]))
        ]
    );
    let contents: Vec<_> = files(&copies).into_values().collect();
    assert_eq!(
        contents,
        ["not a copy", &notes("1"), &notes("1"), &notes("1")]
    );
}

#[tokio::test]
async fn a_patch_that_does_not_apply_is_made_up_for_once_the_server_is_back() {
    let mut server = Server::start();
    let copies = server.path("copies");
    let mut mirror = open(&server, &copies);
    let old = server.store(ALICE, ALICES_NOTES, NOTES_TYPE, notes("1"));
    mirror.apply(&exists(ALICES_NOTES, &old)).await;
    let new = server.store(ALICE, ALICES_NOTES, NOTES_TYPE, notes("2"));
    server.kill();
    let broken = notification(&format!(
        "<document sel='{ALICES_NOTES}' previous-etag='{old}' new-etag='{new}'>\
         <replace sel='*/text()'>half</replace><remove sel='*/*'/></document>"
    ));
    assert!(mirror.apply(&broken).await[0].outcome.is_err() && mirror.is_behind());
    assert_eq!(files(&copies)[ALICES_NOTES], notes("1"));
    server.restart();
    assert!(fetched(&mirror.catch_up().await) && !mirror.is_behind());
    assert_eq!(files(&copies)[ALICES_NOTES], notes("2"));
}
