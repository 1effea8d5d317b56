//! Bearer tokens.

use std::{
    io::{BufRead, BufReader, Write},
    net::TcpListener,
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering},
    },
};

use serde_json::json;

use super::*;
use crate::support::{
    BOB, Setup,
    certificates::{Authority, Credential},
    documents::SERVICE_CONFIG,
    eventually,
    tokens::{GROUP_SCOPE, Issuer},
};

#[track_caller]
fn wait_for_status(request: &Request, status: u16) {
    eventually("the keys to change", || {
        (request.send().status == status).then_some(())
    });
}

#[test]
fn a_token_of_each_algorithm_names_the_caller() {
    for issuer in ["ES256", "ES384", "EdDSA", "RS256", "RS512", "PS256"].map(Issuer::signing_with) {
        let server = Setup::new().tokens(&issuer).start();
        let put = server.put(ALICES_NOTES, NOTES_TYPE, notes(""));
        put.clone().bearer(&issuer.token(ALICE)).expect(201);
        // The token wins over the identity that the network asserts.
        put.by(ALICE).bearer(&issuer.token(BOB)).expect(403);
    }
}

#[test]
fn a_token_as_mcop_has_it_works() {
    let issuer = Issuer::rs256();
    let server = Setup::new().tokens(&issuer).start();
    server.store_service_config(1);
    let scope = json!({"scope": ["openid", "3gpp:mcptt:config_management_server"]});
    let token = issuer.token_with(ALICE, scope);
    let get = server.get(SERVICE_CONFIG);
    get.header("authorization", &format!("bearer {token}"))
        .expect(200);
}

#[test]
fn a_bad_token_is_invalid_token_with_the_reason_and_is_not_logged() {
    let issuer = Issuer::es256();
    let setup = Setup::new().tokens(&issuer);
    let server = setup.config("access.tokens.issuer = 'idms'").start();
    for (token, reason) in [
        (
            issuer.token_with(ALICE, json!({"iss": "idms", "exp": 1})),
            "expired",
        ),
        (issuer.token(ALICE), "another issuer"),
        (Issuer::es256().token(ALICE), "unknown key"),
        ("not.a.token".to_owned(), "well-formed"),
    ] {
        let response = server.get(CAPS).by(ALICE).bearer(&token).expect(401);
        let challenge = response.header("WWW-Authenticate").unwrap();
        assert!(challenge.starts_with("Bearer ") && challenge.contains("error=\"invalid_token\""));
        assert!(challenge.contains(reason) && response.text().contains(reason));
        assert!(server.wait_for_log(reason).contains("audit"));
        assert!(!server.log().contains(&token));
    }
}

#[test]
fn a_token_for_another_service_is_insufficient_scope() {
    let issuer = Issuer::es256();
    let server = Setup::new().tokens(&issuer).start();
    server.store_service_config(1);
    for scope in [GROUP_SCOPE, "openid"] {
        let token = issuer.token_with(ALICE, json!({ "scope": scope }));
        let response = server.get(SERVICE_CONFIG).bearer(&token).expect(403);
        let challenge = response.header("WWW-Authenticate").unwrap();
        assert!(
            challenge.contains("error=\"insufficient_scope\""),
            "{challenge}"
        );
        assert!(
            challenge.contains("ptt_config_management_service"),
            "{challenge}"
        );
    }
}

#[test]
fn a_server_with_no_keys_says_that_it_takes_no_tokens() {
    let server = Server::start();
    let get = server.get(CAPS).bearer(&Issuer::es256().token(ALICE));
    assert!(
        get.expect(403)
            .text()
            .contains("not set up for access tokens")
    );
}

#[test]
fn a_new_key_in_the_file_is_found_when_a_token_needs_it() {
    let (old, new) = (Issuer::es256(), Issuer::es256());
    let server = Setup::new().tokens(&old).start();
    let with_old = server.get(CAPS).bearer(&old.token(ALICE));
    with_old.expect(200);
    std::fs::write(server.path("jwks.json"), new.jwks()).unwrap();
    wait_for_status(&server.get(CAPS).bearer(&new.token(ALICE)), 200);
    with_old.expect(401);
}

#[test]
fn a_damaged_file_keeps_the_keys_and_an_emptied_one_revokes_them() {
    let issuer = Issuer::es256();
    let setup = Setup::new().tokens(&issuer);
    let server = setup.config("access.tokens.refresh = '100ms'").start();
    let get = server.get(CAPS).bearer(&issuer.token(ALICE));
    std::fs::write(server.path("jwks.json"), "{\"keys\": [").unwrap();
    server.wait_for_log("token keys are unchanged");
    get.expect(200);
    std::fs::write(server.path("jwks.json"), "{\"keys\": []}").unwrap();
    wait_for_status(&get, 401);
}

/// Serves a key set over HTTPS, or 500 while it has none. Its firewall wants a User-Agent.
struct IdentityServer {
    url: String,
    jwks: Mutex<Option<String>>,
    requests: AtomicUsize,
}

impl IdentityServer {
    fn start(credential: &Credential, jwks: Option<String>) -> Arc<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let this = Arc::new(Self {
            url: format!("https://{}/certs", listener.local_addr().unwrap()),
            jwks: Mutex::new(jwks),
            requests: AtomicUsize::new(0),
        });
        let (served, config) = (this.clone(), credential.server_config());
        std::thread::spawn(move || {
            for socket in listener.incoming() {
                let tls = rustls::ServerConnection::new(config.clone()).unwrap();
                // A client that refuses our certificate is one of the cases.
                let _ = served.respond(rustls::StreamOwned::new(tls, socket.unwrap()));
            }
        });
        this
    }

    fn respond(&self, mut stream: impl std::io::Read + Write) -> std::io::Result<()> {
        let mut has_user_agent = false;
        for line in BufReader::new(&mut stream).lines() {
            let line = line?.to_ascii_lowercase();
            if line.is_empty() {
                break;
            }
            has_user_agent |= line.starts_with("user-agent: xcapd/");
        }
        self.requests.fetch_add(1, Ordering::Relaxed);
        let jwks = self.jwks.lock().unwrap().clone();
        let (status, body) = match jwks {
            _ if !has_user_agent => (403, String::new()),
            Some(jwks) => (200, jwks),
            None => (500, String::new()),
        };
        let length = body.len();
        write!(
            stream,
            "HTTP/1.1 {status} -\r\nContent-Length: {length}\r\n\r\n{body}"
        )?;
        stream.flush()
    }

    fn client(&self, trusted: &Authority) -> Server {
        let config = format!("tls.ca = 'ca.pem'\naccess.tokens.keys = '{}'", self.url);
        let setup = Setup::new().file("ca.pem", trusted.pem());
        setup.config(&config).start()
    }
}

#[test]
fn keys_at_a_url_are_there_at_start_and_follow_a_rotation() {
    let (authority, old, new) = (Authority::new(), Issuer::es256(), Issuer::es256());
    let idms = IdentityServer::start(&authority.issue(&["127.0.0.1"]), Some(old.jwks()));
    let server = idms.client(&authority);
    let with_old = server.get(CAPS).bearer(&old.token(ALICE));
    for _ in 0..10 {
        with_old.expect(200);
    }
    assert_eq!(idms.requests.load(Ordering::Relaxed), 1);
    *idms.jwks.lock().unwrap() = Some(new.jwks());
    wait_for_status(&server.get(CAPS).bearer(&new.token(ALICE)), 200);
    with_old.expect(401);
}

#[test]
fn while_the_identity_server_is_unavailable_only_tokens_wait() {
    let (authority, issuer) = (Authority::new(), Issuer::es256());
    let idms = IdentityServer::start(&authority.issue(&["127.0.0.1"]), None);
    let server = idms.client(&authority);
    server.get(CAPS).by(ALICE).expect(200);
    let get = server.get(CAPS).bearer(&issuer.token(ALICE));
    assert!(get.expect(503).header("Retry-After").is_some());
    *idms.jwks.lock().unwrap() = Some(issuer.jwks());
    wait_for_status(&get, 200);
}

#[test]
fn keys_are_not_taken_from_a_server_with_an_untrusted_certificate() {
    let issuer = Issuer::es256();
    let impostor = Authority::new().issue(&["127.0.0.1"]);
    let server = IdentityServer::start(&impostor, Some(issuer.jwks())).client(&Authority::new());
    assert!(server.wait_for_log("cannot fetch").contains("certificate"));
    server.get(CAPS).bearer(&issuer.token(ALICE)).expect(503);
}
