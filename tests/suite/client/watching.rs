//! `watch`.

use nix::sys::signal::Signal;

use super::{ALICES_FOLDER, Watch, command, outcome, sip, unpaced};
use crate::support::{
    ALICE, ORGANISATION, PASSWORD, STRANGER, certificates::Authority, documents::*, eventually,
    tokens::Issuer,
};

#[test]
fn a_documents_life_is_printed_over_every_transport() {
    let server = unpaced().tls(&Authority::new()).start();
    let ca = server.path("ca.pem");
    let first = server.store_service_config(1);
    let watches = ["udp", "tcp", "tls"].map(|transport| {
        Watch::start(
            &sip(&server, transport),
            &["--as", ALICE, "--ca", ca.to_str().unwrap(), SERVICE_CONFIG],
        )
    });
    for watch in &watches {
        assert_eq!(watch.line("event", "exists")["etag"], first);
    }
    let second = server.store_service_config(2);
    for watch in &watches {
        let line = watch.line("event", "changed");
        assert_eq!(
            [&line["uri"], &line["previous_etag"], &line["etag"]],
            [SERVICE_CONFIG, &first, &second]
        );
        assert!(
            line["patch"].as_str().unwrap().contains(">PT2S</replace>"),
            "{line}"
        );
    }
    server
        .delete(SERVICE_CONFIG)
        .by(crate::support::CHIEF)
        .expect(200);
    for watch in &watches {
        assert_eq!(watch.line("event", "removed")["previous_etag"], second);
        assert_eq!(watch.errors(), "");
    }
}

#[test]
fn elements_and_attributes_are_printed_with_their_content() {
    let server = unpaced().start();
    server.store(
        ALICE,
        ALICES_NOTES,
        NOTES_TYPE,
        notes("<note id='a b' by='&lt;me'/>"),
    );
    let element = format!("{ALICES_NOTES}/~~/notes/note[@id=\"a b\"]");
    let attribute = format!("{element}/@by");
    let watch = Watch::start(&sip(&server, "udp"), &["--as", ALICE, &element, &attribute]);
    let content = "<note xmlns=\"urn:example:notes\" id='a b' by='&lt;me'/>";
    assert_eq!(watch.line("type", "element")["content"], content);
    assert_eq!(watch.line("type", "attribute")["value"], "<me");
    server.store(ALICE, ALICES_NOTES, NOTES_TYPE, notes(""));
    eventually("both removals", || {
        (watch.count("removed") == 2).then_some(())
    });
}

#[test]
fn a_body_by_reference_is_fetched_and_one_too_large_for_udp_comes_over_tcp() {
    let server = unpaced().start();
    let document = |word: &str| {
        notes(&format!(
            "<a>{}</a><b>{}</b>",
            word.repeat(2000),
            ".".repeat(999)
        ))
    };
    server.store(ALICE, ALICES_NOTES, NOTES_TYPE, document("old "));
    let watch = |option| {
        Watch::start(
            &sip(&server, "udp"),
            &["--as", ALICE, "--trace", option, ALICES_NOTES],
        )
    };
    let (by_reference, inline) = (watch("--expires=1h"), watch("--no-indirection"));
    by_reference.line("event", "exists");
    inline.line("event", "exists");
    server.store(ALICE, ALICES_NOTES, NOTES_TYPE, document("new "));
    let patch = by_reference.line("event", "changed")["patch"].clone();
    assert!(patch.as_str().unwrap().contains("new new"));
    assert_eq!(inline.line("event", "changed")["patch"], patch);
    let (by_reference, inline) = (by_reference.errors(), inline.errors());
    assert!(
        by_reference.contains("Content-Type: message/external-body")
            && !by_reference.contains("new new")
    );
    assert!(inline.contains("Via: SIP/2.0/TCP") && inline.contains("new new"));
}

#[test]
fn refreshes_keep_the_dialog_and_print_nothing_and_a_signal_ends_it() {
    let server = unpaced().start();
    server.store_service_config(1);
    let mut watch = Watch::start(
        &sip(&server, "udp"),
        &["--as", ALICE, "--trace", "--expires=4s", SERVICE_CONFIG],
    );
    watch.wait_for_errors("CSeq: 3 SUBSCRIBE", 2);
    let etag = server.store_service_config(2);
    watch.line("etag", &etag);
    assert_eq!(watch.lines().len(), 2);
    watch.signal(Signal::SIGTERM);
    assert!(eventually("the end", || watch.child.try_wait().unwrap()).success());
    assert!(watch.errors().contains("Expires: 0"));
}

#[test]
fn it_subscribes_again_when_the_server_has_forgotten_the_dialog() {
    let mut server = unpaced().start();
    server.store(ALICE, ALICES_NOTES, NOTES_TYPE, notes("lost"));
    // Over TCP the closed connection tells; over UDP, the next refresh.
    let watches = [("tcp", "--expires=1h"), ("udp", "--expires=2s")].map(|(transport, expires)| {
        Watch::start(
            &sip(&server, transport),
            &["--as", ALICE, "--mirror=copies", expires, ALICES_FOLDER],
        )
    });
    for watch in &watches {
        watch.line("event", "fetched");
    }
    server.kill();
    std::fs::remove_dir_all(server.path("data")).unwrap();
    server.restart();
    let other = format!("{ALICES_FOLDER}other");
    server.store(ALICE, &other, NOTES_TYPE, notes("new"));
    for watch in &watches {
        watch.wait_for_errors("subscribed again", 1);
        assert_eq!(watch.line("event", "removed")["uri"], ALICES_NOTES);
        assert_eq!(watch.line("event", "deleted")["uri"], ALICES_NOTES);
        assert_eq!(
            eventually("the copy", || watch.read(&format!("copies/{other}"))),
            notes("new")
        );
        assert_eq!(watch.read(&format!("copies/{ALICES_NOTES}")), None);
    }
}

#[test]
fn a_dialog_that_the_server_kept_goes_on_over_a_new_connection() {
    let mut server = unpaced().start();
    server.store_service_config(1);
    let watch = Watch::start(&sip(&server, "tcp"), &["--as", ALICE, SERVICE_CONFIG]);
    watch.line("event", "exists");
    server.restart();
    watch.line("etag", &server.store_service_config(2));
    assert!(watch.errors().contains("trying again"));
}

#[test]
fn a_token_or_a_password_serves_for_both_sip_and_http() {
    let issuer = Issuer::es256();
    let token = issuer.token(ALICE);
    let server = unpaced()
        .tokens(&issuer)
        .digest()
        .file("token", &token)
        .file("password", PASSWORD)
        .start();
    server.store_service_config(1);
    for (folder, credentials) in [
        ("a", "--token-file token"),
        ("b", "--user alice --password-file password"),
    ] {
        let (code, printed) = outcome(
            command("watch")
                .args([
                    "--once",
                    "--trace",
                    "--server",
                    &sip(&server, "udp"),
                    "--mirror",
                    folder,
                    SERVICE_CONFIG,
                ])
                .args(credentials.split(' '))
                .current_dir(server.path("")),
        );
        assert!(
            code == 0 && !printed.contains(&token[..40]) && !printed.contains(PASSWORD),
            "{printed}"
        );
        let copy = std::fs::read_to_string(server.path(folder).join(SERVICE_CONFIG));
        assert_eq!(copy.unwrap(), service_config(1));
    }
}

#[test]
fn the_request_uri_alone_can_say_what_to_watch() {
    let server = unpaced().start();
    let etag = server.store_service_config(1);
    let to = format!("{ORGANISATION};auid=org.3gpp.mcptt.service-config");
    let (code, printed) = outcome(command("watch").args([
        "--once",
        "--server",
        &sip(&server, "udp"),
        "--as",
        ALICE,
        "--to",
        &to,
    ]));
    assert!(
        code == 0 && printed.contains(" exists ") && printed.ends_with(&format!(".xml {etag}\n")),
        "{printed}"
    );
}

#[test]
fn a_first_attempt_that_fails_ends_with_its_cause() {
    let server = unpaced().tls(&Authority::new()).start();
    // Connected elsewhere, so that the port is ours and yet closed to the client.
    let closed = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    closed.connect(server.address("sip-udp")).unwrap();
    for (server, cause) in [
        (sip(&server, "udp"), "403 Forbidden: "),
        (sip(&server, "tls"), "certificate"),
        (
            format!("sip:{}", closed.local_addr().unwrap()),
            "over UDP: Connection refused",
        ),
        ("127.0.0.1:5060".to_owned(), "is not a SIP URI"),
    ] {
        let (code, printed) =
            outcome(command("watch").args(["--server", &server, "--as", STRANGER, SERVICE_CONFIG]));
        assert!(code == 1 && printed.contains(cause), "{printed}");
    }
}
