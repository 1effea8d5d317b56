//! Finding the next hop and failing over (RFC 3263), with a name server of the test's own.

use std::{
    io::Read,
    net::{Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket},
    sync::{Arc, Mutex},
    time::Duration,
};

use hickory_proto::{
    op,
    rr::{
        Name, RData, Record, RecordType,
        rdata::{NAPTR, SRV},
    },
};

use super::*;

/// Answers from its records, for as long as it is held.
struct NameServer {
    address: SocketAddr,
    zone: Arc<Mutex<Zone>>,
}

#[derive(Default)]
struct Zone {
    records: Vec<Record>,
    ttl: u32,
    /// Queries of these types get SERVFAIL, or no response if it is `mute`.
    failing: Vec<RecordType>,
    mute: bool,
}

impl NameServer {
    /// Knows `host.test` as 127.0.0.1.
    fn start() -> Self {
        Self::with_ttl(60)
    }

    fn with_ttl(ttl: u32) -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket
            .set_read_timeout(Some(Duration::from_millis(50)))
            .unwrap();
        let this = Self {
            address: socket.local_addr().unwrap(),
            zone: Arc::default(),
        };
        let zone = Arc::downgrade(&this.zone);
        std::thread::spawn(move || {
            let mut buffer = [0; 1500];
            while let Some(zone) = zone.upgrade() {
                let Ok((size, requester)) = socket.recv_from(&mut buffer) else {
                    continue;
                };
                let mut message = op::Message::from_vec(&buffer[..size])
                    .unwrap()
                    .into_response();
                let query = message.queries[0].clone();
                let asked =
                    |r: &&Record| r.name == query.name && r.record_type() == query.query_type;
                let zone = zone.lock().unwrap();
                if !zone.failing.contains(&query.query_type) {
                    message.add_answers(zone.records.iter().filter(asked).cloned());
                } else if zone.mute {
                    continue;
                } else {
                    message.metadata.response_code = op::ResponseCode::ServFail;
                }
                socket
                    .send_to(&message.to_vec().unwrap(), requester)
                    .unwrap();
            }
        });
        this.zone.lock().unwrap().ttl = ttl;
        this.add("host.test.", RData::A(Ipv4Addr::LOCALHOST.into()));
        this
    }

    fn add(&self, owner: &str, data: RData) {
        let mut zone = self.zone.lock().unwrap();
        let record = Record::from_rdata(name(owner), zone.ttl, data);
        zone.records.push(record);
    }

    fn fail(&self, types: &[RecordType], mute: bool) {
        let mut zone = self.zone.lock().unwrap();
        (zone.failing, zone.mute) = (types.to_vec(), mute);
    }

    fn pointer(&self, order: u16, service: &str, replacement: &str) {
        let [flags, service, regexp] = ["s", service, ""].map(|text| text.as_bytes().into());
        let pointer = NAPTR::new(order, 1, flags, service, regexp, name(replacement));
        self.add("core.test.", RData::NAPTR(pointer));
    }

    fn service(&self, owner: &str, priority: u16, at: SocketAddr) {
        self.add(
            owner,
            RData::SRV(SRV::new(priority, 1, at.port(), name("host.test."))),
        );
    }

    fn setup(&self) -> Setup {
        unpaced().config(&format!("sip.name_servers = ['{}']", self.address))
    }
}

fn name(text: &str) -> Name {
    Name::from_ascii(text).unwrap()
}

fn subscribe_through(server: &Server, route: &str) {
    let request = to_notes().with("Record-Route", &format!("<sip:{route};lr>"));
    Peer::udp(server).request(&request).expect(200);
}

#[test]
fn naptr_chooses_the_transport_and_srv_the_port() {
    let dns = NameServer::start();
    let server = dns.setup().start();
    let (mut udp, tcp) = (Peer::udp(&server), Port::listening());
    for (order, service, replacement) in [
        (5, "SIP+D2S", "_sip._sctp.core.test."),
        (20, "SIP+D2U", "_sip._udp.core.test."),
        (10, "SIP+D2T", "_sip._tcp.elsewhere.test."),
    ] {
        dns.pointer(order, service, replacement);
    }
    dns.service("_sip._udp.core.test.", 1, udp.local);
    dns.service("_sip._tcp.elsewhere.test.", 1, tcp.address());
    subscribe_through(&server, "core.test");
    assert_eq!(tcp.accept().notify().header("Route"), "<sip:core.test;lr>");
    subscribe_through(&server, "core.test;transport=udp");
    assert!(udp.notify().header("Route").contains("transport=udp"));
}

#[test]
fn a_port_in_the_uri_means_an_address_look_up_and_the_hosts_table_comes_first() {
    let dns = NameServer::start();
    let setup = dns.setup().config("sip.udp = ['127.0.0.1:0', '[::1]:0']");
    let server = setup
        .config("sip.hosts = { 'Listed.test' = '127.0.0.1' }")
        .start();
    let decoy = Peer::udp(&server);
    dns.service("_sip._udp.host.test.", 1, decoy.local);
    for owner in ["six.test.", "listed.test."] {
        dns.add(owner, RData::AAAA(Ipv6Addr::LOCALHOST.into()));
    }
    for (host, family) in [("host.test", 0), ("six.test", 1), ("LISTED.test", 0)] {
        let ours = server.addresses("sip-udp")[family];
        let mut proxy = Peer::udp_between(ours.ip(), ours);
        subscribe_through(&server, &format!("{host}:{}", proxy.local.port()));
        assert!(proxy.notify().header("Route").contains(host));
    }
}

#[test]
fn a_target_that_refuses_connections_or_answers_503_is_skipped() {
    let dns = NameServer::start();
    let server = dns.setup().start();
    let (closed, busy, valid) = (
        Port::reserve([127, 0, 0, 1].into()),
        Port::listening(),
        Port::listening(),
    );
    for (priority, port) in [(3, &valid), (1, &closed), (2, &busy)] {
        dns.service("_sip._tcp.core.test.", priority, port.address());
    }
    subscribe_through(&server, "core.test");
    let mut busy = busy.accept();
    let refused = busy.receive();
    busy.send(refused.response(503, &[]));
    let mut valid = valid.accept();
    let notify = valid.notify();
    assert_eq!(notify.body(), refused.body());
    assert_ne!(
        notify.parameter("Via", "branch"),
        refused.parameter("Via", "branch")
    );
    let etag = write(&server, "");
    assert_eq!(valid.notify().documents(), told(None, Some(&etag)));
}

#[test]
fn a_udp_target_where_nobody_listens_is_skipped_while_the_subscriber_still_waits() {
    let dns = NameServer::start();
    let server = dns.setup().start();
    // Connected to itself, it keeps its port, and all others are told that the port is closed.
    let closed = UdpSocket::bind("127.0.0.1:0").unwrap();
    closed.connect(closed.local_addr().unwrap()).unwrap();
    let mut valid = Peer::udp(&server);
    dns.service("_sip._udp.core.test.", 1, closed.local_addr().unwrap());
    dns.service("_sip._udp.core.test.", 2, valid.local);
    subscribe_through(&server, "core.test");
    let notify = valid.notify();
    let left: u32 = notify
        .parameter("Subscription-State", "expires")
        .parse()
        .unwrap();
    assert!(left > 600 - 32, "it waited for the transaction to time out");
}

#[test]
fn a_name_that_does_not_resolve_is_queried_again() {
    let dns = NameServer::start();
    let server = dns.setup().start();
    let mut proxy = Peer::udp(&server);
    subscribe_through(&server, &format!("late.test:{}", proxy.local.port()));
    server.wait_for_log("late.test has no address");
    dns.add("late.test.", RData::A(Ipv4Addr::LOCALHOST.into()));
    assert_eq!(proxy.notify().documents(), []);
}

#[test]
fn the_last_good_responses_are_used_while_dns_fails_or_is_silent() {
    use RecordType::*;
    let all = [NAPTR, SRV, A, AAAA];
    let cases = [
        (&all[..], false),
        (&all, true),
        (&[SRV], false),
        (&[A], false),
    ];
    let case = |failing: &[RecordType], mute| {
        let dns = NameServer::with_ttl(0);
        let server = dns.setup().start();
        let mut proxy = Peer::udp(&server);
        dns.pointer(1, "SIP+D2U", "_sip._udp.elsewhere.test.");
        dns.service("_sip._udp.elsewhere.test.", 1, proxy.local);
        subscribe_through(&server, "core.test");
        proxy.notify();
        dns.fail(failing, mute);
        eventually("a look-up that fails", || {
            let etag = write(&server, &fastrand::u64(..).to_string());
            while !proxy.notify().body().contains(etag.trim_matches('"')) {}
            server.log().contains("last good answers").then_some(())
        });
    };
    std::thread::scope(|scope| {
        for (failing, mute) in cases {
            scope.spawn(move || case(failing, mute));
        }
    });
}

#[test]
fn a_failed_query_does_not_turn_a_tls_hop_into_a_plain_one() {
    for failing in [RecordType::NAPTR, RecordType::SRV, RecordType::A] {
        let dns = NameServer::start();
        let server = dns.setup().start();
        let (mut plain, secure) = (Peer::udp(&server), Port::listening());
        dns.pointer(1, "SIPS+D2T", "_sips._tcp.core.test.");
        dns.pointer(2, "SIP+D2U", "_sip._udp.core.test.");
        dns.service("_sips._tcp.core.test.", 1, secure.address());
        dns.service("_sip._udp.core.test.", 1, plain.local);
        dns.fail(&[failing], false);
        subscribe_through(&server, "core.test");
        server.wait_for_log("DNS fails for core.test");
        dns.fail(&[], false);
        let mut first = [0];
        secure.accept_tcp().read_exact(&mut first).unwrap();
        assert_eq!(first, [22], "a TLS handshake");
        assert_eq!(plain.receive_within(Duration::ZERO), None);
    }
}
