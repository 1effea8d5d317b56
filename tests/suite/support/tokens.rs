//! An identity server's tokens, made without the library that xcapd checks them with.

use std::time::SystemTime;

use aws_lc_rs::{
    rand::SystemRandom,
    rsa::KeySize,
    signature::{
        ECDSA_P256_SHA256_FIXED_SIGNING, ECDSA_P384_SHA384_FIXED_SIGNING, EcdsaKeyPair,
        Ed25519KeyPair, KeyPair, RSA_PKCS1_SHA256, RSA_PKCS1_SHA512, RSA_PSS_SHA256, RsaKeyPair,
    },
};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use serde_json::{Value, json};

pub const CONFIGURATION_SCOPE: &str = "3gpp:mc:ptt_config_management_service";
pub const GROUP_SCOPE: &str = "3gpp:mc:ptt_group_management_service";

pub struct Issuer {
    pub kid: String,
    alg: &'static str,
    key: Key,
}

enum Key {
    Ec(EcdsaKeyPair),
    Ed(Ed25519KeyPair),
    Rsa(RsaKeyPair),
}

impl Issuer {
    pub fn es256() -> Self {
        Self::signing_with("ES256")
    }

    pub fn rs256() -> Self {
        Self::signing_with("RS256")
    }

    pub fn signing_with(alg: &'static str) -> Self {
        let key = match alg {
            "ES256" => Key::Ec(EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).unwrap()),
            "ES384" => Key::Ec(EcdsaKeyPair::generate(&ECDSA_P384_SHA384_FIXED_SIGNING).unwrap()),
            "EdDSA" => Key::Ed(Ed25519KeyPair::generate().unwrap()),
            _ => Key::Rsa(RsaKeyPair::generate(KeySize::Rsa2048).unwrap()),
        };
        let kid = format!("key-{}", fastrand::u64(..));
        Self { kid, alg, key }
    }

    pub fn jwks(&self) -> String {
        json!({ "keys": [self.jwk()] }).to_string()
    }

    /// With a `kid`, and no `alg` or `use`.
    pub fn jwk(&self) -> Value {
        let mut jwk = match &self.key {
            Key::Ec(key) => {
                let point = &key.public_key().as_ref()[1..];
                let (x, y) = point.split_at(point.len() / 2);
                let curve = format!("P-{}", x.len() * 8);
                json!({"kty": "EC", "crv": curve, "x": base64(x), "y": base64(y)})
            }
            Key::Ed(key) => json!({"kty": "OKP", "crv": "Ed25519", "x": base64(key.public_key())}),
            Key::Rsa(key) => json!({
                "kty": "RSA",
                "n": base64(key.public_key().modulus().big_endian_without_leading_zero()),
                "e": base64(key.public_key().exponent().big_endian_without_leading_zero()),
            }),
        };
        jwk["kid"] = json!(self.kid);
        jwk
    }

    /// With both scopes, good for an hour.
    pub fn token(&self, identity: &str) -> String {
        self.token_with(identity, json!({}))
    }

    /// The same, with the claims of `changes` in place of the usual ones.
    pub fn token_with(&self, identity: &str, changes: Value) -> String {
        self.token_under(json!({"kid": self.kid}), identity, changes)
    }

    /// The same, with this header and its `alg`.
    pub fn token_under(&self, mut header: Value, identity: &str, changes: Value) -> String {
        header["alg"] = json!(self.alg);
        let mut claims = json!({
            "mcptt_id": identity,
            "client_id": "test",
            "scope": format!("openid {CONFIGURATION_SCOPE} {GROUP_SCOPE}"),
            "exp": SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() + 3600,
        });
        for (name, value) in changes.as_object().unwrap() {
            claims[name] = value.clone();
        }
        let signed = [header, claims]
            .map(|part| base64(part.to_string()))
            .join(".");
        format!("{signed}.{}", base64(self.signature(signed.as_bytes())))
    }

    fn signature(&self, message: &[u8]) -> Vec<u8> {
        let random = SystemRandom::new();
        match &self.key {
            Key::Ec(key) => key.sign(&random, message).unwrap().as_ref().to_vec(),
            Key::Ed(key) => key.sign(message).as_ref().to_vec(),
            Key::Rsa(key) => {
                let padding = match self.alg {
                    "PS256" => &RSA_PSS_SHA256,
                    "RS512" => &RSA_PKCS1_SHA512,
                    _ => &RSA_PKCS1_SHA256,
                };
                let mut signature = vec![0; key.public_modulus_len()];
                key.sign(padding, &random, message, &mut signature).unwrap();
                signature
            }
        }
    }
}

fn base64(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}
