//! The scenarios fail when what they receive is wrong.

use std::{
    net::{SocketAddr, UdpSocket},
    sync::{Arc, Weak},
    thread,
    time::Duration,
};

use super::{
    example::{self, change},
    sipp::{Sipp, Transport},
};
use crate::support::Setup;

/// A scenario, and a text of the server's with what to put in its place, of the same length.
const FAULTS: [(&str, &str, &str); 8] = [
    ("client", "global/MCO-12345", "global/MCO-54321"),
    ("server", "/on-network/", "/no-network/"),
    ("refresh", "Expires: 600", "Expires: 900"),
    ("unsubscribe", "State: terminated", "State: active;x=1"),
    ("indirection", ";URL=", ";URI="),
    ("refusals", "Min-Expires", "Max-Expires"),
    ("mcop", "/byGroup/", "/byOther/"),
    ("openmcx", "alice%40example", "alice@xxexample"),
];

/// Carries datagrams between one subscriber and the server, for as long as the socket is held.
fn relay(server: SocketAddr, alter: impl Fn(&str) -> String + Send + 'static) -> Arc<UdpSocket> {
    let socket = Arc::new(UdpSocket::bind("127.0.0.1:0").unwrap());
    socket
        .set_read_timeout(Some(Duration::from_millis(100)))
        .unwrap();
    let held: Weak<UdpSocket> = Arc::downgrade(&socket);
    thread::spawn(move || {
        let (mut buffer, mut subscriber) = (vec![0; 65_535], None);
        while let Some(socket) = held.upgrade() {
            let Ok((size, from)) = socket.recv_from(&mut buffer) else {
                continue;
            };
            let text = str::from_utf8(&buffer[..size]).unwrap();
            let (text, to) = if from == server {
                (alter(text), subscriber.unwrap())
            } else {
                subscriber = Some(from);
                (text.to_owned(), server)
            };
            socket.send_to(text.as_bytes(), to).unwrap();
        }
    });
    socket
}

fn fails_a_check(scenario: &str, alter: impl Fn(&str) -> String + Send + 'static) {
    let server = example::configured(Setup::new());
    let relay = relay(server.address("sip-udp"), alter);
    let mut sipp = Sipp::start(scenario, Transport::Udp, relay.local_addr().unwrap(), &[]);
    if ["client", "server", "mcop", "openmcx"].contains(&scenario) {
        sipp.notify(0);
        change(&server, "all");
    }
    assert_eq!(sipp.exit_code(), Some(1), "{scenario}");
    assert!(sipp.errors().contains("Failed regexp match"), "{scenario}");
}

#[test]
#[ignore = "needs sipp and curl"]
fn a_scenario_fails_on_a_wrong_field() {
    for (scenario, right, wrong) in FAULTS {
        fails_a_check(scenario, move |text| text.replace(right, wrong));
    }
}

#[test]
#[ignore = "needs sipp and curl"]
fn a_scenario_fails_on_a_change_from_an_etag_that_it_was_not_sent() {
    const LEAD: &str = "previous-etag=\"";
    for scenario in ["client", "server", "mcop"] {
        fails_a_check(scenario, |text| match text.split_once(LEAD) {
            Some((before, etag)) => format!("{before}{LEAD}x{}", &etag[1..]),
            None => text.to_owned(),
        });
    }
}
