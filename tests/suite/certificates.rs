//! What is said of a certificate that is at fault, and which names a next hop may have.

use std::{io::Write, net::TcpStream, sync::Arc};

use rcgen::{
    BasicConstraints, CertificateParams, CustomExtension, ExtendedKeyUsagePurpose::*, IsCa,
    SanType, date_time_ymd,
};
use rustls::{ClientConfig, ClientConnection, ServerConfig, ServerConnection, StreamOwned};

use crate::{
    sip::{
        peer::{Peer, Port},
        subscribe::Subscribe,
        watcher::Watcher,
    },
    support::{
        certificates::{Authority, Credential},
        documents::ALICES_NOTES,
        http::connect,
        *,
    },
};

const HOP: &str = "proxy.home.example";

/// With these alternative names, each a URI if it has a colon.
fn named(authority: &Authority, names: &[&str]) -> Credential {
    let name = |name: &&str| match name.contains(':') {
        true => SanType::URI((*name).try_into().unwrap()),
        false => SanType::DnsName((*name).try_into().unwrap()),
    };
    authority.issue_with(&[HOP], |c| {
        c.subject_alt_names = names.iter().map(name).collect()
    })
}

/// Certificates that neither end may show, each with what its line in the log must hold.
fn faulty(authority: &Authority) -> Vec<(Credential, &'static str)> {
    let with = |change: fn(&mut CertificateParams)| authority.issue_with(&[HOP], change);
    let other_ca = Authority::named("Another CA");
    vec![
        (
            with(|c| c.extended_key_usages = vec![CodeSigning]),
            "extendedKeyUsage: ",
        ),
        (
            with(|c| c.not_after = date_time_ymd(2001, 2, 3)),
            "notAfter: it expired at 2001-02-03",
        ),
        (
            with(|c| c.not_before = date_time_ymd(4000, 1, 1)),
            "notBefore: it is not valid until 4000",
        ),
        (
            with(|c| c.is_ca = IsCa::Ca(BasicConstraints::Unconstrained)),
            "basicConstraints: ",
        ),
        (
            with(|c| {
                let mut unknown = CustomExtension::from_oid_content(&[2, 999, 1], vec![5, 0]);
                unknown.set_criticality(true);
                c.custom_extensions.push(unknown);
            }),
            "extensions: ",
        ),
        (
            other_ca.issue(&[HOP]),
            "issuer: no trusted CA signed it; add its CA to tls.ca",
        ),
        (Authority::new().issue(&[HOP]), "signature: "),
    ]
}

/// Waits for the one line that has all of these.
#[track_caller]
fn assert_logged_once(server: &Server, parts: &[&str]) {
    let count = eventually(&format!("{parts:?} in the log"), || {
        let log = server.log();
        let lines = log
            .lines()
            .filter(|line| parts.iter().all(|part| line.contains(part)));
        Some(lines.count()).filter(|&count| count > 0)
    });
    assert_eq!(count, 1, "{parts:?}");
}

/// Makes a handshake that one end aborts, and waits until the server has closed.
fn fail_inbound(server: &Server, kind: &str, config: Arc<ClientConfig>, name: &'static str) {
    let mut tcp = connect(server.address(kind));
    let mut tls = ClientConnection::new(config, name.try_into().unwrap()).unwrap();
    let _ = tls.complete_io(&mut tcp);
    drain(tcp);
}

fn drain(mut tcp: TcpStream) {
    tcp.set_read_timeout(Some(TIMEOUT)).unwrap();
    let _ = std::io::copy(&mut tcp, &mut std::io::sink());
}

/// Has the server connect to a next hop of its own. `None` if the handshake is aborted.
fn next_hop(setup: Setup, config: Arc<ServerConfig>) -> (Server, Option<Peer>) {
    let port = Port::listening();
    let server = setup.config(&format!("sip.hosts = {{ '{HOP}' = '{}' }}", port.address()));
    let server = server.start();
    let request = Subscribe::list(ALICE, &[ALICES_NOTES]);
    let request = request.with("Record-Route", &format!("<sips:{HOP};lr>"));
    Peer::udp(&server).request(&request).expect(200);
    let (mut tcp, mut tls) = (port.accept_tcp(), ServerConnection::new(config).unwrap());
    if tls.complete_io(&mut tcp).is_err() {
        drain(tcp);
        return (server, None);
    }
    (
        server,
        Some(Peer::stream(tcp, "TLS", |tcp| StreamOwned::new(tls, tcp))),
    )
}

fn with_ours(authority: &Authority, ours: Credential) -> Setup {
    let setup = Setup::new().tls(authority);
    setup
        .file("cert.pem", ours.certificate)
        .file("key.pem", ours.key)
}

#[test]
fn a_clients_faulty_certificate_is_logged_once_with_its_field() {
    let authority = Authority::new();
    let server = Setup::new().tls(&authority).start();
    let mut cases = faulty(&authority);
    let server_only = authority.issue_with(&[HOP], |c| c.extended_key_usages = vec![ServerAuth]);
    cases[0] = (server_only, "extendedKeyUsage: clientAuth is missing");
    for (kind, connection) in [("sip-tls", "inbound SIP"), ("https", "inbound HTTP")] {
        for (theirs, expected) in &cases {
            for _ in 0..3 {
                fail_inbound(
                    &server,
                    kind,
                    authority.client_config(Some(theirs)),
                    "localhost",
                );
            }
            let parts = [
                "WARN",
                "the peer's certificate",
                expected,
                connection,
                "127.0.0.1",
            ];
            assert_logged_once(&server, &parts);
        }
    }
}

#[test]
fn a_client_that_refuses_ours_or_speaks_no_tls_is_logged() {
    let authority = Authority::new();
    let server = Setup::new().tls(&authority).start();
    for (kind, connection) in [("sip-tls", "inbound SIP"), ("https", "inbound HTTP")] {
        let distrusting = Authority::named("Another CA").client_config(None);
        fail_inbound(&server, kind, distrusting, "localhost");
        assert_logged_once(&server, &["refused our certificate: issuer", connection]);
        fail_inbound(
            &server,
            kind,
            authority.client_config(None),
            "other.example",
        );
        assert_logged_once(
            &server,
            &["refused our certificate: subjectAltName", connection],
        );
        let mut plain = connect(server.address(kind));
        plain.write_all(b"OPTIONS * HTTP/1.1\r\n\r\n").unwrap();
        assert_logged_once(&server, &["not TLS", connection]);
    }
}

#[test]
fn a_next_hops_faulty_certificate_is_logged_with_its_field() {
    let authority = Authority::new();
    for (theirs, expected) in faulty(&authority) {
        let (server, hop) = next_hop(Setup::new().tls(&authority), theirs.server_config());
        assert!(hop.is_none(), "{expected}");
        assert_logged_once(
            &server,
            &["the peer's certificate", expected, "outbound SIP"],
        );
    }
}

#[test]
fn a_next_hop_that_refuses_ours_for_lack_of_client_auth_is_logged() {
    let authority = Authority::new();
    let ours = authority.issue_with(&["localhost"], |c| c.extended_key_usages = vec![ServerAuth]);
    let demanding = authority.server_config_requiring_clients(&authority.issue(&[HOP]));
    let (server, hop) = next_hop(with_ours(&authority, ours), demanding);
    assert!(hop.is_none());
    let parts = [
        "refused our certificate: extendedKeyUsage",
        "clientAuth",
        "outbound SIP",
    ];
    assert_logged_once(&server, &parts);
}

// RFC 5922 §7.1 and §7.2.
#[test]
fn a_next_hop_is_known_by_a_sip_uri_or_else_by_an_exact_dns_name() {
    let authority = Authority::new();
    let meet = |names| {
        next_hop(
            Setup::new().tls(&authority),
            named(&authority, names).server_config(),
        )
    };
    for names in [
        &["PROXY.home.example", "other.example"][..],
        &["sip:proxy.home.example"],
        &["other.example", "SIP:Proxy.Home.Example:5061;transport=tls"],
        &[
            HOP,
            "sip:alice@other.example",
            "sips:other.example",
            "spiffe://other.example/a",
        ],
    ] {
        let (_server, hop) = meet(names);
        hop.unwrap_or_else(|| panic!("{names:?}")).notify();
    }
    for names in [
        &["*.home.example"][..],
        &["home.example", "sip:home.example"],
        &[HOP, "sip:other.example"],
        &["sip:alice@proxy.home.example", "sips:proxy.home.example"],
        // The common name alone.
        &[],
    ] {
        let (server, hop) = meet(names);
        assert!(hop.is_none(), "{names:?}");
        let wanted = format!("subjectAltName: {HOP} is wanted");
        assert_logged_once(&server, &[&wanted, names.first().unwrap_or(&"no name")]);
    }
}

#[test]
fn a_trusted_name_may_be_in_a_sip_uri_and_an_unlisted_one_is_logged() {
    let authority = Authority::new();
    let access = format!("access = {{ trusted_peers = [], trusted_certificates = ['{HOP}'] }}");
    let server = Setup::new().tls(&authority).config(&access).start();
    let open = |name| {
        Peer::tls(
            &server,
            authority.client_config(Some(&named(&authority, &[name]))),
        )
    };
    let request = || Subscribe::list(ALICE, &[ALICES_NOTES]);
    Watcher::over(open("sip:proxy.home.example"), request());
    let user = "sip:alice@proxy.home.example";
    for _ in 0..2 {
        open(user).request(&request()).refused(403, "ignored");
    }
    assert_logged_once(
        &server,
        &["subjectAltName", user, "access.trusted_certificates"],
    );
}

#[test]
fn an_identity_servers_faulty_certificate_is_logged_with_its_field() {
    let (authority, port) = (Authority::new(), Port::listening());
    let keys = format!("access.tokens.keys = 'https://{}/'", port.address());
    let theirs = authority.issue(&["idms.example"]).server_config();
    let identity_server = std::thread::spawn(move || {
        let mut tls = ServerConnection::new(theirs).unwrap();
        tls.complete_io(&mut port.accept_tcp()).unwrap_err();
    });
    let server = Setup::new().tls(&authority).config(&keys).start();
    identity_server.join().unwrap();
    let line = server.wait_for_log("subjectAltName: 127.0.0.1 is wanted");
    assert!(line.contains("idms.example"), "{line}");
}

#[test]
fn faults_in_our_own_certificate_are_warned_of_at_a_check_a_start_and_a_reload() {
    let authority = Authority::new();
    let with = |change: fn(&mut CertificateParams)| authority.issue_with(&[HOP], change);
    let names = format!("sip.advertise = '{HOP}'\nhttp.xcap_root = 'https://{HOP}/'");
    let valid = with(|c| c.extended_key_usages = vec![ServerAuth, ClientAuth]);
    let mut server = with_ours(&authority, valid).config(&names).start();
    assert!(!server.log().contains("WARN"), "{}", server.log());
    let mut last = String::new();
    for (ours, expected) in [
        (
            with(|c| c.extended_key_usages = vec![ServerAuth]),
            "extendedKeyUsage: clientAuth",
        ),
        (
            with(|c| c.extended_key_usages = vec![ClientAuth]),
            "extendedKeyUsage: serverAuth",
        ),
        (
            with(|c| c.not_after = date_time_ymd(2001, 2, 3)),
            "notAfter: it expired",
        ),
        (
            with(|c| {
                let now = std::time::UNIX_EPOCH.elapsed().unwrap();
                c.not_after = date_time_ymd(1970, 1, 3) + now;
            }),
            "notAfter: it expires",
        ),
        (
            with(|c| c.not_before = date_time_ymd(4000, 1, 1)),
            "notBefore: ",
        ),
        (
            with(|c| c.subject_alt_names.clear()),
            "subjectAltName: it has none",
        ),
        (
            authority.issue(&["other.example"]),
            "subjectAltName: it has other.example",
        ),
    ] {
        std::fs::write(server.path("cert.pem"), ours.certificate).unwrap();
        std::fs::write(server.path("key.pem"), ours.key).unwrap();
        last = format!("tls.certificate: {expected}");
        let mut check = xcapd();
        check.args(["serve", "--check", "--config"]);
        let check = check.arg(server.path("xcapd.toml")).output().unwrap();
        assert!(check.status.success());
        assert!(
            String::from_utf8_lossy(&check.stderr).contains(&last),
            "{check:?}"
        );
        assert!(server.reload().contains("configuration reloaded"));
        server.wait_for_log(&last);
    }
    server.restart();
    for key in ["sip.advertise", "http.xcap_root"] {
        assert_logged_once(&server, &[&last, key]);
    }
}
