//! The scenarios of `sip-traces`, straight at the server, over UDP and TCP.

use std::net::SocketAddr;

use super::{
    example::{self, change, get_as, quoted},
    recording::record,
    sipp::{Sipp, Transport},
};
use crate::{
    sip::message::{Document, documents},
    support::{ALICE, MCPTT_SERVER, PASSWORD, Server, Setup, documents::SERVICE_CONFIG},
};

/// Plays a scenario over each transport. `meanwhile` does what the scenario waits for.
#[track_caller]
fn play(server: &Server, scenario: &str, options: &[&str], meanwhile: impl Fn(&mut Sipp)) {
    for transport in Transport::BOTH {
        let mut sipp = Sipp::start(scenario, transport, transport.address_of(server), options);
        meanwhile(&mut sipp);
        sipp.passes();
        record(scenario, transport, &sipp);
    }
}

/// TS 24.484 A.2.3 with its GET, and then a change. `to` is the server or a proxy.
pub fn mcptt_server_flow(server: &Server, transport: Transport, to: SocketAddr) -> Sipp {
    let mut sipp = Sipp::start("server", transport, to, &[]);
    let first = sipp.notify(0);
    let [told] = &first.documents()[..] else {
        panic!("not one document in {first:?}");
    };
    let url = format!("{}{}", quoted(&first, "xcap-root"), told.sel);
    let before = get_as(MCPTT_SERVER, &url);
    assert_eq!(before.etag, told.new);
    assert!(before.body.contains("<common>") && before.body.contains("<on-network>"));
    assert!(!before.body.contains("<off-network>"));

    change(server, "service-config");
    let diff = get_as(MCPTT_SERVER, quoted(&sipp.notify(1), ";URL"));
    let after = get_as(MCPTT_SERVER, &url);
    assert_ne!(after.body, before.body);
    let step = Document {
        sel: told.sel.clone(),
        previous: before.etag,
        new: after.etag,
        patched: true,
    };
    assert_eq!(documents(&diff.body), [step]);
    sipp.passes();
    sipp
}

#[test]
#[ignore = "needs sipp and curl"]
fn an_mcptt_server_is_notified_of_its_view_and_fetches_it() {
    let server = example::plain();
    for transport in Transport::BOTH {
        let sipp = mcptt_server_flow(&server, transport, transport.address_of(&server));
        record("server", transport, &sipp);
    }
}

#[test]
#[ignore = "needs sipp and curl"]
fn a_client_is_sent_a_patch() {
    let server = example::plain();
    play(&server, "client", &[], |sipp| {
        sipp.notify(0);
        change(&server, "service-config");
        let stored = get_as(ALICE, &format!("{}{SERVICE_CONFIG}", server.xcap_root()));
        assert_eq!(sipp.notify(1).documents()[0].new, stored.etag);
    });
}

#[test]
#[ignore = "needs sipp"]
fn a_refresh_brings_the_full_state() {
    play(&example::plain(), "refresh", &[], |_| {});
}

#[test]
#[ignore = "needs sipp"]
fn unsubscribing_ends_the_dialog() {
    play(&example::plain(), "unsubscribe", &[], |_| {});
}

#[test]
#[ignore = "needs sipp"]
fn a_subscription_expires() {
    let server = example::configured(Setup::new().config("notify.min_expires = '1s'"));
    play(&server, "expiry", &["-set", "expires", "3"], |_| {});
}

#[test]
#[ignore = "needs sipp and curl"]
fn a_body_by_reference_can_be_fetched() {
    let server = example::plain();
    let stored = get_as(ALICE, &format!("{}{SERVICE_CONFIG}", server.xcap_root()));
    play(&server, "indirection", &[], |sipp| {
        let diff = get_as(ALICE, quoted(&sipp.notify(0), ";URL"));
        let state = Document::new(SERVICE_CONFIG, None, stored.etag.as_deref());
        assert_eq!(documents(&diff.body), [state]);
    });
}

#[test]
#[ignore = "needs sipp"]
fn each_refusal_says_why() {
    play(&example::plain(), "refusals", &[], |_| {});
}

#[test]
#[ignore = "needs sipp"]
fn digest_admits_only_the_right_password() {
    let server = example::configured(Setup::new().digest().config("access.trusted_peers = []"));
    play(
        &server,
        "digest",
        &["-au", "alice", "-ap", PASSWORD],
        |_| {},
    );

    let wrong = ["-au", "alice", "-ap", "open barley"];
    let mut sipp = Sipp::start("digest", Transport::Udp, server.address("sip-udp"), &wrong);
    assert_eq!(sipp.exit_code(), Some(1));
    let responses: Vec<_> = sipp.received().map(|response| response.status()).collect();
    assert_eq!(responses[..2], [Some(401); 2]);
}
