//! SIP over TLS with peers that use OpenSSL.

use std::{fs, process::Command};

use super::{
    kamailio::{Kamailio, Proxy},
    process::Process,
};
use crate::{
    sip::{
        message::{Document, Message},
        peer::Peer,
        subscribe::Subscribe,
    },
    support::{
        ALICE, CHIEF, Server, Setup,
        certificates::Authority,
        documents::{SERVICE_CONFIG, SERVICE_CONFIG_TYPE, service_config},
        eventually,
        tokens::Issuer,
    },
};

const CORE: &str = "scscf1.home1.net";

/// It trusts the core's certificate and no address, so the test writes with a token.
fn server(authority: &Authority, issuer: &Issuer) -> Server {
    let trust = format!("access = {{ trusted_peers = [], trusted_certificates = ['{CORE}'] }}");
    Setup::new()
        .tls(authority)
        .tokens(issuer)
        .config(&trust)
        .start()
}

/// Stores the service configuration, and gives its ETag.
fn store(server: &Server, issuer: &Issuer, value: u32) -> String {
    let put = server.put(SERVICE_CONFIG, SERVICE_CONFIG_TYPE, service_config(value));
    put.bearer(&issuer.token(CHIEF)).send().etag()
}

fn proxy(server: &Server, authority: &Authority, name: &str) -> Kamailio {
    let mut proxy = Proxy::before(&[]);
    proxy.nodes = vec![format!("sip:{};transport=tls", server.address("sip-tls"))];
    proxy.tls = Some((authority, authority.issue(&[name, "127.0.0.1"])));
    proxy.start()
}

/// Answers the next new NOTIFY. The 200 takes another connection, so it may come before or after.
fn notify(peer: &mut Peer, after: Option<&Message>) -> Message {
    loop {
        let message = peer.receive();
        if message.status().is_some() {
            message.expect(200);
            continue;
        }
        peer.send(message.response(200, &[]));
        if after.is_none_or(|earlier| message.cseq() > earlier.cseq()) {
            return message;
        }
    }
}

#[test]
#[ignore = "needs kamailio and its tls module"]
fn kamailio_connects_in_and_is_connected_to_with_certificates_both_ways() {
    let (authority, issuer) = (Authority::new(), Issuer::es256());
    let server = server(&authority, &issuer);
    let old = store(&server, &issuer, 1);
    let proxy = proxy(&server, &authority, CORE);
    let mut peer = proxy.peer();
    peer.send(Subscribe::list(ALICE, &[SERVICE_CONFIG]).text(&peer));
    let first = notify(&mut peer, None);
    assert_eq!(
        first.documents(),
        [Document::new(SERVICE_CONFIG, None, Some(&old))]
    );

    let new = store(&server, &issuer, 2);
    let second = notify(&mut peer, Some(&first));
    assert_eq!(
        second.documents(),
        [Document::new(SERVICE_CONFIG, Some(&old), Some(&new))]
    );
    let ours = second.headers("Via")[1];
    assert!(ours.starts_with("SIP/2.0/TLS "), "{ours}");
    // Kamailio saw it come from another port than our listener's: we made that connection.
    let inbound = format!("rport={}", server.address("sip-tls").port());
    assert!(
        ours.contains("rport=") && !ours.contains(&inbound),
        "{ours}"
    );
}

#[test]
#[ignore = "needs kamailio and its tls module"]
fn a_proxy_with_another_name_in_its_certificate_cannot_assert_an_identity() {
    let authority = Authority::new();
    let server = server(&authority, &Issuer::es256());
    let proxy = proxy(&server, &authority, "other.home1.net");
    let mut peer = proxy.peer();
    peer.send(Subscribe::list(ALICE, &[SERVICE_CONFIG]).text(&peer));
    let refusal = peer.receive().expect(403);
    assert!(
        refusal
            .header("Warning")
            .contains("P-Asserted-Identity is ignored")
    );
}

#[test]
#[ignore = "needs openssl"]
fn openssl_is_notified_on_its_own_connection_over_both_versions_of_tls() {
    let (authority, issuer) = (Authority::new(), Issuer::es256());
    let server = server(&authority, &issuer);
    let etag = store(&server, &issuer, 1);
    for version in ["-tls1_2", "-tls1_3"] {
        let directory = tempfile::tempdir().unwrap();
        let ours = authority.issue(&[CORE]);
        fs::write(
            directory.path().join("ours.pem"),
            ours.certificate + &ours.key,
        )
        .unwrap();
        let mut command = Command::new("openssl");
        command
            .args(["s_client", version, "-quiet", "-cert", "ours.pem"])
            .args(["-verify_return_error", "-verify_ip", "127.0.0.1", "-CAfile"])
            .arg(server.path("ca.pem"))
            .args(["-connect", &server.address("sip-tls").to_string()]);
        let mut openssl = Process::spawn(&mut command, directory);
        // This peer only lends its address to Via and Contact.
        let mut origin = Peer::udp(&server);
        origin.transport = "TLS";
        openssl.write(&Subscribe::list(ALICE, &[SERVICE_CONFIG]).text(&origin));
        let output = eventually("the NOTIFY", || {
            assert_eq!(openssl.exit_status(), None);
            Some(openssl.read("output")).filter(|output| output.contains("</xcap-diff>"))
        });
        let (response, notify) = output.split_at(output.find("NOTIFY sip:").unwrap());
        assert!(response.contains("SIP/2.0 200 OK"), "{output}");
        let state = Document::new(SERVICE_CONFIG, None, Some(&etag));
        assert_eq!(Message(notify.to_owned()).documents(), [state]);
    }
}
