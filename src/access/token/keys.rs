//! The keys that sign tokens (RFC 7517).

use anyhow::{Context, bail, ensure};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::{
    Algorithm::{self, ES256, ES384, EdDSA, PS256, PS384, PS512, RS256, RS384, RS512},
    DecodingKey,
};
use serde::Deserialize;
use serde_json::Value;

use super::{
    error::{Excerpt, TokenError},
    jwt::Jwt,
};
use crate::util::keyed_hash;

const RSA: &[Algorithm] = &[RS256, RS384, RS512, PS256, PS384, PS512];

/// Tells keys apart by their content: a `kid` may be used again for another key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct KeyId(u64);

#[derive(Default)]
pub(super) struct KeySet {
    keys: Vec<Key>,
    /// The `kid` of each key that verifies nothing, and why.
    unusable: Vec<(Option<String>, &'static str)>,
}

struct Key {
    id: KeyId,
    kid: Option<String>,
    /// The one in `alg`, or else all of the key's type.
    algorithms: Vec<Algorithm>,
    public: DecodingKey,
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
        const NO_SET: &str = "not a JSON Web Key Set";
        let json = json.strip_prefix("\u{feff}".as_bytes()).unwrap_or(json);
        ensure!(
            !json.trim_ascii_start().starts_with(b"-----BEGIN"),
            "{NO_SET}, but PEM: give the identity server's jwks_uri, or a copy of what it serves"
        );
        let document: Value = serde_json::from_slice(json).context(NO_SET)?;
        let members = match (document["keys"].as_array(), document["jwks_uri"].as_str()) {
            (Some(members), _) => &members[..],
            _ if document["kty"].is_string() => std::slice::from_ref(&document),
            (_, Some(url)) => bail!(
                "{NO_SET}, but a discovery document: set `keys` to its jwks_uri, {}",
                Excerpt::from(url)
            ),
            _ => bail!("{NO_SET}: it has no `keys` array"),
        };
        let mut set = Self::default();
        for member in members {
            let jwk = Jwk::deserialize(member).or(Err("it has no kty, or a member is no string"));
            match jwk.and_then(Key::from_jwk) {
                Ok(key) => set.keys.push(key),
                Err(why) => (set.unusable).push((member["kid"].as_str().map(str::to_owned), why)),
            }
        }
        Ok(set)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    pub(super) fn ids(&self) -> impl Iterator<Item = KeyId> {
        self.keys.iter().map(|key| key.id)
    }

    pub(super) fn contains(&self, id: KeyId) -> bool {
        self.ids().any(|own| own == id)
    }

    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        self.ids().eq(other.ids()) && self.unusable == other.unusable
    }

    /// Says of a set with no usable key what it has in their place.
    pub(super) fn why_empty(&self) -> String {
        let reasons = (self.unusable.iter().take(10))
            .map(|(kid, why)| format!("; kid {}: {why}", key_name(kid)));
        let reasons = String::from_iter(reasons);
        format!("no RS256 or ES256 signing key, nor any other that verifies tokens{reasons}")
    }

    /// The key whose signature the token bears. Where either lacks a `kid`, the key is tried.
    pub(super) fn signer_of(&self, jwt: &Jwt) -> Result<KeyId, TokenError> {
        let mut tried = false;
        for key in &self.keys {
            let named = key.kid.is_none() || jwt.kid.is_none() || key.kid == jwt.kid;
            if !named || !key.algorithms.contains(&jwt.algorithm) {
                continue;
            }
            let signed = jwt.signed.as_bytes();
            match jsonwebtoken::crypto::verify(jwt.signature, signed, &key.public, jwt.algorithm) {
                Ok(true) => return Ok(key.id),
                _ => tried = true,
            }
        }
        let name = key_name(&jwt.kid);
        let is_named = |kid: &Option<String>| kid.is_some() && *kid == jwt.kid;
        let unusable = self.unusable.iter().find(|(kid, _)| is_named(kid));
        Err(match unusable {
            _ if tried => TokenError::Signature(name),
            Some((_, why)) => TokenError::UnusableKey(name, why),
            None if self.keys.iter().any(|key| is_named(&key.kid)) => {
                TokenError::UnusableKey(name, "its alg or kty does not fit the token's alg")
            }
            None => TokenError::UnknownKey(name),
        })
    }
}

impl Key {
    fn from_jwk(jwk: Jwk) -> Result<Self, &'static str> {
        if jwk.r#use.as_ref().is_some_and(|purpose| purpose != "sig") {
            return Err("its use is not sig");
        }
        let (algorithms, public) = match (jwk.kty.as_str(), jwk.crv.as_deref()) {
            ("RSA", _) => (RSA, jwk.rsa()?),
            ("EC", Some("P-256")) => (&[ES256][..], jwk.point(32)?),
            ("EC", Some("P-384")) => (&[ES384][..], jwk.point(48)?),
            ("OKP", Some("Ed25519")) => {
                let x = bytes(&jwk.x).filter(|x| x.len() == 32);
                let x = x.ok_or("its x is not 32 bytes in base64")?;
                (&[EdDSA][..], DecodingKey::from_ed_der(&x))
            }
            ("EC" | "OKP", _) => return Err("its crv is not P-256, P-384 or Ed25519"),
            _ => return Err("its kty is not RSA, EC or OKP"),
        };
        let mut algorithms = algorithms.to_vec();
        if let Some(alg) = &jwk.alg {
            algorithms.retain(|&algorithm| alg.parse().ok() == Some(algorithm));
        }
        if algorithms.is_empty() {
            return Err("its alg is no signature of its kty");
        }
        Ok(Self {
            id: KeyId(keyed_hash(&jwk)),
            kid: jwk.kid,
            algorithms,
            public,
        })
    }
}

impl Jwk {
    fn rsa(&self) -> Result<DecodingKey, &'static str> {
        let numbers = number(&self.n).zip(number(&self.e));
        let (n, e) = numbers.ok_or("its n or e is missing or not base64; x5c is not read")?;
        // RFC 7518 §3.3.
        if !(256..=1024).contains(&n.len()) {
            return Err("its n is not of 2048 to 8192 bits");
        }
        Ok(DecodingKey::from_rsa_raw_components(&n, &e))
    }

    /// In the uncompressed form of SEC 1, with coordinates of `width` bytes.
    fn point(&self, width: usize) -> Result<DecodingKey, &'static str> {
        let mut point = vec![4];
        for coordinate in [&self.x, &self.y] {
            let digits = number(coordinate).filter(|digits| digits.len() <= width);
            let digits = digits.ok_or("its x or y is missing, too long or not base64")?;
            point.resize(point.len() + width - digits.len(), 0);
            point.extend(digits);
        }
        Ok(DecodingKey::from_ec_der(&point))
    }
}

fn key_name(kid: &Option<String>) -> Excerpt {
    kid.as_deref().unwrap_or_default().into()
}

/// Some identity servers pad their base64, or use its standard alphabet.
fn bytes(member: &Option<String>) -> Option<Vec<u8>> {
    let text = member.as_deref()?.trim_end_matches('=');
    let text = text.replace('+', "-").replace('/', "_");
    BASE64_URL_SAFE_NO_PAD.decode(text).ok()
}

/// Without leading zeros, which those written in Java add for a sign (RFC 7518 §6.3.1.1).
fn number(member: &Option<String>) -> Option<Vec<u8>> {
    Some(bytes(member)?.into_iter().skip_while(|&b| b == 0).collect())
}
