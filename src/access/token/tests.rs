use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use proptest::prelude::*;
use serde_json::{Value, json};

use super::{
    claims::{CONFIGURATION_SCOPES, GROUP_SCOPES},
    error::TokenError::{
        Algorithm, Audience, ClaimType, Expired, KeysUnavailable, NoExpiry, NoIdentity,
        NotYetValid, Scope, Signature, UnknownKey,
    },
    *,
};

const NOW: Timestamp = Timestamp(1_000_000);

fn issuer() -> Issuer {
    Issuer::from_pem(&Issuer::generate_pem().unwrap()).unwrap()
}

fn give_keys(verifier: &Verifier, issuer: &Issuer) {
    let keys = KeySet::parse(issuer.jwks().unwrap().as_bytes()).unwrap();
    verifier.keys.store(Arc::new(keys));
}

fn keyless(settings: &str) -> Verifier {
    let settings = format!("keys = 'http://127.0.0.1/never-fetched'\n{settings}");
    Verifier::load(&toml::from_str(&settings).unwrap()).unwrap()
}

fn lab(settings: &str) -> (Issuer, Verifier) {
    let (issuer, verifier) = (issuer(), keyless(settings));
    give_keys(&verifier, &issuer);
    (issuer, verifier)
}

/// A good token, with `changes` made to its claims.
fn token(issuer: &Issuer, changes: Value) -> String {
    let mut claims = json!({
        "mcptt_id": "sip:alice@example.com",
        "exp": 2000,
        "scope": format!("openid {}", CONFIGURATION_SCOPES[0]),
    });
    for (name, value) in changes.as_object().unwrap() {
        claims[name] = value.clone();
    }
    issuer.sign(&claims).unwrap()
}

#[test]
fn scopes_come_in_either_spelling_as_words_or_an_array() {
    let (issuer, verifier) = lab("");
    let earlier_spellings = json!([CONFIGURATION_SCOPES[1], GROUP_SCOPES[1]]);
    for (scope, expected) in [
        (json!(CONFIGURATION_SCOPES[0]), (true, false)),
        (json!(format!("openid {}", GROUP_SCOPES[0])), (false, true)),
        (earlier_spellings, (true, true)),
    ] {
        let token = token(&issuer, json!({ "scope": scope }));
        let scopes = verifier.verify(&token, NOW).unwrap().scopes;
        assert_eq!((scopes.configuration, scopes.groups), expected);
    }
}

#[test]
fn each_bad_claim_is_named() {
    let (issuer, verifier) = lab("");
    for (changes, error) in [
        (json!({"exp": null}), NoExpiry),
        (json!({"exp": 900}), Expired),
        (json!({"exp": -1e300}), Expired),
        (
            json!({"exp": "2000"}),
            ClaimType("exp", "a number of seconds"),
        ),
        (json!({"nbf": 1e300}), NotYetValid),
        (json!({"mcptt_id": "alice"}), NoIdentity("mcptt_id".into())),
        (json!({"scope": null}), Scope),
        (json!({"scope": format!("{}x", GROUP_SCOPES[0])}), Scope),
    ] {
        assert_eq!(verifier.verify(&token(&issuer, changes), NOW), Err(error));
    }
}

#[test]
fn issuer_and_audience_count_only_where_configured() {
    let (issuer, lax) = lab("");
    let strict = keyless("issuer = 'idms'\naudience = 'cms'");
    give_keys(&strict, &issuer);
    for (changes, error) in [
        (json!({"iss": "idms", "aud": "cms"}), None),
        (json!({"iss": "idms", "aud": ["kms", "cms"]}), None),
        (json!({"iss": "idms"}), Some(Audience("".into()))),
        (
            json!({"iss": "idms", "aud": "kms"}),
            Some(Audience("kms".into())),
        ),
        (json!({"aud": "cms"}), Some(TokenError::Issuer("".into()))),
    ] {
        let token = token(&issuer, changes);
        assert!(lax.verify(&token, NOW).is_ok());
        assert_eq!(strict.verify(&token, NOW).err(), error);
    }
}

#[test]
fn a_remembered_token_still_expires() {
    let (issuer, verifier) = lab("leeway = '10s'");
    let token = token(&issuer, json!({}));
    assert!(verifier.verify(&token, Timestamp(2_009_999)).is_ok());
    assert_eq!(verifier.verify(&token, Timestamp(2_010_000)), Err(Expired));
}

#[test]
fn a_remembered_token_goes_with_its_key() {
    let (old, verifier) = lab("");
    let token = token(&old, json!({}));
    assert!(verifier.verify(&token, NOW).is_ok());
    give_keys(&verifier, &issuer());
    assert!(matches!(verifier.verify(&token, NOW), Err(UnknownKey(_))));
}

#[test]
fn altered_and_unsigned_tokens_are_refused() {
    let (issuer, verifier) = lab("");
    let alice = token(&issuer, json!({}));
    let chief = token(&issuer, json!({"mcptt_id": "sip:chief@example.com"}));
    let (alice, chief): (Vec<_>, Vec<_>) = (alice.split('.').collect(), chief.split('.').collect());
    let altered = [alice[0], chief[1], alice[2]].join(".");
    assert!(matches!(verifier.verify(&altered, NOW), Err(Signature(_))));
    for algorithm in ["none", "HS256"] {
        let header = BASE64_URL_SAFE_NO_PAD.encode(json!({ "alg": algorithm }).to_string());
        let unsigned = [&header, alice[1], ""].join(".");
        assert_eq!(
            verifier.verify(&unsigned, NOW),
            Err(Algorithm(algorithm.into()))
        );
    }
}

#[test]
fn keys_outlive_a_reload_while_their_server_is_down() {
    let (issuer, old) = lab("");
    let (token, new) = (token(&issuer, json!({})), keyless(""));
    assert_eq!(new.verify(&token, NOW), Err(KeysUnavailable));
    new.inherit_keys(&old);
    assert!(new.verify(&token, NOW).is_ok());
}

#[test]
fn keys_for_other_purposes_are_left_out() {
    let mut jwks: Value = serde_json::from_str(&issuer().jwks().unwrap()).unwrap();
    let mut for_encryption = jwks["keys"][0].clone();
    for_encryption["use"] = json!("enc");
    let others = [for_encryption, json!({"kty": "oct", "k": "AA"}), json!(7)];
    jwks["keys"].as_array_mut().unwrap().extend(others);
    let keys = KeySet::parse(jwks.to_string().as_bytes()).unwrap();
    assert_eq!(keys.ids().count(), 1);
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        ..ProptestConfig::with_cases(64)
    })]

    #[test]
    fn a_token_with_any_character_changed_is_refused(place: prop::sample::Index, new: char) {
        let (issuer, verifier) = lab("");
        let good = token(&issuer, json!({}));
        let (mut bad, place) = (good.clone(), place.index(good.len()));
        bad.replace_range(place..=place, &new.to_string());
        prop_assert_eq!(verifier.verify(&bad, NOW).is_ok(), bad == good);
    }
}
