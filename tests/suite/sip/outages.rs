//! A next hop that is down. Long outages are tested beside the notifier, in virtual time.

use super::*;

#[test]
fn those_behind_a_proxy_that_refuses_connections_are_caught_up_when_it_listens() {
    let server = unpaced().config("notify.retries = 1").start();
    let mut core = Peer::udp(&server);
    for call in ["a", "b", "c"] {
        let request = to_notes().with("Record-Route", "<sip:{local};transport=tcp;lr>");
        core.request(&request.with("Call-ID", call)).expect(200);
    }
    server.wait_for_log("a next hop is down");
    let etag = write(&server, "");
    let mut stream = core.listen().accept();
    let mut calls = [(); 3].map(|()| {
        let notify = stream.notify();
        assert_eq!(notify.documents(), told(None, Some(&etag)));
        notify.header("Call-ID").to_owned()
    });
    calls.sort();
    assert_eq!(calls, ["a", "b", "c"]);
    server.wait_for_log("a next hop answers again");
}

#[test]
fn a_proxy_that_leaves_a_notify_unanswered_is_sent_an_options_for_itself() {
    let server = unpaced().start();
    let mut core = Peer::udp(&server);
    core.request(&to_notes().with("Record-Route", "<sip:{local};lr>"))
        .expect(200);
    let notify = core.receive();
    let options = std::iter::repeat_with(|| core.receive())
        .find(|message| *message != notify)
        .unwrap();
    let line = format!("OPTIONS sip:{} SIP/2.0", core.local);
    assert_eq!(options.first_line(), line);
    assert_eq!(options.header("Max-Forwards"), "0");
    rsip::Request::try_from(options.0.as_str()).unwrap();
    // It would end the subscription if it were taken for the NOTIFY's response.
    core.send(options.response(483, &[]));
    core.send(notify.response(200, &[]));
    let etag = write(&server, "");
    while !core.notify().body().contains(&etag) {}
}
