//! Unusual and broken messages, among them the lines that other Rust parsers misread.

use super::*;

// rsip 51, pkts 141, doubango 27; rule 87.
#[test]
fn compact_names_and_folded_lines_read_like_plain_ones() {
    let server = Server::start();
    write(&server, "");
    for mut peer in [Peer::udp(&server), Peer::tcp(&server)] {
        let mut text = to_notes().with("Event", "xcap-diff\r\n\t;id=4").text(&peer);
        for (long, compact) in [
            ("Via", "v"),
            ("From", "f"),
            ("To", "t"),
            ("Call-ID", "i"),
            ("Contact", "m"),
            ("Event", "o"),
            ("Content-Type", "c"),
            ("Content-Length", "l"),
            ("Expires", "eXPIRES"),
        ] {
            text = text.replace(&format!("\n{long}: "), &format!("\n{compact} :\r\n "));
        }
        peer.send(text);
        assert_eq!(peer.response().expect(200).header("Expires"), "600");
        let notify = peer.notify();
        assert_eq!(notify.header("Event"), "xcap-diff;id=4");
        assert_eq!(sels(&notify), [ALICES_NOTES]);
    }
}

#[test]
fn the_user_part_of_a_request_uri_is_read_whole() {
    let server = Server::start();
    for (user, in_path) in [
        ("sip:john.doe@example.com", "sip:john.doe@example.com"),
        ("sip:a%40b@example.com", "sip:a%2540b@example.com"),
        (
            "sip:+1555;phone-context=example.com@example.com",
            "sip:+1555;phone-context=example.com@example.com",
        ),
    ] {
        let name = format!("com.example.notes/users/{in_path}/index");
        let etag = server.store(user, &name, NOTES_TYPE, notes(""));
        let uri = format!("{user};user=phone;auid=com.example.notes");
        let first = Watcher::start(&server, Subscribe::direct(user, &uri)).first;
        assert!(first.header("From").starts_with(&format!("<{uri}>;tag=")));
        let [document] = &first.documents()[..] else {
            panic!("{}", first.0)
        };
        assert_eq!(server.get(&document.sel).by(user).expect(200).etag(), etag);
    }
}

#[test]
fn from_is_echoed_as_it_came_and_its_tag_is_found() {
    let server = Server::start();
    for from in [
        r#""a \"<sip:x@y>\";tag=2" <sip:j@h.example>;tag=1"#,
        "sip:j@h.example ; tag = 1",
        "<tel:+1-212-555-0100>;tag=1",
        "Žofie <sip:a%40b@h.example>;tag=1",
    ] {
        let mut alice = Watcher::start(&server, to_notes().with("From", from));
        assert_eq!(alice.ok.header("From"), from);
        assert_eq!(alice.first.header("To"), from);
        alice
            .refresh(|r| r.with("From", "<sip:j@h.example>;tag=2"))
            .expect(481);
        alice
            .refresh(|r| r.with("From", "<sip:j@h.example>;tag=1"))
            .expect(200);
    }
}

#[test]
fn the_parameters_of_a_contact_stay_whole() {
    let server = Server::start();
    let contact = r#"<sip:u@{local};gr=urn:uuid:1>;+sip.instance="<urn:gsma:imei:1-2-0>""#;
    let alice = Watcher::start(&server, to_notes().with("Contact", contact));
    let expected = format!("NOTIFY sip:u@{};gr=urn:uuid:1 SIP/2.0", alice.peer.local);
    assert_eq!(alice.first.first_line(), expected);
}

// pkts 141.
#[test]
fn every_via_is_echoed_in_order() {
    let server = Server::start();
    let ipv6 = "SIP/2.0/UDP [2001:db8::1]:5070;received=2001:db8::9;branch=z9hG4bKx";
    let joined = format!("{ipv6} , SIP/2.0/TCP ue.invalid;branch=z9hG4bKy");
    let alice = Watcher::start(&server, to_notes().and("Via", &joined));
    assert_eq!(
        alice.ok.headers("Via")[1..],
        [ipv6, "SIP/2.0/TCP ue.invalid;branch=z9hG4bKy"]
    );
}

#[test]
fn content_length_decides_where_a_datagram_ends() {
    let server = Server::start();
    let mut peer = Peer::udp(&server);
    let text = to_notes().text(&peer);
    peer.send(&text[..text.len() - 1]);
    peer.response().refused(400, "shorter than Content-Length");
    peer.send(text + "</garbage>");
    peer.response().expect(200);
}

// Rule 126.
#[test]
fn the_largest_datagram_is_read() {
    let server = Server::start();
    let (mut peer, request) = (Peer::udp(&server), to_notes());
    let room = 65_507 - request.clone().with("Subject", "").text(&peer).len();
    peer.request(&request.with("Subject", &"x".repeat(room)))
        .expect(200);
}

#[test]
fn a_malformed_header_section_is_refused_if_there_is_a_way_to_say_so() {
    let server = Server::start();
    let mut peer = Peer::udp(&server);
    let text = to_notes().text(&peer);
    peer.send(text.replacen("SIP/2.0", "SIP/3.0", 1));
    peer.response().refused(505, "SIP/2.0");
    peer.send(text.replace("Max-Forwards:", "Max-Forwards"));
    peer.response().refused(400, "Name: value");
    peer.send(text.split("\r\n\r\n").next().unwrap());
    peer.response().refused(400, "empty line");
    let (before, after) = text.split_once("Max-Forwards: ").unwrap();
    peer.send([before.as_bytes(), b"Subject: \xff", after.as_bytes()].concat());
    peer.response().refused(400, "UTF-8");
    for unanswerable in [
        "",
        "\r\n\r\n",
        "GET / HTTP/1.1\r\n\r\n",
        "SIP/2.0 200 OK\r\n\r\n",
    ] {
        peer.send(unanswerable);
    }
    peer.send(to_notes().without("Via").text(&peer));
    peer.probe();
}

#[test]
fn damaged_requests_leave_the_server_serving() {
    let server = unpaced().start();
    let mut alice = Watcher::start(&server, to_notes());
    let (mut noisy, mut random) = (Peer::udp(&server), fastrand::Rng::with_seed(1));
    // With `rport` and no identity, nothing can be sent anywhere but to this socket.
    let via = "SIP/2.0/UDP h.invalid;rport;branch=z9hG4bKx";
    let list = resource_list(&[ALICES_NOTES]);
    let request = to_notes().without("P-Asserted-Identity").without("Via");
    let text = request.parts(&[(LIST_TYPE, &list)]).text(&noisy);
    let (start, rest) = text.split_once("\r\n").unwrap();
    for round in 0..2000 {
        let mut bytes = rest.as_bytes().to_vec();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..bytes.len());
            let odd = [
                "", "\"", "\\", "<", ">", ";", ":", ",", "\r\n", "\0", "é", "%", "-",
            ];
            let end = (at + random.usize(..12)).min(bytes.len());
            bytes.splice(at..end, random.choice(odd).unwrap().bytes());
        }
        noisy.send(
            [
                format!("{start}\r\nVia: {via}\r\nX: y\r\n").as_bytes(),
                &bytes,
            ]
            .concat(),
        );
        assert!(noisy.response().status() >= Some(400), "round {round}");
    }
    let etag = write(&server, "");
    assert_eq!(alice.notify().documents(), told(None, Some(&etag)));
}
