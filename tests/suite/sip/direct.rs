//! Subscriptions with no body (TS 24.484 A.2.3).

use super::*;

#[test]
fn an_mcptt_server_is_notified_of_its_own_view_of_the_service_configuration() {
    let server = unpaced().start();
    for auid in [
        "",
        ";auid=org.3gpp.mcptt",
        ";auid=org.3gpp.mcptt.service-config",
    ] {
        server.store_service_config(1);
        let request = Subscribe::direct(MCPTT_SERVER, &format!("{ORGANISATION}{auid}"));
        let mut watcher = Watcher::start(&server, request);
        let sel = &sels(&watcher.first)[0];
        assert!(sel.ends_with("/on-network/service-config.xml"), "{sel}");
        let view = server.get(sel).by(MCPTT_SERVER).expect(200);
        assert!(view.text().contains("<common>") && !view.text().contains("off-network"));
        let etag = view.etag();
        assert_eq!(
            watcher.first.documents(),
            [Document::new(sel, Some(&etag), Some(&etag))]
        );

        // The first of these changes only what the view leaves out.
        server.store_service_config(201);
        server.store_service_config(2);
        let changed = server.get(sel).by(MCPTT_SERVER).expect(200).etag();
        let expected = Document::new(sel, Some(&etag), Some(&changed));
        assert_eq!(watcher.notify().documents(), [expected]);
    }
}

#[test]
fn a_servers_patches_leave_out_what_its_view_does() {
    let server = unpaced().start();
    server.store_service_config(1);
    let request = Subscribe::direct(MCPTT_SERVER, ORGANISATION).mode("xcap-patching");
    let mut watcher = Watcher::start(&server, request);
    server.store_service_config(77);
    let notify = watcher.notify();
    assert!(notify.documents()[0].patched);
    assert!(notify.body().contains(">77<") && !notify.body().contains("PT77S"));
}

#[test]
fn the_document_is_whole_for_users_and_under_its_own_name() {
    let server = Server::start();
    let etag = server.store_service_config(1);
    let user = Watcher::start(&server, Subscribe::direct(ALICE, ORGANISATION));
    let both_alike = Document::new(SERVICE_CONFIG, Some(&etag), Some(&etag));
    assert_eq!(user.first.documents(), [both_alike]);
    for entry in [SERVICE_CONFIG, "org.3gpp.mcptt.service-config/"] {
        let named = Watcher::start(&server, Subscribe::list(MCPTT_SERVER, &[entry]));
        let new_only = Document::new(SERVICE_CONFIG, None, Some(&etag));
        assert_eq!(named.first.documents(), [new_only]);
    }
}

#[test]
fn a_user_gets_all_their_mcptt_configuration_with_the_draft_auid() {
    let server = unpaced().start();
    server.store_service_config(1);
    write(&server, "");
    let request = Subscribe::direct(ALICE, &format!("{ALICE};auid=org.3gpp.mcptt"));
    let mut alice = Watcher::start(&server, request);
    assert_eq!(sels(&alice.first), [SERVICE_CONFIG]);
    let name = "org.3gpp.mcptt.user-profile/users/sip:alice@example.com/mcptt-user-profile-0.xml";
    let profile = include_str!(
        "../../../config/example/org.3gpp.mcptt.user-profile/users/sip%3Aalice@example.com/mcptt-user-profile-0.xml"
    );
    let etag = server.store(
        CHIEF,
        name,
        "application/vnd.3gpp.mcptt-user-profile+xml",
        profile,
    );
    assert_eq!(
        alice.notify().documents(),
        [Document::new(name, None, Some(&etag))]
    );
}

#[test]
fn a_request_uri_that_names_nothing_readable_is_refused() {
    let server = Server::start();
    server.store_service_config(1);
    let mut peer = Peer::udp(&server);
    for uri in [ALICE, "sip:alice@example.com;auid=no.such.usage"] {
        peer.request(&Subscribe::direct(ALICE, uri))
            .refused(400, "auid");
    }
    for (who, uri) in [
        (OTHER_USER, ORGANISATION),
        (STRANGER, ORGANISATION),
        (BOB, "sip:alice@example.com;auid=com.example.notes"),
    ] {
        peer.request(&Subscribe::direct(who, uri))
            .refused(403, "may read nothing");
    }
}
