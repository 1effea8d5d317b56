//! The PROXY protocol, with the test as the balancer.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

use rustls::{ClientConnection, StreamOwned};

use super::*;

const TRUSTED: &str = "192.0.2.1";
const UNTRUSTED: &str = "192.0.2.2";

/// 127.0.0.1 is the balancer. It is trusted too, which must not help its clients.
fn balanced() -> Setup {
    Setup::new().config(
        "sip.proxy_protocol = ['127.0.0.1']\nhttp.proxy_protocol = ['127.0.0.1/32']\n\
         access.trusted_peers = ['127.0.0.1', '192.0.2.1', '2001:db8::1']",
    )
}

fn v1(client: &str) -> Vec<u8> {
    let (family, ours) = match client.contains(':') {
        true => ("TCP6", "2001:db8::ff"),
        false => ("TCP4", "192.0.2.255"),
    };
    format!("PROXY {family} {client} {ours} 40000 443\r\n").into_bytes()
}

fn v2_of(command: u8, family: u8, rest: &[u8]) -> Vec<u8> {
    let length = u16::try_from(rest.len()).unwrap().to_be_bytes();
    [
        b"\r\n\r\n\0\r\nQUIT\n",
        &[command, family][..],
        &length,
        rest,
    ]
    .concat()
}

/// With a padding field after the addresses, as cloud balancers send.
fn v2(client: &str) -> Vec<u8> {
    let (family, address) = match client.parse().unwrap() {
        std::net::IpAddr::V4(address) => (0x11, address.octets().to_vec()),
        std::net::IpAddr::V6(address) => (0x21, address.octets().to_vec()),
    };
    let (ours, ports, padding) = (vec![9; address.len()], [156, 64, 1, 187], [4, 0, 2, 0, 0]);
    v2_of(
        0x21,
        family,
        &[&address, &ours, &ports[..], &padding].concat(),
    )
}

fn open(server: &Server, kind: &str, header: &[u8]) -> TcpStream {
    let mut stream = connect(server.address(kind));
    stream.write_all(header).unwrap();
    stream
}

fn get(server: &Server) -> Request {
    server.get(CAPS).by(ALICE)
}

fn sip(server: &Server, header: &[u8]) -> Peer {
    Peer::stream(open(server, "sip-tcp", header), "TCP", |tcp| tcp)
}

#[track_caller]
fn assert_closed_in_silence(mut stream: TcpStream) {
    match stream.read(&mut [0]) {
        Ok(count) => assert_eq!(count, 0),
        Err(error) => assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset),
    }
}

#[test]
fn trust_and_the_log_follow_the_address_in_the_header() {
    let server = balanced().start();
    for version in [v1, v2] {
        for client in [TRUSTED, "2001:db8::1", "::ffff:192.0.2.1"] {
            // In one segment with the request, none of which may be lost.
            let both = [version(client), get(&server).to_bytes()].concat();
            let response = Connection::over(open(&server, "http", &both)).read(true);
            assert_eq!(response.unwrap().status, 200);
            Watcher::over(sip(&server, &version(client)), to_notes());
        }
        let stream = open(&server, "http", &version(UNTRUSTED));
        let refusal = Connection::over(stream).send(&get(&server));
        assert!(refusal.text().starts_with(UNTRUSTED), "{refusal:?}");
        let refusal = sip(&server, &version(UNTRUSTED)).request(&to_notes());
        let refusal = refusal.refused(403, UNTRUSTED);
        assert_eq!(refusal.parameter("Via", "received"), UNTRUSTED);
    }
    server.wait_for_log(&format!("peer={UNTRUSTED}:40000"));
}

#[test]
fn the_header_comes_before_tls_and_may_come_in_pieces() {
    let authority = Authority::new();
    let server = balanced().tls(&authority).start();
    for header in [v1(TRUSTED), v2(TRUSTED)] {
        let secure = |kind| {
            let mut tcp = connect(server.address(kind));
            for piece in header.chunks(5) {
                tcp.write_all(piece).unwrap();
                std::thread::sleep(std::time::Duration::from_millis(2));
            }
            let name = "localhost".try_into().unwrap();
            let mut tls = ClientConnection::new(authority.client_config(None), name).unwrap();
            tls.complete_io(&mut tcp).unwrap();
            (tls, tcp)
        };
        let (tls, tcp) = secure("https");
        let response = Connection::over(StreamOwned::new(tls, tcp)).send(&get(&server));
        assert_eq!(response.status, 200);
        let (tls, tcp) = secure("sip-tls");
        let peer = Peer::stream(tcp, "TLS", |tcp| StreamOwned::new(tls, tcp));
        Watcher::over(peer, to_notes());
    }
}

#[test]
fn each_client_of_a_balancer_has_its_own_limit() {
    let limits = "sip.max_connections_per_address = 1\nhttp.max_connections_per_address = 1";
    let server = balanced().config(limits).start();
    let http = |client| Connection::over(open(&server, "http", &v2(client)));
    let mut held = Vec::new();
    for client in [UNTRUSTED, "192.0.2.3", TRUSTED, TRUSTED] {
        let (mut connection, mut peer) = (http(client), sip(&server, &v1(client)));
        assert_eq!(connection.send(&server.get(CAPS)).status, 403);
        peer.probe();
        held.push((connection, peer));
    }
    let refusal = http(UNTRUSTED).read(true).unwrap();
    assert!(refusal.text().contains("http.max_connections_per_address"));
    sip(&server, &v1(UNTRUSTED)).assert_closed();
    let line = server.wait_for_log("sip.max_connections_per_address");
    assert!(line.contains(UNTRUSTED), "{line}");
}

#[test]
fn connections_that_have_not_sent_their_header_count_towards_the_total() {
    let limits = "sip = { max_connections = 1, stall_timeout = '1h' }\n\
                  http = { max_connections = 1, stall_timeout = '1h' }";
    let server = balanced().config(limits).start();
    let _silent = ["http", "sip-tcp"].map(|kind| open(&server, kind, b""));
    let refusal = Connection::over(open(&server, "http", b"")).read(true);
    assert_eq!(refusal.unwrap().status, 503);
    assert_closed_in_silence(open(&server, "sip-tcp", b""));
}

#[test]
fn a_balancer_that_sends_no_good_header_is_not_served_and_is_logged_once() {
    let timeouts = "sip.stall_timeout = '1s'\nhttp.stall_timeout = '1s'";
    let server = balanced().config(timeouts).start();
    let bad = [
        get(&server).to_bytes(),
        b"PROXY TCP4 192.0.2.1 192.0.2.999 1 2\r\n".to_vec(),
        format!("PROXY UNKNOWN {}\r\n", "x".repeat(200)).into_bytes(),
        v2_of(0x21, 0x11, &[1, 2, 3]),
        v2_of(0x31, 0, &[]),
    ];
    for (kind, key) in [("http", "http"), ("sip-tcp", "sip")] {
        for header in &bad {
            assert_closed_in_silence(open(&server, kind, header));
        }
        assert_closed_in_silence(open(&server, kind, b"PROXY TCP4 192.0.2.1 "));
        let (log, key) = (server.log(), format!("{key}.proxy_protocol"));
        for fault in ["no valid PROXY header", "no whole PROXY header"] {
            let lines = log
                .lines()
                .filter(|l| l.contains(fault) && l.contains(&key));
            assert_eq!(lines.count(), 1, "{log}");
        }
    }
}

#[test]
fn a_health_check_is_the_balancers_own_and_udp_and_the_admin_listener_take_no_header() {
    let server = balanced().admin().start();
    for header in [b"PROXY UNKNOWN\r\n".to_vec(), v2_of(0x20, 0, &[])] {
        let response = Connection::over(open(&server, "http", &header)).send(&get(&server));
        assert_eq!(response.status, 200);
        sip(&server, &header).probe();
    }
    Peer::udp(&server).probe();
    server.admin("GET", "/readyz").expect(200);
}

#[test]
fn a_peer_that_is_not_listed_is_served_as_itself_and_its_header_is_ignored() {
    let server = balanced().start();
    let direct = |kind, header: &[u8]| {
        let mut stream = Port::reserve([127, 0, 0, 2].into()).connect(server.address(kind));
        stream.write_all(header).unwrap();
        stream
    };
    let refusal = Connection::over(direct("http", b"")).send(&get(&server));
    assert!(refusal.text().starts_with("127.0.0.2 is not a trusted"));
    let response = Connection::over(direct("http", &v1(TRUSTED))).send(&get(&server));
    assert_eq!(response.status, 400);
    let mut peer = Peer::stream(direct("sip-tcp", b""), "TCP", |tcp| tcp);
    peer.request(&to_notes()).refused(403, "127.0.0.2");
    let mut peer = Peer::stream(direct("sip-tcp", &v1(TRUSTED)), "TCP", |tcp| tcp);
    peer.send(to_notes().text(&peer));
    let response = peer.receive_within(crate::sip::watcher::QUIET);
    assert!(response.is_none_or(|response| response.status() >= Some(400)));
}
