//! Many subscribers behind one address.

use super::*;

const RADIOS: usize = 10_000;
/// SUBSCRIBEs under way at once.
const WINDOW: usize = 32;

fn radio(message: &Message) -> usize {
    message.header("Call-ID").parse().unwrap()
}

// SIP.js 366.
#[test]
fn one_put_reaches_ten_thousand_udp_subscribers_and_each_200_comes_before_its_notify() {
    let server = Server::start();
    let before = server.store_service_config(1);
    let mut core = Peer::udp(&server);
    let mut waiting = (0..RADIOS).map(|n| {
        Subscribe::list(&format!("sip:radio{n}@example.com"), &[SERVICE_CONFIG])
            .with("Call-ID", &n.to_string())
            .with("Record-Route", "<sip:{local};lr>")
    });
    for request in waiting.by_ref().take(WINDOW) {
        core.send(request.text(&core));
    }
    let (mut granted, mut notifies, mut left) = (vec![false; RADIOS], vec![0; RADIOS], RADIOS);
    while left > 0 {
        let message = core.receive();
        let radio = radio(&message);
        if message.status().is_some() {
            message.expect(200);
            granted[radio] = true;
            continue;
        }
        assert!(granted[radio], "a NOTIFY overtook its 200");
        core.send(message.response(200, &[]));
        if std::mem::replace(&mut notifies[radio], message.cseq()) == 0 {
            left -= 1;
            if let Some(request) = waiting.next() {
                core.send(request.text(&core));
            }
        }
    }

    let after = server.store_service_config(2);
    let change = format!("previous-etag=\"{before}\" new-etag=\"{after}\"");
    left = RADIOS;
    while left > 0 {
        let notify = core.notify();
        let last = &mut notifies[radio(&notify)];
        if notify.cseq() > *last {
            assert!(
                notify.cseq() == 2 && notify.body().contains(&change),
                "{}",
                notify.0
            );
            (*last, left) = (2, left - 1);
        }
    }
}
