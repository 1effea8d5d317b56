//! `get`, `put` and `delete`.

use std::{fs, net::TcpListener};

use super::{command, outcome};
use crate::support::{
    ALICE, CHIEF, PASSWORD, Server, Setup, certificates::Authority, documents::*, tokens::Issuer,
};

const LISTS: &str = "resource-lists/users/sip:alice@example.com/index";

fn run(server: &Server, identity: &str, name: &str, arguments: &[&str]) -> (i32, String) {
    outcome(
        command(name)
            .args(["--root", server.xcap_root(), "--as", identity])
            .args(arguments),
    )
}

fn lists(content: &str) -> String {
    format!(
        r#"<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">{content}</resource-lists>"#
    )
}

#[test]
fn documents_and_nodes_are_written_read_and_deleted_as_they_are_typed() {
    let server = Server::start();
    let alice = |name, arguments: &[&str]| run(&server, ALICE, name, arguments);
    let list = format!("{LISTS}/~~/resource-lists/list[@name=\"Équipe #1/2?\"]");
    let name = format!("{LISTS}/~~/resource-lists/list/@name");
    let element = "<list name='Équipe #1/2?'/>";

    let (code, printed) = alice("put", &[LISTS, "--data", &lists("")]);
    let etag = server.get(LISTS).by(ALICE).expect(200).etag();
    assert_eq!((code, printed), (0, format!("created {etag}\n")));
    assert_eq!(alice("get", &[LISTS, "--etag"]), (0, format!("{etag}\n")));
    assert!(
        alice("put", &[&list, "-d", element])
            .1
            .starts_with("created ")
    );
    assert_eq!(alice("get", &[&list]), (0, element.to_owned()));
    assert!(
        alice("put", &[&name, "-d", "friends"])
            .1
            .starts_with("replaced ")
    );
    assert_eq!(alice("get", &[&name]), (0, "\"friends\"".to_owned()));
    assert!(alice("delete", &[&name]).1.starts_with("deleted "));
    let url = format!("{}{LISTS}", server.xcap_root());
    assert_eq!(
        outcome(command("get").args([&url, "--as", ALICE])),
        (0, lists("<list/>"))
    );
    assert_eq!(alice("delete", &[LISTS]), (0, "deleted\n".to_owned()));
    assert_eq!(alice("get", &[LISTS]).0, 3);
}

#[test]
fn a_condition_that_does_not_hold_changes_nothing_and_has_its_own_exit_code() {
    let server = Server::start();
    let alice = |name, arguments: &[&str]| run(&server, ALICE, name, arguments);
    let etag = server.store(ALICE, ALICES_NOTES, NOTES_TYPE, notes("1"));
    let new = notes("2");
    assert_eq!(
        alice("put", &[ALICES_NOTES, "-d", &new, "--if-match", "old"]).0,
        4
    );
    assert_eq!(alice("put", &[ALICES_NOTES, "-d", &new, "--create"]).0, 4);
    assert_eq!(alice("delete", &[ALICES_NOTES, "--if-match", "old"]).0, 4);
    assert_eq!(alice("get", &[ALICES_NOTES, "--if-match", "old"]).0, 4);
    assert_eq!(
        alice("get", &[ALICES_NOTES, "--if-match", &etag]),
        (0, notes("1"))
    );
    assert_eq!(alice("get", &[ALICES_NOTES, "--if-match", "*"]).0, 0);
    let same = [ALICES_NOTES, "-d", &notes("1"), "--if-match", "*"];
    assert_eq!(alice("put", &same).0, 0);
    // Only the server knows the type of an operator's usage.
    let (code, printed) = alice("put", &[ALICES_NOTES, "-d", &new, "--if-match", &etag]);
    assert_eq!(code, 0, "{printed}");
    assert_eq!(
        alice("put", &[ALICES_NOTES, "-d", &new, "--type", "text/xml"]).0,
        1
    );
}

#[test]
fn a_conflict_is_shown_as_text() {
    let server = Server::start();
    let duplicates = lists("<list name='a'/><list name='a'/>");
    server.store(ALICE, LISTS, "application/resource-lists+xml", lists(""));
    let orphan = format!("{LISTS}/~~/resource-lists/list/entry");
    let foreign = service_config(1).replace("example.com", "nowhere.example");
    for (caller, uri, body, words) in [
        (
            ALICE,
            LISTS,
            "<a>\n<b>\n</a>",
            "409 Conflict: not-well-formed: line 3: <b> is closed by </a>",
        ),
        (ALICE, LISTS, &duplicates, "not unique: resource-lists/list"),
        (
            ALICE,
            &orphan,
            "<entry/>",
            "the closest ancestor that exists is",
        ),
        (
            CHIEF,
            SERVICE_CONFIG,
            &foreign,
            "line 3: unknown domain name",
        ),
    ] {
        let (code, printed) = run(&server, caller, "put", &[uri, "-d", body]);
        assert!(
            code == 1 && printed.contains(words) && !printed.contains("xcap-error"),
            "{printed}"
        );
    }
}

#[test]
fn a_utf_16_file_is_stored_as_utf_8() {
    let server = Server::start();
    let text = |encoding| {
        format!(
            "<?xml version='1.0' encoding='{encoding}'?>\r\n{}",
            notes("é")
        )
    };
    let file = server.path("notes.xml");
    let saved = format!("\u{feff}{}", text("UTF-16"));
    fs::write(
        &file,
        saved
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    )
    .unwrap();
    assert_eq!(
        run(
            &server,
            ALICE,
            "put",
            &[ALICES_NOTES, file.to_str().unwrap()]
        )
        .0,
        0
    );
    assert_eq!(
        server.get(ALICES_NOTES).by(ALICE).expect(200).text(),
        text("UTF-8")
    );
}

#[test]
fn each_kind_of_credential_opens_the_document_and_a_wrong_one_does_not() {
    let (issuer, authority) = (Issuer::es256(), Authority::new());
    let proxy = authority.issue(&["proxy.example.com"]);
    let mut server = Setup::new()
        .tls(&authority)
        .tokens(&issuer)
        .digest()
        .config("access.trusted_certificates = ['proxy.example.com']")
        .file("token", format!("\u{feff}{}\r\n", issuer.token(ALICE)))
        .file("forged", Issuer::es256().token(ALICE))
        .file("password", format!("{PASSWORD}\r\n"))
        .file("proxy.pem", proxy.certificate)
        .file("proxy.key", proxy.key)
        .start();
    server.store(ALICE, ALICES_NOTES, NOTES_TYPE, notes("secret"));
    server.configure("access.trusted_peers = []");
    server.restart();
    let get = |options: &str| {
        let url = format!(
            "https://{}/xcap-root/{ALICES_NOTES}",
            server.address("https")
        );
        outcome(
            command("get")
                .arg(url)
                .args(options.split(' '))
                .current_dir(server.path("")),
        )
    };
    for options in [
        "--ca ca.pem --token-file token",
        "--ca ca.pem --user alice --password-file password",
        "--ca ca.pem --as sip:alice@example.com --certificate proxy.pem --key proxy.key",
    ] {
        assert_eq!(get(options), (0, notes("secret")), "{options}");
    }
    for (options, cause) in [
        ("--ca ca.pem --token-file forged", "401"),
        ("--ca ca.pem --user alice --password-file token", "401"),
        ("--ca ca.pem --as sip:alice@example.com", "401"),
        ("--token-file token", "certificate"),
        ("--ca missing.pem", "missing.pem"),
        ("--user alice", "needs a password"),
        ("--as alice", "not an identity"),
    ] {
        let (code, printed) = get(options);
        assert!(
            code == 1 && printed.contains(cause) && !printed.contains("eyJ"),
            "{options}: {printed}"
        );
    }
}

#[test]
fn a_server_that_closes_the_connection_is_named() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let origin = format!("http://{}", listener.local_addr().unwrap());
    let hanging_up = std::thread::spawn(move || drop(listener.accept()));
    let (code, printed) = outcome(command("get").arg(format!("{origin}/a/global/b")));
    assert!(
        code == 1 && printed.contains(&format!("cannot reach {origin}")),
        "{printed}"
    );
    hanging_up.join().unwrap();
}
