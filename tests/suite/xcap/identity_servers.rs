//! Tokens and key sets in the shapes that common identity servers give them.

use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD, Engine};
use serde_json::{Value, json};

use super::*;
use crate::support::{
    Setup,
    documents::SERVICE_CONFIG,
    tokens::{CONFIGURATION_SCOPE, GROUP_SCOPE, Issuer},
    xcapd,
};

fn with_keys(keys: &Value) -> Setup {
    let setup = Setup::new().file("jwks.json", keys.to_string());
    setup.config("access.tokens.keys = 'jwks.json'")
}

fn changed(mut jwk: Value, name: &str, value: Value) -> Value {
    jwk[name] = value;
    jwk
}

#[test]
fn headers_and_claims_are_taken_in_each_servers_shape() {
    let issuer = Issuer::rs256();
    let setup = Setup::new().tokens(&issuer);
    let server = setup.config("access.tokens.audience = 'cms'").start();
    server.store_service_config(1);
    let (kid, words) = (&issuer.kid, format!("openid {CONFIGURATION_SCOPE}"));
    for (header, claims) in [
        // Entra ID, then AD FS, which may name its key by a thumbprint alone.
        (
            json!({"typ": "JWT", "kid": kid, "x5t": "t"}),
            json!({"aud": "cms", "scope": null, "scp": words, "mcptt_id": [ALICE]}),
        ),
        (
            json!({"typ": "JWT", "x5t": "t"}),
            json!({"aud": "cms", "scope": null, "scp": words, "auth_time": "2026-01-01T00:00:00Z"}),
        ),
        // Okta.
        (
            json!({ "kid": kid }),
            json!({"aud": "cms", "scope": null, "scp": ["openid", CONFIGURATION_SCOPE], "ver": 1}),
        ),
        // Keycloak, then Auth0, then Ping.
        (
            json!({"typ": "JWT", "kid": kid}),
            json!({"aud": ["account", "cms"], "typ": "Bearer", "nbf": 0, "realm_access": {}}),
        ),
        (
            json!({"typ": "at+jwt", "kid": kid}),
            json!({"aud": ["cms", "https://idms.example/userinfo"], "permissions": []}),
        ),
        (
            json!({"kid": kid, "pi.atm": "1"}),
            json!({"aud": "cms", "scope": [CONFIGURATION_SCOPE]}),
        ),
    ] {
        let token = issuer.token_under(header, ALICE, claims);
        server.get(SERVICE_CONFIG).bearer(&token).expect(200);
    }
    let only_groups = json!({"aud": "cms", "scope": null, "scp": GROUP_SCOPE});
    let token = issuer.token_with(ALICE, only_groups);
    server.get(SERVICE_CONFIG).bearer(&token).expect(403);
}

#[test]
fn the_identity_may_be_in_a_claim_of_another_name() {
    const CLAIM: &str = "https://idms.example/mcptt_id";
    let issuer = Issuer::es256();
    let setting = format!("access.tokens.identity_claim = '{CLAIM}'");
    let server = Setup::new().tokens(&issuer).config(&setting).start();
    let put = || server.put(ALICES_NOTES, NOTES_TYPE, notes(""));
    let token = issuer.token_with("sip:bob@example.com", json!({ CLAIM: ALICE }));
    put().bearer(&token).expect(201);
    let refusal = put().bearer(&issuer.token(ALICE)).expect(401);
    assert!(refusal.text().contains(CLAIM));
}

#[test]
fn keys_are_taken_without_a_kid_with_a_sign_byte_and_beside_keys_for_encryption() {
    let (issuer, other) = (Issuer::rs256(), Issuer::es256());
    let key = issuer.jwk();
    let modulus = BASE64_URL_SAFE_NO_PAD.decode(key["n"].as_str().unwrap());
    let signed = BASE64_STANDARD.encode([vec![0], modulus.unwrap()].concat());
    let for_encryption = changed(other.jwk(), "use", json!("enc"));
    for keys in [
        json!({"keys": [changed(key.clone(), "kid", Value::Null)]}),
        json!({"keys": [changed(key.clone(), "n", json!(signed))]}),
        json!({"keys": [for_encryption, changed(key.clone(), "x5c", json!(["AA=="]))]}),
        key,
    ] {
        let server = with_keys(&keys).start();
        server.get(CAPS).bearer(&issuer.token(ALICE)).expect(200);
        server.get(CAPS).bearer(&other.token(ALICE)).expect(401);
    }
}

#[test]
fn a_refusal_names_the_claim_or_key_at_fault() {
    let [good, unknown, encrypting] = [(); 3].map(|()| Issuer::es256());
    let probabilistic = Issuer::signing_with("PS256");
    let keys = json!({"keys": [
        good.jwk(),
        changed(encrypting.jwk(), "use", json!("enc")),
        changed(probabilistic.jwk(), "alg", json!("RS256")),
    ]});
    let settings = "[access.tokens]\nissuer = 'https://idms.example'\naudience = 'cms'";
    let server = with_keys(&keys).config(settings).start();
    let with = |name, value| {
        let claims = json!({"iss": "https://idms.example", "aud": "cms"});
        good.token_with(ALICE, changed(claims, name, value))
    };
    let header = json!({"kid": "a\"\r\nb"});
    for (token, cause) in [
        (
            with("iss", json!("https://idms.example/")),
            "iss is https://idms.example/",
        ),
        (with("aud", json!(["account"])), "aud is account"),
        (with("aud", Value::Null), "aud is missing"),
        (
            with("exp", json!("4000000000")),
            "exp claim is not a number",
        ),
        (with("scope", json!({})), "scope claim is not a string"),
        (with("mcptt_id", json!([ALICE, ALICE])), "in mcptt_id"),
        (unknown.token(ALICE), &unknown.kid),
        (unknown.token_under(header, ALICE, json!({})), "kid a???b"),
        (encrypting.token(ALICE), "its use is not sig"),
        (probabilistic.token(ALICE), "does not fit the token's alg"),
        ("2YotnFZFE".to_owned(), "opaque"),
        ("a.b.c.d.e".to_owned(), "encrypted"),
    ] {
        let refusal = server.get(CAPS).bearer(&token).expect(401);
        let challenge = refusal.header("WWW-Authenticate").unwrap();
        assert!(challenge.contains(cause), "{challenge}");
    }
}

#[test]
fn keys_that_could_never_work_stop_the_start_and_are_named() {
    let short = json!({"kty": "RSA", "kid": "old", "n": "_".repeat(172), "e": "AQAB"});
    let discovery = json!({"jwks_uri": "https://idms.example/certs"});
    for (keys, cause) in [
        (
            json!({ "keys": [short] }).to_string(),
            "kid old: its n is not of 2048",
        ),
        (
            discovery.to_string(),
            "jwks_uri, https://idms.example/certs",
        ),
        ("-----BEGIN PUBLIC KEY-----\n".to_owned(), "but PEM"),
    ] {
        let setup = with_keys(&Value::Null).file("jwks.json", keys);
        let mut serve = xcapd();
        let output = serve
            .args(["serve", "--config"])
            .arg(setup.write())
            .output()
            .unwrap();
        let error = String::from_utf8(output.stderr).unwrap();
        assert!(error.contains(cause), "{error}");
    }
}
