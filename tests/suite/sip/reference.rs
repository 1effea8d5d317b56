//! Against the reference folder: the valid messages of RFC 4475, and the schema of RFC 5874.

use super::*;
use crate::support::reference::{assert_valid, path};

/// Over TCP, so that each response comes back whatever its Via says.
#[test]
#[ignore = "needs XCAPD_REFERENCE_DIR"]
fn the_valid_torture_messages_get_the_responses_of_their_methods() {
    let server = Server::start();
    let expected: [(&str, &[u16]); 13] = [
        // What follows its first message is noise in a datagram, and a request in a stream.
        ("dblreq", &[405, 405]),
        ("esc01", &[405]),
        ("esc02", &[501]),
        ("escnull", &[405]),
        ("intmeth", &[501]),
        ("longreq", &[405]),
        ("lwsdisp", &[200]),
        ("mpart01", &[405]),
        ("noreason", &[]),
        ("semiuri", &[200]),
        ("transports", &[200]),
        ("unreason", &[]),
        ("wsinv", &[405]),
    ];
    let folder = path("samples/sip/rfc4475-valid");
    assert_eq!(folder.read_dir().unwrap().count(), expected.len());
    for (name, statuses) in expected {
        let mut peer = Peer::tcp(&server);
        peer.send(std::fs::read(folder.join(format!("{name}.dat"))).unwrap());
        for &status in statuses {
            let response = peer.response();
            assert_eq!(response.status(), Some(status), "{name}: {}", response.0);
            for field in ["Via", "From", "To", "Call-ID", "CSeq"] {
                assert!(!response.header(field).is_empty());
            }
        }
        if name != "dblreq" {
            peer.probe();
        }
    }
}

#[test]
#[ignore = "needs XCAPD_REFERENCE_DIR and xmllint"]
fn every_kind_of_body_is_valid() {
    let server = unpaced().start();
    let nodes = ["notes/n", "notes/n/@k", "notes/big"].map(|s| format!("{ALICES_NOTES}/~~/{s}"));
    let entries = [ALICES_HOME, &nodes[0], &nodes[1], &nodes[2]];
    let start = |mode| Watcher::start(&server, Subscribe::list(ALICE, &entries).mode(mode));
    let mut watchers = ["no-patching", "xcap-patching", "aggregate"].map(start);
    let mut bodies = vec![watchers[0].first.body().to_owned()];
    let mut collect = || bodies.extend(watchers.iter_mut().map(|w| w.notify().body().to_owned()));
    let filler = format!("<filler>{}</filler>", "x".repeat(2000));
    for content in [
        "<n k='1'>a</n>",
        "<n k=\"1\">a</n>",
        "<n k='2' xmlns:p='urn:p' p:l='&lt;'>b<p:c/><!-- d --></n>",
        "<n/><m xmlns=''/>",
        "",
        &format!("<big>{}</big>", "y".repeat(70_000)),
    ] {
        write(&server, &format!("{content}{filler}"));
        collect();
    }
    server.delete(ALICES_NOTES).by(ALICE).expect(200);
    collect();
    server.store_service_config(1);
    let request =
        Subscribe::direct(MCPTT_SERVER, ORGANISATION).with("Accept", "message/external-body");
    let first = Watcher::start(&server, request).first;
    let fetch = server.get(first.parameter("Content-Type", "URL"));
    bodies.push(fetch.by(MCPTT_SERVER).expect(200).text().to_owned());

    let all = bodies.concat();
    for kind in [
        "add sel",
        "replace sel",
        "remove sel",
        "body-not-changed",
        "attribute sel",
        "exists=\"0\"",
        "big\"/>",
    ] {
        assert!(all.contains(kind), "no body has {kind}");
    }
    for body in bodies {
        assert_valid("ietf/xcap-diff.xsd", body);
    }
}
