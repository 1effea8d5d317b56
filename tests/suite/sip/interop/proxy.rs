//! Behind Kamailio, as `docs/ims.md` describes.

use std::{net::UdpSocket, time::Duration};

use super::{
    example,
    kamailio::Proxy,
    process::Port,
    recording::record,
    scenarios::mcptt_server_flow,
    sipp::{Sipp, Transport},
};
use crate::{
    sip::{peer::Peer, subscribe::Subscribe},
    support::{ALICE, Setup, documents::SERVICE_CONFIG, eventually},
};

#[test]
#[ignore = "needs kamailio, sipp and curl"]
fn the_mcptt_server_flow_runs_through_a_record_routing_proxy() {
    // The proxy never looks this name up, and sends refreshes to it all the same.
    let server = example::configured(Setup::new().config("sip.advertise = 'cms1.example.net'"));
    let proxy = Proxy::before(&[server.address("sip-udp")]).start();
    for transport in Transport::BOTH {
        let sipp = mcptt_server_flow(&server, transport, proxy.address());
        let response = sipp.received().next().unwrap();
        assert!(
            response
                .header("Record-Route")
                .contains(&proxy.address().to_string())
        );
        assert!(
            response
                .header("Contact")
                .starts_with("<sip:cms1.example.net:")
        );
        for notify in sipp.received().filter(|message| message.status().is_none()) {
            let vias = notify.headers("Via");
            assert!(vias[0].contains(&proxy.address().to_string()), "{vias:?}");
            assert!(vias[1].contains(" cms1.example.net:"), "{vias:?}");
        }
        record("server-through-proxy", transport, &sipp);
    }
}

#[test]
#[ignore = "needs kamailio, sipp and curl"]
fn a_notify_too_large_for_udp_reaches_the_proxy_over_tcp() {
    let server = example::configured(Setup::new());
    let proxy = Proxy::before(&[server.address("sip-udp")]).start();
    let mut sipp = Sipp::start("mcop", Transport::Udp, proxy.address(), &[]);
    let first = sipp.notify(0);
    assert!(
        first.headers("Via")[1].starts_with("SIP/2.0/TCP"),
        "{first:?}"
    );
    example::change(&server, "all");
    sipp.passes();
}

#[test]
#[ignore = "needs kamailio and sipp"]
fn the_proxy_passes_on_no_identity_from_outside_the_core() {
    let server = example::plain();
    let proxy = Proxy::before(&[server.address("sip-udp")]).start();
    let outside = ["-i", "127.0.0.2"];
    let mut sipp = Sipp::start("refresh", Transport::Udp, proxy.address(), &outside);
    assert_eq!(sipp.exit_code(), Some(1));
    let refusal = sipp.received().next().unwrap().expect(403);
    assert!(refusal.header("Warning").contains("no identity"));
}

#[test]
#[ignore = "needs kamailio and sipp"]
fn the_proxy_skips_a_silent_node() {
    let (server, silent) = (example::plain(), Port::reserve());
    let mut proxy = Proxy::before(&[silent.address, server.address("sip-udp")]);
    proxy.node_timeout = Duration::from_secs(5);
    let proxy = proxy.start();
    // Call-IDs that differ in their last digit, so that each node is the first choice of some.
    let options = ["-m", "8", "-cid_str", "call-%u"];
    Sipp::start("refresh", Transport::Udp, proxy.address(), &options).passes();
}

#[test]
#[ignore = "needs kamailio"]
fn the_proxy_skips_a_node_that_answers_503() {
    let sockets = [(); 2].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
    let proxy = Proxy::before(&sockets.each_ref().map(|s| s.local_addr().unwrap())).start();
    let mut nodes = Vec::from(sockets.map(|socket| Peer::datagrams(socket, proxy.address())));
    let mut peer = proxy.peer();
    peer.send(Subscribe::list(ALICE, &[SERVICE_CONFIG]).text(&peer));
    for status in [503, 200] {
        let (asked, request) = eventually("a node to be asked", || {
            let mut waiting = nodes.iter_mut().enumerate();
            waiting.find_map(|(at, node)| Some((at, node.receive_within(Duration::ZERO)?)))
        });
        nodes.remove(asked).send(request.response(status, &[]));
    }
    peer.receive().expect(200);
}
