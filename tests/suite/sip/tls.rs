//! SIP over TLS, inbound and outbound (rules 61 and 106).

use std::io::{Read, Write};

use rustls::{ServerConnection, StreamOwned};

use super::*;
use crate::support::{
    certificates::{Authority, Credential},
    http::connect,
};

/// `None` if the server aborts the handshake.
fn accept(port: &Port, ours: &Credential) -> Option<Peer> {
    let mut tcp = port.accept_tcp();
    let mut tls = ServerConnection::new(ours.server_config()).unwrap();
    tls.complete_io(&mut tcp).ok()?;
    Some(Peer::stream(tcp, "TLS", |tcp| StreamOwned::new(tls, tcp)))
}

// RFC 3261 §12.1.1.
#[test]
fn a_sips_request_gets_a_sips_contact() {
    let authority = Authority::new();
    let server = Setup::new().tls(&authority).start();
    let mut request = to_notes().with("Contact", "<sips:radio@{local}>");
    request.uri = "sips:cms1.example.net".into();
    let alice = Watcher::over(Peer::tls(&server, authority.client_config(None)), request);
    let address = server.address("sip-tls");
    assert_eq!(alice.ok.header("Contact"), format!("<sips:{address};gr>"));
    assert!(
        alice
            .first
            .header("Via")
            .starts_with(&format!("SIP/2.0/TLS {address};"))
    );
}

#[test]
fn a_listed_certificate_lets_a_peer_assert_identities() {
    let authority = Authority::new();
    let access = "access.trusted_peers = []\naccess.trusted_certificates = ['scscf.example']";
    let server = Setup::new().tls(&authority).config(access).start();
    let open = |ours: Option<&Credential>| Peer::tls(&server, authority.client_config(ours));
    Watcher::over(open(Some(&authority.issue(&["scscf.example"]))), to_notes());
    for ours in [None, Some(&authority.issue(&["other.example"]))] {
        open(ours).request(&to_notes()).refused(403, "ignored");
    }
    open(Some(&Authority::new().issue(&["scscf.example"]))).assert_closed();
}

// pjproject 4225.
#[test]
fn a_silent_connection_stays_open_only_while_a_subscription_uses_it() {
    let authority = Authority::new();
    let server = unpaced()
        .tls(&authority)
        .config("sip.idle_timeout = '2s'")
        .start();
    let open = || Peer::tls(&server, authority.client_config(None));
    let mut alice = Watcher::over(open(), to_notes());
    open().assert_closed();
    let etag = write(&server, "");
    assert_eq!(alice.notify().documents(), told(None, Some(&etag)));
    alice.refresh(|r| r.with("Expires", "0")).expect(200);
    alice.notify();
    alice.peer.assert_closed();
}

#[test]
fn a_handshake_that_stalls_or_is_not_tls_is_disconnected() {
    let server = Setup::new()
        .tls(&Authority::new())
        .config("sip.stall_timeout = '1s'")
        .start();
    for sent in [&b"\x16\x03\x01"[..], b"OPTIONS sip:h SIP/2.0\r\n\r\n"] {
        let mut stream = connect(server.address("sip-tls"));
        stream.write_all(sent).unwrap();
        let mut said = Vec::new();
        stream.read_to_end(&mut said).unwrap();
        assert!(!said.starts_with(b"SIP"));
    }
}

#[test]
fn a_next_hop_is_sent_nothing_until_its_certificate_matches_its_name() {
    let (authority, port) = (Authority::new(), Port::listening());
    let hosts = format!("sip.hosts = {{ 'proxy.example' = '{}' }}", port.address());
    let server = Setup::new().tls(&authority).config(&hosts).start();
    let request = to_notes().with("Record-Route", "<sips:proxy.example;lr>");
    Peer::udp(&server).request(&request).expect(200);
    for wrong in [
        authority.issue(&["127.0.0.1"]),
        Authority::new().issue(&["proxy.example"]),
    ] {
        assert!(accept(&port, &wrong).is_none());
    }
    let notify = accept(&port, &authority.issue(&["proxy.example"]))
        .unwrap()
        .notify();
    assert!(notify.header("Via").starts_with("SIP/2.0/TLS "));
}

#[test]
fn what_was_asked_for_over_tls_is_never_notified_in_plaintext() {
    let (authority, port) = (Authority::new(), Port::listening());
    let server = unpaced().tls(&authority).start();
    let request = to_notes().with(
        "Contact",
        &format!("<sip:{};transport=tcp>", port.address()),
    );
    let mut alice = Watcher::over(Peer::tls(&server, authority.client_config(None)), request);
    alice.peer.probe();
    drop(alice);
    let etag = write(&server, "");
    let notify = accept(&port, &authority.issue(&["127.0.0.1"]))
        .unwrap()
        .notify();
    assert_eq!(notify.documents(), told(None, Some(&etag)));
}
