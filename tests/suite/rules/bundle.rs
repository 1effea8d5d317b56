//! `xcapd bundle`, against the real server.

use std::{fs, process::Output};

use serde_json::Value;

use super::{export_mo::values, harness::*, over_http::put};
use crate::support::{ALICE, BOB, CHIEF, STRANGER, Server, Setup, tokens::Issuer, xcapd};

const VEHICLE: &str = "urn:gsma:imei:00440107-000150-0";

fn populated(setup: Setup) -> Server {
    let server = setup.start();
    let names = [SERVICE_CONFIG, UE_CONFIG, UE_INIT_CONFIG, GROUP, PROFILE].map(str::to_owned);
    let more = [
        GROUP.swap("fire-north", "command"),
        PROFILE.swap("-0", "-1"),
        PROFILE.swap("alice", "bob"),
    ];
    for name in names.iter().chain(&more) {
        put(&server, name, &example(name)).expect(201);
    }
    server
}

fn bundle(server: &Server, user: &str, options: &[&str]) -> Output {
    let root = format!("http://{}/xcap-root/", server.address("http"));
    let mut command = xcapd();
    command
        .current_dir(server.path(""))
        .args(["bundle", user, "--root", &root]);
    if !options.contains(&"--ue") {
        command.args(["--ue", VEHICLE]);
    }
    command.args(options).output().unwrap()
}

#[track_caller]
fn manifest(server: &Server, output: &Output) -> Value {
    assert!(output.status.success(), "{output:?}");
    serde_json::from_str(&read(server, "manifest.json")).unwrap()
}

fn read(server: &Server, file: &str) -> String {
    fs::read_to_string(server.path("bundle").join(file)).unwrap()
}

#[track_caller]
fn assert_fails(server: &Server, output: &Output, cause: &str) {
    assert_eq!(output.status.code(), Some(1));
    assert!(text(&output.stderr).contains(cause), "{output:?}");
    let mut names = fs::read_dir(server.path(""))
        .unwrap()
        .map(|entry| entry.unwrap().file_name());
    assert!(!names.any(|name| name.to_string_lossy().contains("bundle")));
}

#[test]
fn it_holds_what_the_radio_would_fetch_with_the_same_etags() {
    let server = populated(Setup::new());
    let manifest = manifest(
        &server,
        &bundle(&server, ALICE, &["--strict", "--set", "CallPriority=2"]),
    );
    let mut names = Vec::new();
    for document in manifest["documents"].as_array().unwrap() {
        let [uri, file, etag] = ["uri", "file", "etag"].map(|key| document[key].as_str().unwrap());
        let online = server.get(uri).by(ALICE).expect(200);
        assert_eq!(read(&server, file), online.text());
        assert_eq!(online.header("ETag").unwrap(), format!("\"{etag}\""));
        assert!(!file.contains(':'), "{file}");
        names.push(uri.rsplit('/').next().unwrap());
    }
    let (profiles, groups) = (
        ["mcptt-user-profile-0.xml", "mcptt-user-profile-1.xml"],
        ["sip:command@example.com", "sip:fire-north@example.com"],
    );
    assert_eq!(
        names,
        [
            &["service-config.xml"][..],
            &profiles,
            &[VEHICLE; 2],
            &groups
        ]
        .concat()
    );
    let object = values(&read(
        &server,
        manifest["management_object"].as_str().unwrap(),
    ));
    assert_eq!(
        (
            &*object["OffNetwork/HangTime"],
            &*object["OffNetwork/CallPriority"]
        ),
        ("15", "2")
    );
    assert!(findings_below(&server.path("bundle/org.3gpp.mcptt.user-profile")).is_empty());
}

#[test]
fn groups_with_long_ids_get_files_or_a_warning() {
    let server = populated(Setup::new());
    let long = format!("sip:{}@example.com", "x".repeat(400));
    let group = example(GROUP).swap("sip:fire-north@example.com", &long);
    put(&server, GROUP, &group).expect(200);
    let unnamed = format!("sip:{}@example.com", "é".repeat(240));
    let output = bundle(&server, ALICE, &["--group", &long, "--group", &unnamed]);
    let manifest = manifest(&server, &output);
    assert!(text(&output.stderr).contains("its name is too long"));
    let mut documents = manifest["documents"].as_array().unwrap().iter();
    let found = documents.find(|d| d["uri"].as_str().unwrap().ends_with(&long));
    assert!(read(&server, found.unwrap()["file"].as_str().unwrap()).contains(&long));
}

#[test]
fn a_member_list_hidden_from_the_user_is_not_in_it() {
    let issuer = Issuer::es256();
    let server = populated(
        Setup::new()
            .tokens(&issuer)
            .file("bob.jwt", issuer.token(BOB)),
    );
    let group = || {
        read(
            &server,
            "org.openmobilealliance.groups/global/byGroupID/sip%3Afire-north@example.com",
        )
    };
    for options in [&[][..], &["--token-file", "bob.jwt"]] {
        manifest(&server, &bundle(&server, BOB, options));
        assert!(
            group().contains(BOB) && !group().contains(ALICE),
            "{}",
            group()
        );
        fs::remove_dir_all(server.path("bundle")).unwrap();
    }
    let as_chief = bundle(&server, BOB, &["--as", CHIEF]);
    assert!(group().contains(ALICE));
    assert!(text(&as_chief.stderr).contains("member lists hidden from the user"));
}

#[test]
fn what_is_missing_is_reported_and_fails_a_strict_run() {
    let server = populated(Setup::new());
    let options = [
        "--ue",
        "../some radio",
        "--group",
        "sip:command@example.com",
        "--set",
        "CallPriority=2",
    ];
    assert_fails(
        &server,
        &bundle(&server, BOB, &[&options[..], &["--strict"]].concat()),
        "would lack documents",
    );

    let output = bundle(&server, BOB, &options);
    let manifest = manifest(&server, &output);
    let missing: Vec<_> = manifest["missing"]
        .as_array()
        .unwrap()
        .iter()
        .map(|name| name.as_str().unwrap())
        .collect();
    assert!(
        matches!(missing[..], [ue, group] if ue.contains("ue-config") && group.contains("command")),
        "{missing:?}"
    );
    assert!(
        missing
            .iter()
            .all(|name| text(&output.stderr).contains(name))
    );
}

#[test]
fn the_organisation_can_be_named_where_the_profile_does_not() {
    let server = populated(Setup::new());
    let name = PROFILE.swap("alice", "bob");
    put(
        &server,
        &name,
        &example(&name).set("MissionCriticalOrganization", ".."),
    )
    .expect(200);
    assert_fails(&server, &bundle(&server, BOB, &[]), "--organisation");
    manifest(
        &server,
        &bundle(&server, BOB, &["--organisation", "MCO-12345"]),
    );
}

#[test]
fn a_failure_names_its_cause_and_leaves_nothing() {
    let server = populated(Setup::new());
    assert_fails(
        &server,
        &bundle(&server, "sip:dave@example.com", &[]),
        "has no user profile",
    );
    assert_fails(
        &server,
        &bundle(&server, ALICE, &["--as", STRANGER]),
        "cannot list the documents",
    );
    assert_fails(
        &server,
        &bundle(&server, ALICE, &["--strict"]),
        "CallPriority",
    );
}

#[test]
fn a_folder_is_used_only_if_it_is_empty() {
    let server = populated(Setup::new());
    fs::create_dir(server.path("bundle")).unwrap();
    let first = manifest(&server, &bundle(&server, ALICE, &[]));
    let second = bundle(&server, BOB, &[]);
    assert!(!second.status.success() && text(&second.stderr).contains("is not empty"));
    assert_eq!(
        serde_json::from_str::<Value>(&read(&server, "manifest.json")).unwrap(),
        first
    );
}
