//! SIGHUP.

use std::fs;

use super::CAPS;
use crate::sip::{message::Document, subscribe::Subscribe, watcher::Watcher};
use crate::support::{
    ALICE, BOB, CHIEF, Server, Setup,
    certificates::Authority,
    documents::{SERVICE_CONFIG, SERVICE_CONFIG_TYPE, service_config},
    http::Connection,
    tokens::Issuer,
};

#[track_caller]
fn reload(server: &Server) {
    let outcome = server.reload();
    assert!(outcome.contains("configuration reloaded"), "{outcome}");
}

#[test]
fn new_rights_hold_at_once_even_on_an_open_connection() {
    let mut server = Server::start();
    let mut connection = Connection::open(server.address("http"));
    let put = server.put(SERVICE_CONFIG, SERVICE_CONFIG_TYPE, service_config(1));
    let mut status_of = |caller| connection.send(&put.clone().by(caller)).status;
    assert_eq!(status_of(CHIEF), 201);
    server.configure(&format!(
        "[[organisation]]\nname = 'MCO-12345'\ndomain = 'example.com'\nadministrators = ['{BOB}']"
    ));
    reload(&server);
    assert_eq!(status_of(BOB), 200);
    put.clone().by(CHIEF).expect(403);
    server.configure("access.trusted_peers = []");
    reload(&server);
    assert_eq!(status_of(BOB), 403);
}

#[test]
fn tokens_can_be_turned_on_and_their_keys_replaced() {
    let mut server = Server::start();
    let (old, new) = (Issuer::es256(), Issuer::es256());
    let with_old = server.get(CAPS).bearer(&old.token(ALICE));
    with_old.expect(403);
    server.configure("access.tokens.keys = 'jwks.json'");
    for (issuer, status) in [(&old, 200), (&new, 401)] {
        fs::write(server.path("jwks.json"), issuer.jwks()).unwrap();
        reload(&server);
        with_old.expect(status);
    }
}

#[test]
fn a_new_certificate_is_served_while_old_connections_go_on() {
    let (old, new) = (Authority::new(), Authority::new());
    let server = Setup::new().tls(&old).start();
    let open =
        |by: &Authority| Connection::open_tls(server.address("https"), by.client_config(None));
    let (get, mut early) = (server.get(CAPS).by(ALICE), open(&old));
    assert_eq!(early.send(&get).status, 200);
    let renewed = new.issue(&["localhost"]);
    fs::write(server.path("cert.pem"), renewed.certificate).unwrap();
    assert!(server.reload().contains("is not the key of"));
    assert_eq!(open(&old).send(&get).status, 200);
    fs::write(server.path("key.pem"), renewed.key).unwrap();
    reload(&server);
    assert_eq!(open(&new).send(&get).status, 200);
    assert_eq!(early.send(&get).status, 200);
}

#[test]
fn a_bad_file_leaves_all_the_old_settings_in_force() {
    let mut server = Server::start();
    server.configure("[access]\ntrusted_peers = []\ntokens.keys = 'missing.json'");
    let outcome = server.reload();
    assert!(outcome.contains("not reloaded") && outcome.contains("missing.json"));
    server.get(CAPS).by(ALICE).expect(200);
}

#[test]
fn a_change_that_needs_a_restart_is_named() {
    let mut server = Server::start();
    reload(&server);
    assert!(!server.log().contains("restart"));
    server.configure("notify.min_interval = '1s'");
    reload(&server);
    server.wait_for_log("`notify` takes effect at the next restart");
}

#[test]
fn subscriptions_go_on_under_the_new_rights() {
    let mut server = Setup::new().config("notify.min_interval = '0s'").start();
    let first = server.store_service_config(1);
    let mut alice = Watcher::start(&server, Subscribe::list(ALICE, &[SERVICE_CONFIG]));
    reload(&server);
    let second = server.store_service_config(2);
    let changed = Document::new(SERVICE_CONFIG, Some(&first), Some(&second));
    assert_eq!(alice.notify().documents(), [changed]);
    server.configure("[[organisation]]\nname = 'MCO-12345'\ndomain = 'example.net'");
    reload(&server);
    let removed = Document::new(SERVICE_CONFIG, Some(&second), None);
    assert_eq!(alice.notify().documents(), [removed]);
}
