use super::*;
use crate::client::DigestUser;

/// A session with a scripted notifier, in virtual time.
struct Harness {
    session: Session,
    now: Timestamp,
    /// The last SUBSCRIBE.
    request: String,
}

fn flow() -> Flow {
    Flow::udp(([127, 0, 0, 1], 5070), ([127, 0, 0, 1], 5060))
}

impl Harness {
    fn start() -> Self {
        let subscription = Subscription::new("sip:127.0.0.1", ["a/global/b"]);
        let credentials = Credentials {
            digest: Some(DigestUser {
                name: "alice".into(),
                password: "secret".into(),
            }),
            ..Credentials::default()
        };
        let mut harness = Self {
            session: Session::new(Arc::new(subscription), credentials, flow()),
            now: Timestamp(0),
            request: String::new(),
        };
        harness.session.subscribe(flow(), harness.now);
        assert_eq!(harness.outputs(), "SUBSCRIBE");
        harness
    }

    fn established() -> Self {
        let mut harness = Self::start();
        assert_eq!(harness.respond(200, "Expires: 600\r\n"), "subscribed");
        assert_eq!(harness.notify(1, "active;expires=600"), "200 full");
        harness
    }

    fn outputs(&mut self) -> String {
        let outputs = std::mem::take(&mut self.session.outputs);
        let word = |output| match output {
            Output::Send(transmit) if transmit.branch_id.is_some() => {
                self.request = String::from_utf8([transmit.head, transmit.body].concat()).unwrap();
                "SUBSCRIBE".to_owned()
            }
            Output::Send(transmit) => String::from_utf8_lossy(&transmit.head[8..11]).into_owned(),
            Output::Subscribed => "subscribed".to_owned(),
            Output::Notify(notify) if notify.may_be_full_state => "full".to_owned(),
            Output::Notify(_) => "change".to_owned(),
            Output::Ended(Termination::Unsubscribed) => "left".to_owned(),
            Output::Ended(Termination::Lost(_, wait)) => format!("lost {wait:?}"),
            Output::Ended(Termination::Final(error)) => format!("final {error}"),
        };
        outputs.into_iter().map(word).collect::<Vec<_>>().join(" ")
    }

    fn field(&self, name: &str) -> &str {
        let mut lines = self.request.lines();
        lines
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
            .unwrap()
    }

    fn receive(&mut self, message: &str) -> String {
        self.session.receive(message.as_bytes(), &flow(), self.now);
        self.outputs()
    }

    fn respond(&mut self, status: u16, fields: &str) -> String {
        let via = self.field("Via");
        self.receive(&format!(
            "SIP/2.0 {status} X\r\nVia: {via}\r\nTo: <sip:n>;tag=n\r\n{fields}\r\n"
        ))
    }

    fn notify_text(&self, cseq: u32, state: &str) -> String {
        let (to, call_id) = (self.field("From"), self.field("Call-ID"));
        format!(
            "NOTIFY sip:s SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK{cseq}\r\n\
             From: <sip:n>;tag=n\r\nTo: {to}\r\nCall-ID: {call_id}\r\nCSeq: {cseq} NOTIFY\r\n\
             Record-Route: <sip:near;lr>, <sip:far;lr>\r\nContact: <sip:node>\r\nEvent: xcap-diff\r\n\
             Subscription-State: {state}\r\nContent-Type: a/b\r\n\r\nbody"
        )
    }

    fn notify(&mut self, cseq: u32, state: &str) -> String {
        self.receive(&self.notify_text(cseq, state))
    }

    /// Goes to the next deadline, and tells its second and what happened.
    fn wait(&mut self) -> String {
        self.now = self.session.deadline().unwrap();
        self.session.tick(self.now);
        format!(
            "{} {}",
            (self.now - Timestamp(0)).as_secs_f64(),
            self.outputs()
        )
    }
}

#[test]
fn a_subscribe_with_no_response_is_retransmitted_until_it_times_out() {
    let mut harness = Harness::start();
    let first = harness.request.clone();
    let timeline: Vec<_> = (0..11).map(|_| harness.wait()).collect();
    assert_eq!(
        timeline[..3],
        ["0.5 SUBSCRIBE", "1.5 SUBSCRIBE", "3.5 SUBSCRIBE"]
    );
    assert_eq!((&*timeline[10], harness.request), ("32 lost 0ns", first));
}

#[test]
fn a_subscription_with_no_notify_is_lost() {
    let mut harness = Harness::start();
    harness.respond(200, "Expires: 600\r\n");
    assert_eq!(harness.wait(), "32 lost 0ns");
}

#[test]
fn a_refresh_comes_before_the_end_and_follows_the_route_of_either_first_message() {
    let mut by_response = Harness::start();
    by_response.respond(
        200,
        "Expires: 600\r\nRecord-Route: <sip:far;lr>, <sip:near;lr>\r\n",
    );
    by_response.notify(1, "active");
    let mut by_notify = Harness::start();
    assert_eq!(
        by_notify.notify(1, "active;expires=600"),
        "200 subscribed full"
    );
    assert_eq!(by_notify.respond(200, "Expires: 3600\r\n"), "");
    for mut harness in [by_response, by_notify] {
        assert_eq!(harness.wait(), "536 SUBSCRIBE");
        assert!(harness.request.starts_with("SUBSCRIBE sip:node "));
        assert!(
            harness
                .request
                .contains("Route: <sip:near;lr>\r\nRoute: <sip:far;lr>\r\n")
        );
        assert_eq!(
            (harness.field("CSeq"), harness.field("Content-Length")),
            ("2 SUBSCRIBE", "0")
        );
        assert_eq!(harness.respond(481, ""), "lost 0ns");
    }
}

#[test]
fn each_notify_counts_once_and_only_in_its_dialog() {
    let mut harness = Harness::established();
    assert_eq!(harness.notify(5, "active"), "200 change");
    assert_eq!(harness.notify(5, "active"), "200");
    assert_eq!(harness.notify(4, "active"), "500");
    for (ours, other, status) in [
        ("tag=n", "tag=fork", "481"),
        ("Call-ID: ", "Call-ID: x", "481"),
        ("invalid>;tag=", "invalid>;tag=x", "481"),
        ("xcap-diff", "presence", "489"),
        ("Subscription-State", "X", "400"),
        ("NOTIFY", "INVITE", "405"),
    ] {
        let request = harness.notify_text(6, "terminated").replace(ours, other);
        assert_eq!(harness.receive(&request), status, "{other}");
    }
}

#[test]
fn a_notify_that_crosses_a_refresh_does_not_hide_the_full_state() {
    let mut harness = Harness::established();
    harness.wait();
    assert_eq!(harness.notify(2, "active;expires=64"), "200 full");
    harness.respond(200, "Expires: 600\r\n");
    assert_eq!(harness.notify(3, "active"), "200 full");
    assert_eq!(harness.notify(4, "active"), "200 change");
    assert_eq!(harness.wait(), "1072 SUBSCRIBE");
}

#[test]
fn the_reason_of_a_termination_decides_whether_to_come_back() {
    for (state, termination) in [
        ("terminated;reason=deactivated", "lost 0ns"),
        ("terminated;reason=probation;retry-after=9", "lost 9s"),
        (
            "terminated;reason=rejected",
            "final the server ended the subscription (rejected)",
        ),
    ] {
        assert_eq!(
            Harness::established().notify(2, state),
            format!("200 change {termination}")
        );
    }
}

#[test]
fn a_challenge_and_a_longer_interval_are_each_met_once() {
    let challenge = "WWW-Authenticate: Digest realm=\"r\", nonce=\"n\", qop=\"auth\"\r\n";
    let mut harness = Harness::start();
    assert_eq!(harness.respond(423, "Min-Expires: 7200\r\n"), "SUBSCRIBE");
    assert_eq!(harness.respond(401, challenge), "SUBSCRIBE");
    assert_eq!(harness.field("Expires"), "7200");
    assert!(harness.field("Authorization").contains("alice") && harness.request.contains("<entry"));
    let refusal = format!("{challenge}Warning: 399 x \"wrong password\"\r\n");
    assert_eq!(
        harness.respond(401, &refusal),
        "final 401 Unauthorized: wrong password"
    );
}
