//! Digest over HTTP (rule 13).

use std::process::Command;

use aws_lc_rs::digest::{SHA256, digest};

use super::*;
use crate::support::{PASSWORD, Setup, certificates::Authority, stdout_of};

/// A GET of the capabilities that answers `refusal`'s first challenge, worked out here.
fn authorized(server: &Server, refusal: &Response, password: &str, count: u32) -> Request {
    let credentials = credentials(refusal, password, count, CAPS);
    server.get(CAPS).header("Authorization", &credentials)
}

fn credentials(refusal: &Response, password: &str, count: u32, target: &str) -> String {
    let challenge = refusal.header("WWW-Authenticate").unwrap();
    assert!(challenge.contains("algorithm=SHA-256"), "{challenge}");
    let nonce = challenge.split("nonce=\"").nth(1).unwrap();
    let nonce = nonce.split('"').next().unwrap();
    let hash = |text: String| hex::encode(digest(&SHA256, text.as_bytes()));
    let uri = format!("/xcap-root/{target}");
    let (secret, request) = (
        hash(format!("alice:xcapd:{password}")),
        hash(format!("GET:{uri}")),
    );
    let response = hash(format!("{secret}:{nonce}:{count:08x}:c:auth:{request}"));
    format!(
        "Digest username=\"alice\", realm=\"xcapd\", nonce=\"{nonce}\", uri=\"{uri}\", \
         algorithm=SHA-256, qop=auth, nc={count:08x}, cnonce=\"c\", response=\"{response}\""
    )
}

fn is_stale(refusal: &Response) -> bool {
    let challenge = refusal.header("WWW-Authenticate").unwrap();
    challenge.contains("stale=true")
}

#[test]
fn a_caller_with_no_identity_is_challenged_and_basic_is_never_taken() {
    let server = Setup::new().digest().start();
    let basic = "Basic YWxpY2U6b3BlbiBzZXNhbWU=";
    let refusal = server.get(CAPS).header("Authorization", basic).expect(401);
    let challenges = refusal.all("WWW-Authenticate");
    assert_eq!(challenges.len(), 2);
    assert!(challenges[1].starts_with("Digest ") && challenges[1].contains("algorithm=MD5"));
    assert!(!is_stale(
        &authorized(&server, &refusal, "guess", 1).expect(401)
    ));
    authorized(&server, &refusal, PASSWORD, 1).expect(200);
}

#[test]
fn a_request_cannot_be_replayed_even_after_a_reload_or_a_restart() {
    let mut server = Setup::new().digest().start();
    let refusal = server.get(CAPS).expect(401);
    let first = authorized(&server, &refusal, PASSWORD, 1);
    first.expect(200);
    assert!(is_stale(&first.expect(401)));
    server.reload();
    first.expect(401);
    authorized(&server, &refusal, PASSWORD, 2).expect(200);
    server.restart();
    let stale = first.expect(401);
    assert!(is_stale(&stale));
    authorized(&server, &stale, PASSWORD, 1).expect(200);
}

#[test]
fn credentials_cannot_be_moved_to_another_document() {
    let server = Setup::new().digest().start();
    let get = authorized(&server, &server.get(CAPS).expect(401), PASSWORD, 1).to_bytes();
    let moved = String::from_utf8(get)
        .unwrap()
        .replacen(CAPS, ALICES_NOTES, 1);
    let mut connection = crate::support::http::Connection::open(server.address("http"));
    connection.write(moved).unwrap();
    assert_eq!(connection.read(true).unwrap().status, 400);
}

// RFC 7616 §3.4.6.
#[test]
fn credentials_hold_for_every_spelling_of_their_resource_and_no_other() {
    let server = Setup::new().digest().start();
    let home = "com.example.notes/users/sip:alice@example.com";
    server.store(
        ALICE,
        &format!("{home}/a%2Fb"),
        NOTES_TYPE,
        notes("<a/><a/>"),
    );
    let refusal = server.get(CAPS).expect(401);
    let signed = "a%2Fb/%7E%7E/n:notes%2Fa%5b1%5D?xmlns%28n=urn:example:notes%29";
    let signed = format!("{}/{signed}", home.replace('@', "%40"));
    let requests = [
        ("a%2fb/~~/n:notes/a[1]?xmlns(n=urn:example:notes)", 200),
        ("a/b/~~/n:notes/a[1]?xmlns(n=urn:example:notes)", 400),
        ("a%2Fb/~~/n:notes/a[2]?xmlns(n=urn:example:notes)", 400),
        ("a%2Fb/~~/n:notes/a%255B1]?xmlns(n=urn:example:notes)", 400),
        ("a%2Fb/~~/n:notes/a[1]%3Fxmlns(n=urn:example:notes)", 400),
        ("a%2Fb/~~/n:notes/a[1]?xmlns(n=urn:example:other)", 400),
    ];
    for (count, (requested, status)) in (1..).zip(requests) {
        let get = server.get(&format!("{home}/{requested}"));
        let get = get.header(
            "Authorization",
            &credentials(&refusal, PASSWORD, count, &signed),
        );
        let authorized = get.expect(status);
        assert_eq!(authorized.text().contains("another URI"), status == 400);
    }
}

#[test]
fn guessing_is_limited_and_stops_neither_a_session_nor_another_address() {
    let limit = "access.digest.max_failures_per_minute = 1";
    let server = Setup::new().digest().config(limit).start();
    let challenge = || server.get(CAPS).expect(401);
    let session = challenge();
    authorized(&server, &session, PASSWORD, 1).expect(200);
    authorized(&server, &challenge(), "guess", 1).expect(401);
    server.reload();
    for password in ["another guess", PASSWORD] {
        let refusal = authorized(&server, &challenge(), password, 1).expect(429);
        assert!(refusal.text().contains("max_failures_per_minute"));
        assert!(refusal.header("Retry-After").is_some());
    }
    authorized(&server, &session, PASSWORD, 2).expect(200);

    let port = crate::sip::peer::Port::reserve([127, 0, 0, 2].into());
    let mut elsewhere =
        crate::support::http::Connection::over(port.connect(server.address("http")));
    let refusal = elsewhere.send(&server.get(CAPS));
    assert_eq!(
        elsewhere
            .send(&authorized(&server, &refusal, PASSWORD, 1))
            .status,
        200
    );
}

#[test]
#[ignore = "needs python3"]
fn pythons_urllib_fetches_with_the_examples_algorithms() {
    const FETCH: &str = "
import sys, urllib.request as request
url, password = sys.argv[1:]
digest = request.HTTPDigestAuthHandler()
digest.add_password('xcapd', url, 'alice', password)
opener = request.build_opener(request.ProxyHandler({}), digest)
print(opener.open(url, timeout=60).read().decode(), end='')
";
    let server = Setup::new().digest().example_algorithms().start();
    server.store(ALICE, ALICES_NOTES, NOTES_TYPE, notes("<a/>"));
    let url = format!("http://{}/xcap-root/{ALICES_NOTES}", server.address("http"));
    let fetched = stdout_of(Command::new("python3").args(["-c", FETCH, &url, PASSWORD]));
    assert_eq!(fetched, notes("<a/>"));
}

#[test]
#[ignore = "needs curl"]
fn curl_writes_and_reads_with_either_algorithm_over_tls() {
    for algorithm in ["SHA-256", "MD5"] {
        let setup = Setup::new().digest().tls(&Authority::new());
        let only = format!("access.digest.algorithms = ['{algorithm}']");
        let server = setup.config(&only).start();
        let curl = |password: &str, target: &str, more: &[&str]| {
            let url = format!("https://{}/xcap-root/{target}", server.address("https"));
            let mut curl = Command::new("curl");
            curl.args([
                "-qsS",
                "--noproxy",
                "*",
                "--max-time",
                "60",
                "-w",
                "%{http_code}",
            ])
            .args(["--digest", "-u", &format!("alice:{password}"), "--cacert"])
            .arg(server.path("ca.pem"));
            stdout_of(curl.args(more).arg(url))
        };
        // Large enough that the 401 comes while curl is still sending.
        let file = server.path("notes.xml");
        std::fs::write(&file, notes(&format!("<a k='v'/>{}", " ".repeat(900_000)))).unwrap();
        let mime = format!("Content-Type: {NOTES_TYPE}");
        let upload = ["-H", &mime, "-T", file.to_str().unwrap()];
        assert_eq!(curl(PASSWORD, ALICES_NOTES, &upload), "201");
        let target = node(
            ALICES_NOTES,
            "n:notes/a[@k=\"v\"]?xmlns(n=urn:example:notes)",
        );
        assert_eq!(curl(PASSWORD, &target, &[]), "<a k='v'/>200");
        assert!(curl("guess", &target, &[]).ends_with("password\n401"));
    }
}
