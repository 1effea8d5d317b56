//! The keys that sign tokens (RFC 7517).

use std::hash::{DefaultHasher, Hash, Hasher};

use anyhow::Context;
use jsonwebtoken::{Algorithm, DecodingKey};
use serde::Deserialize;

use super::{TokenError, claims::Jwt};

/// Tells keys apart by their content: a `kid` may be used again for another key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct KeyId(u64);

#[derive(Default)]
pub(super) struct KeySet(Vec<Key>);

struct Key {
    id: KeyId,
    kid: Option<String>,
    algorithm: Algorithm,
    public: DecodingKey,
}

#[derive(Deserialize)]
struct Jwks {
    keys: Vec<serde_json::Value>,
}

#[derive(Deserialize, Hash)]
struct Jwk {
    kty: String,
    kid: Option<String>,
    alg: Option<String>,
    r#use: Option<String>,
    crv: Option<String>,
    n: Option<String>,
    e: Option<String>,
    x: Option<String>,
    y: Option<String>,
}

impl KeySet {
    /// RFC 7517 §5: keys of other kinds, or that lack a member, are ignored.
    pub(super) fn parse(json: &[u8]) -> anyhow::Result<Self> {
        let set: Jwks = serde_json::from_slice(json).context("not a JSON Web Key Set")?;
        let usable = |value| Key::from_jwk(serde_json::from_value(value).ok()?);
        Ok(Self(set.keys.into_iter().filter_map(usable).collect()))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn ids(&self) -> impl Iterator<Item = KeyId> {
        self.0.iter().map(|key| key.id)
    }

    pub(super) fn contains(&self, id: KeyId) -> bool {
        self.ids().any(|own| own == id)
    }

    /// The key whose signature the token bears. Where either lacks a `kid`, the key is tried.
    pub(super) fn signer_of(&self, jwt: &Jwt) -> Result<KeyId, TokenError> {
        let mut failure = TokenError::UnknownKey;
        for key in &self.0 {
            let named = key.kid.is_none() || jwt.kid.is_none() || key.kid == jwt.kid;
            if !named || key.algorithm != jwt.algorithm {
                continue;
            }
            let signed = jwt.signed.as_bytes();
            match jsonwebtoken::crypto::verify(jwt.signature, signed, &key.public, key.algorithm) {
                Ok(true) => return Ok(key.id),
                _ => failure = TokenError::Signature,
            }
        }
        Err(failure)
    }
}

impl Key {
    fn from_jwk(jwk: Jwk) -> Option<Self> {
        if jwk.r#use.as_ref().is_some_and(|purpose| purpose != "sig") {
            return None;
        }
        let (algorithm, public) = match (jwk.kty.as_str(), jwk.alg.as_deref(), jwk.crv.as_deref()) {
            ("RSA", None | Some("RS256"), _) => (
                Algorithm::RS256,
                DecodingKey::from_rsa_components(number(&jwk.n)?, number(&jwk.e)?),
            ),
            ("EC", None | Some("ES256"), Some("P-256")) => (
                Algorithm::ES256,
                DecodingKey::from_ec_components(number(&jwk.x)?, number(&jwk.y)?),
            ),
            _ => return None,
        };
        let mut hasher = DefaultHasher::new();
        jwk.hash(&mut hasher);
        Some(Self {
            id: KeyId(hasher.finish()),
            kid: jwk.kid,
            algorithm,
            public: public.ok()?,
        })
    }
}

/// Some identity servers pad their base64.
fn number(member: &Option<String>) -> Option<&str> {
    Some(member.as_deref()?.trim_end_matches('='))
}
