//! The parts of a signed JWT (RFC 7515 §7.1).

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::Algorithm::{self, HS256, HS384, HS512};
use serde::{Deserialize, de::DeserializeOwned};

use super::error::TokenError;

/// A token taken apart, and not yet verified.
pub(super) struct Jwt<'a> {
    pub(super) algorithm: Algorithm,
    pub(super) kid: Option<String>,
    pub(super) signed: &'a str,
    pub(super) signature: &'a str,
    pub(super) payload: &'a str,
}

#[derive(Deserialize)]
struct Header {
    alg: String,
    kid: Option<String>,
    crit: Option<Vec<String>>,
}

impl<'a> Jwt<'a> {
    pub(super) fn split(token: &'a str) -> Result<Self, TokenError> {
        match token.matches('.').count() {
            0 => {
                return Err(TokenError::Form(
                    "opaque; have the identity server issue JWTs",
                ));
            }
            4 => return Err(TokenError::Form("encrypted (JWE); have it signed only")),
            _ => {}
        }
        let (signed, signature) = token.rsplit_once('.').ok_or(TokenError::Malformed)?;
        let (header, payload) = signed.split_once('.').ok_or(TokenError::Malformed)?;
        let header: Header = decode(header)?;
        // RFC 7515 §4.1.11: we understand no extension, so none may be critical.
        if header.crit.is_some() {
            return Err(TokenError::Form("marked with a crit header"));
        }
        let algorithm = match header.alg.parse() {
            Ok(HS256 | HS384 | HS512) | Err(_) => {
                return Err(TokenError::Algorithm(header.alg.as_str().into()));
            }
            Ok(algorithm) => algorithm,
        };
        Ok(Self {
            algorithm,
            kid: header.kid,
            signed,
            signature,
            payload,
        })
    }
}

pub(super) fn decode<T: DeserializeOwned>(part: &str) -> Result<T, TokenError> {
    let json = BASE64_URL_SAFE_NO_PAD.decode(part).ok();
    json.and_then(|json| serde_json::from_slice(&json).ok())
        .ok_or(TokenError::Malformed)
}
