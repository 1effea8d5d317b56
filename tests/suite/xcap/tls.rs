//! HTTPS (rule 13), and peers that are trusted for their certificate.

use super::*;
use crate::support::{
    Setup,
    certificates::{Authority, Credential},
    http::Connection,
};

#[test]
fn only_a_listed_certificate_of_our_authority_may_assert() {
    let authority = Authority::new();
    let access = "[access]\ntrusted_peers = []\ntrusted_certificates = ['Proxy.example.net']";
    let server = Setup::new().tls(&authority).config(access).start();
    let status_with = |credential: Option<Credential>| {
        let config = authority.client_config(credential.as_ref());
        let mut connection = Connection::open_tls(server.address("https"), config);
        let response = connection.try_send(&server.get(CAPS).by(ALICE));
        response.ok().map(|response| response.status)
    };
    let listed = ["other.example.net", "proxy.example.net"];
    assert_eq!(status_with(Some(authority.issue(&listed))), Some(200));
    assert_eq!(status_with(None), Some(403));
    for name in ["other.example.net", "*.example.net"] {
        assert_eq!(status_with(Some(authority.issue(&[name]))), Some(403));
    }
    assert_eq!(status_with(Some(Authority::new().issue(&listed))), None);
    server.wait_for_log("TLS handshake failed");
}

#[test]
fn with_only_https_the_root_is_an_https_one() {
    let authority = Authority::new();
    let setup = Setup::new().tls(&authority);
    let server = setup.config("http.listen = []").start();
    let address = server.address("https");
    assert_eq!(server.xcap_root(), format!("https://{address}/xcap-root/"));
    let request = |method| Request::new(address, method, &format!("/xcap-root/{ALICES_NOTES}"));
    let large = notes(&"x".repeat(300_000));
    let mut connection = Connection::open_tls(address, authority.client_config(None));
    let put = request("PUT").by(ALICE).body(NOTES_TYPE, &large);
    assert_eq!(connection.send(&put).status, 201);
    assert!(connection.send(&request("GET").by(ALICE)).text() == large);
}
