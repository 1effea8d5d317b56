//! Bodies by reference (RFC 4483).

use std::time::{Duration, SystemTime};

use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};

use super::{message::documents, *};

const BOTH: &str = "application/xcap-diff+xml, message/external-body";
const ONLY: &str = "message/external-body";

fn is_indirect(notify: &Message) -> bool {
    notify
        .header("Content-Type")
        .starts_with("message/external-body;")
}

fn url(notify: &Message) -> &str {
    notify.parameter("Content-Type", "URL")
}

fn content_id(notify: &Message) -> &str {
    let mut lines = notify.body().lines();
    lines
        .find_map(|line| line.strip_prefix("Content-ID: "))
        .unwrap()
}

// Rules 114, 115, 117, 118 and 119.
#[test]
fn the_reference_describes_what_its_url_serves() {
    let server = Server::start();
    let etag = write(&server, "");
    let before = SystemTime::now();
    let first = Watcher::start(&server, to_notes().with("Accept", ONLY)).first;
    let parameter = |name| first.parameter("Content-Type", name);
    assert_eq!(parameter("access-type"), "URL");
    assert!(url(&first).starts_with(server.xcap_root()));
    let expiration = httpdate::parse_http_date(parameter("expiration")).unwrap();
    assert!(expiration > before + Duration::from_secs(598));
    for line in [
        "Content-Type: application/xcap-diff+xml\r\n",
        "Content-Disposition: ",
    ] {
        assert!(first.body().contains(line) && first.body().ends_with("\r\n\r\n"));
    }
    let fetched = server.get(url(&first)).by(ALICE).expect(200);
    assert_eq!(
        fetched.header("Content-Type"),
        Some("application/xcap-diff+xml")
    );
    assert_eq!(documents(fetched.text()), told(None, Some(&etag)));
    assert_eq!(parameter("size"), fetched.body.len().to_string());
    let hash = hex::encode(digest(&SHA1_FOR_LEGACY_USE_ONLY, &fetched.body));
    assert_eq!(parameter("hash").to_lowercase(), hash);
}

// Rule 112.
#[test]
fn the_setting_and_accept_decide_which_bodies_go_by_reference() {
    for (setting, accept, etags, patch) in [
        ("auto", BOTH, false, true),
        ("auto", ONLY, true, true),
        ("auto", "*/*", false, false),
        ("always", BOTH, true, true),
        ("always", "application/xcap-diff+xml", false, false),
        ("never", BOTH, false, false),
    ] {
        let server = unpaced()
            .config(&format!("notify.indirection = '{setting}'"))
            .start();
        write(&server, &long(1));
        let mut alice =
            Watcher::start(&server, to_notes().mode("aggregate").with("Accept", accept));
        write(&server, &long(2));
        let found = (is_indirect(&alice.first), is_indirect(&alice.notify()));
        assert_eq!(found, (etags, patch), "{setting} with {accept}");
        if setting == "never" {
            alice
                .peer
                .request(&to_notes().with("Accept", ONLY))
                .refused(406, "xcap-diff");
        }
    }
}

// Rule 116.
#[test]
fn a_url_keeps_its_content_and_the_content_id_follows_the_content() {
    let server = unpaced().start();
    let etag = write(&server, "1");
    let [mut one, other] =
        [(); 2].map(|()| Watcher::start(&server, to_notes().with("Accept", ONLY)));
    assert_eq!(content_id(&one.first), content_id(&other.first));
    write(&server, "2");
    assert_ne!(content_id(&one.notify()), content_id(&other.first));
    let old = server.get(url(&other.first)).by(ALICE).expect(200);
    assert_eq!(documents(old.text()), told(None, Some(&etag)));
}

// Rule 120.
#[test]
fn a_url_serves_only_those_who_may_read_the_documents_at_that_moment() {
    let mut server = Server::start();
    write(&server, "");
    let request = Subscribe::list(ADMIN, &[ALICES_NOTES]).with("Accept", ONLY);
    let first = Watcher::start(&server, request).first;
    let fetch = server.get(url(&first));
    fetch.expect(403);
    fetch.clone().by(BOB).expect(403);
    fetch.clone().by(ADMIN).expect(200);
    server.configure("access.administrators = []");
    server.reload();
    fetch.by(ADMIN).expect(403);
}

#[test]
fn no_character_of_a_url_can_be_changed() {
    let server = Server::start();
    write(&server, "");
    let first = Watcher::start(&server, to_notes().with("Accept", ONLY)).first;
    let genuine = url(&first);
    for at in genuine.rfind('/').unwrap() + 1..genuine.len() {
        let mut forged = genuine.to_owned();
        forged.replace_range(at..=at, if &genuine[at..=at] == "A" { "Q" } else { "A" });
        let status = server.get(&forged).by(ALICE).send().status;
        assert!(matches!(status, 403 | 404), "{status} for {forged}");
    }
}

#[test]
fn a_url_outlives_a_crash() {
    let mut server = Server::start();
    let etag = write(&server, "");
    let first = Watcher::start(&server, to_notes().with("Accept", ONLY)).first;
    server.restart();
    let fetched = server.get(url(&first)).by(ALICE).expect(200);
    assert_eq!(documents(fetched.text()), told(None, Some(&etag)));
}

// Rule 115.
#[test]
fn a_url_works_until_its_expiration() {
    let server = Setup::new()
        .config("notify.indirection_lifetime = '1s'")
        .start();
    let first = Watcher::start(&server, to_notes().with("Accept", ONLY)).first;
    let fetch = server.get(url(&first)).by(ALICE);
    eventually("the URL to expire", || {
        (fetch.send().status == 404).then_some(())
    });
    let expiration = httpdate::parse_http_date(first.parameter("Content-Type", "expiration"));
    assert!(expiration.unwrap() <= SystemTime::now());
}
