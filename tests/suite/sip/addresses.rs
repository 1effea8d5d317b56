//! Where messages go and where they say they are from: NAT, IPv6, wildcards, advertised names.

use std::net::{Ipv6Addr, SocketAddr};

use super::*;

/// From a subscriber that believes that it is at `private`.
fn from_behind_nat(private: SocketAddr) -> Subscribe {
    to_notes()
        .with(
            "Via",
            &format!("SIP/2.0/UDP {private};rport;branch=z9hG4bKnat"),
        )
        .with("Contact", &format!("<sip:radio@{private}>"))
}

// Rule 128; rvoip 167.
#[test]
fn a_subscriber_behind_nat_is_reached_at_its_source_address() {
    let server = unpaced().start();
    let private = Peer::udp(&server);
    let mut alice = Watcher::start(&server, from_behind_nat(private.local));
    assert_eq!(
        alice.ok.parameter("Via", "rport"),
        alice.peer.local.port().to_string()
    );
    assert_eq!(alice.ok.parameter("Via", "received"), "127.0.0.1");
    let etag = write(&server, "");
    assert_eq!(alice.notify().documents(), told(None, Some(&etag)));
}

#[test]
fn notifies_go_to_the_contact_if_rport_is_not_to_be_followed() {
    let server = Setup::new().config("notify.follow_rport = false").start();
    let mut private = Peer::udp(&server);
    Peer::udp(&server)
        .request(&from_behind_nat(private.local))
        .expect(200);
    assert_eq!(private.notify().documents(), []);
}

// RFC 3261 §18.2.2.
#[test]
fn without_rport_the_response_goes_to_the_port_in_via() {
    let server = Server::start();
    let [mut sender, mut receiver] = [(); 2].map(|()| Peer::udp(&server));
    let via = format!(
        "SIP/2.0/UDP ue.invalid:{};branch=z9hG4bKx",
        receiver.local.port()
    );
    sender.send(to_notes().with("Via", &via).text(&sender));
    assert_eq!(
        receiver.response().expect(200).parameter("Via", "received"),
        "127.0.0.1"
    );
}

// pkts 141.
#[test]
fn ipv6_serves_as_ipv4_does_in_both_directions() {
    let config = "sip.udp = ['[::1]:0']\nsip.tcp = ['[::1]:0']\naccess.trusted_peers = ['::1/128']";
    let server = Setup::new().config(config).start();
    for (peer, kind) in [
        (Peer::udp(&server), "sip-udp"),
        (Peer::tcp(&server), "sip-tcp"),
    ] {
        let via = "SIP/2.0/{transport} {local};rport;branch=z9hG4bKx";
        let alice = Watcher::over(peer, to_notes().with("Via", via));
        assert_eq!(alice.ok.parameter("Via", "received"), "::1");
        let ours = format!("[::1]:{};", server.address(kind).port());
        assert!(alice.first.header("Via").contains(&ours));
        assert!(alice.ok.header("Contact").contains(&ours));
    }
    let mut peer = Peer::udp(&server);
    let port = peer.listen();
    peer.request(&to_notes().with("Contact", "<sip:{local};transport=tcp>"))
        .expect(200);
    assert_eq!(port.accept().notify().documents(), []);
}

#[test]
fn a_notify_leaves_by_the_family_of_its_target() {
    let server = Setup::new()
        .config("sip.udp = ['127.0.0.1:0', '[::1]:0']")
        .start();
    let ours = server.addresses("sip-udp")[1];
    let mut radio = Peer::udp_between(Ipv6Addr::LOCALHOST.into(), ours);
    let request = to_notes().with("Contact", &format!("<sip:{}>", radio.local));
    Peer::udp(&server).request(&request).expect(200);
    assert!(radio.notify().header("Via").contains(&ours.to_string()));
}

// Rule 128.
#[test]
fn a_wildcard_listener_speaks_from_the_address_that_was_asked() {
    let server = Setup::new()
        .config("sip.udp = ['0.0.0.0:0', '[::]:0']")
        .start();
    let [v4, v6] = [0, 1].map(|at| server.addresses("sip-udp")[at].port());
    for last in [1, 7] {
        let asked = SocketAddr::from(([127, 0, 0, last], v4));
        let alice = Watcher::over(Peer::udp_between([127, 0, 0, 1].into(), asked), to_notes());
        assert_eq!(alice.peer.source, Some(asked));
        assert_eq!(alice.ok.header("Contact"), format!("<sip:{asked};gr>"));
        assert!(alice.first.header("Via").contains(&asked.to_string()));
    }
    let asked = SocketAddr::from((Ipv6Addr::LOCALHOST, v6));
    Peer::udp_between(asked.ip(), asked).probe();
}

#[test]
fn the_advertised_address_is_in_via_and_a_clusters_in_contact() {
    for (config, via, contact) in [
        (
            "advertise = 'node.example:5999'",
            "node.example:5999",
            "node.example:5999",
        ),
        (
            "advertise = 'node.example'",
            "node.example:{port}",
            "node.example:{port}",
        ),
        (
            "contact = 'cms.example:5060'",
            "127.0.0.1:{port}",
            "cms.example:5060",
        ),
    ] {
        let server = Setup::new().config(&format!("sip.{config}")).start();
        let fill =
            |text: &str| text.replace("{port}", &server.address("sip-udp").port().to_string());
        let Watcher { ok, first, .. } = Watcher::start(&server, to_notes());
        assert!(
            first
                .header("Via")
                .starts_with(&format!("SIP/2.0/UDP {};", fill(via)))
        );
        for message in [ok, first] {
            assert_eq!(
                message.header("Contact"),
                format!("<sip:{};gr>", fill(contact))
            );
        }
    }
}

#[test]
fn each_transport_has_a_contact_of_its_own() {
    let authority = crate::support::certificates::Authority::new();
    // With the hosts of the Contacts over UDP, TCP and TLS, and the key that the start warns of.
    for (config, hosts, warning) in [
        (
            "advertise = 'localhost:5999'",
            ["localhost:5999", "localhost:5999", "localhost:{port}"],
            Some("sip.advertise"),
        ),
        ("advertise = 'localhost'", ["localhost:{port}"; 3], None),
        (
            "advertise = { udp = 'u.example:1', tls = 'localhost:3' }",
            ["u.example:1", "127.0.0.1:{port}", "localhost:3"],
            None,
        ),
        (
            "advertise = 'localhost'\ncontact = { tcp = 'c.example:2', tls = 'c.example:3' }",
            ["localhost:{port}", "c.example:2", "c.example:3"],
            None,
        ),
        (
            "contact = 'c.example:2'",
            ["c.example:2"; 3],
            Some("sip.contact"),
        ),
    ] {
        let server = Setup::new()
            .tls(&authority)
            .config(&format!("[sip]\n{config}"))
            .start();
        let tls = Peer::tls(&server, authority.client_config(None));
        for (peer, host) in [Peer::udp(&server), Peer::tcp(&server), tls]
            .into_iter()
            .zip(hosts)
        {
            let listener = server.address(&format!("sip-{}", peer.transport.to_lowercase()));
            let host = host.replace("{port}", &listener.port().to_string());
            let Watcher { ok, first, .. } = Watcher::over(peer, to_notes());
            for contact in [ok.header("Contact"), first.header("Contact")] {
                assert!(
                    contact.starts_with(&format!("<sip:{host};")),
                    "{config}: {contact}"
                );
            }
            let in_via = first.header("Via").contains(&format!(" {host};"));
            assert_eq!(in_via, !host.starts_with("c.example"), "{config}");
        }
        let log = server.log();
        let warned = log.lines().find(|line| line.contains("WARN"));
        assert_eq!(warned.is_some(), warning.is_some(), "{log}");
        assert!(
            warned
                .zip(warning)
                .is_none_or(|(line, key)| line.contains(key)),
            "{log}"
        );
    }
}

#[test]
fn the_advertised_port_is_for_tls_where_nothing_else_listens() {
    let authority = crate::support::certificates::Authority::new();
    let config = "sip = { udp = [], tcp = [], advertise = 'localhost:443' }";
    let server = Setup::new().tls(&authority).config(config).start();
    let alice = Watcher::over(
        Peer::tls(&server, authority.client_config(None)),
        to_notes(),
    );
    assert_eq!(
        alice.ok.header("Contact"),
        "<sip:localhost:443;transport=tls;gr>"
    );
}
