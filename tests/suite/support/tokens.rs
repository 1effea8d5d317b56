//! An identity server's tokens, made without the library that xcapd checks them with.

use std::time::SystemTime;

use aws_lc_rs::{
    rand::SystemRandom,
    rsa::KeySize,
    signature::{
        ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair, RSA_PKCS1_SHA256, RsaKeyPair,
    },
};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use serde_json::{Value, json};

pub const CONFIGURATION_SCOPE: &str = "3gpp:mc:ptt_config_management_service";
pub const GROUP_SCOPE: &str = "3gpp:mc:ptt_group_management_service";

pub struct Issuer {
    kid: String,
    key: Key,
}

enum Key {
    Ec(EcdsaKeyPair),
    Rsa(RsaKeyPair),
}

impl Issuer {
    pub fn es256() -> Self {
        let key = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).unwrap();
        Self::with(Key::Ec(key))
    }

    pub fn rs256() -> Self {
        Self::with(Key::Rsa(RsaKeyPair::generate(KeySize::Rsa2048).unwrap()))
    }

    fn with(key: Key) -> Self {
        let kid = format!("key-{}", fastrand::u64(..));
        Self { kid, key }
    }

    pub fn jwks(&self) -> String {
        let mut jwk = match &self.key {
            Key::Ec(key) => {
                let (x, y) = key.public_key().as_ref()[1..].split_at(32);
                json!({"kty": "EC", "crv": "P-256", "x": base64(x), "y": base64(y)})
            }
            Key::Rsa(key) => json!({
                "kty": "RSA",
                "n": base64(key.public_key().modulus().big_endian_without_leading_zero()),
                "e": base64(key.public_key().exponent().big_endian_without_leading_zero()),
            }),
        };
        jwk["kid"] = json!(self.kid);
        json!({ "keys": [jwk] }).to_string()
    }

    /// With both scopes, good for an hour.
    pub fn token(&self, identity: &str) -> String {
        self.token_with(identity, json!({}))
    }

    /// The same, with the claims of `changes` in place of the usual ones.
    pub fn token_with(&self, identity: &str, changes: Value) -> String {
        let mut claims = json!({
            "mcptt_id": identity,
            "client_id": "test",
            "scope": format!("openid {CONFIGURATION_SCOPE} {GROUP_SCOPE}"),
            "exp": SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() + 3600,
        });
        for (name, value) in changes.as_object().unwrap() {
            claims[name] = value.clone();
        }
        let alg = match self.key {
            Key::Ec(_) => "ES256",
            Key::Rsa(_) => "RS256",
        };
        let header = json!({"alg": alg, "kid": self.kid});
        let signed = [header, claims]
            .map(|part| base64(part.to_string()))
            .join(".");
        format!("{signed}.{}", base64(self.signature(signed.as_bytes())))
    }

    fn signature(&self, message: &[u8]) -> Vec<u8> {
        let random = SystemRandom::new();
        match &self.key {
            Key::Ec(key) => key.sign(&random, message).unwrap().as_ref().to_vec(),
            Key::Rsa(key) => {
                let mut signature = vec![0; key.public_modulus_len()];
                key.sign(&RSA_PKCS1_SHA256, &random, message, &mut signature)
                    .unwrap();
                signature
            }
        }
    }
}

fn base64(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}
