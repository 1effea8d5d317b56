//! What a token says.

use std::time::Duration;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::Algorithm::{self, HS256, HS384, HS512};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Map, Value};

use super::{Settings, TokenError};
use crate::{
    usage::{Caller, Scopes},
    util::time::Timestamp,
};

/// The released spelling, then the earlier one that MCOP clients are issued.
pub(super) const CONFIGURATION_SCOPES: [&str; 2] = [
    "3gpp:mc:ptt_config_management_service",
    "3gpp:mcptt:config_management_server",
];
pub(super) const GROUP_SCOPES: [&str; 2] = [
    "3gpp:mc:ptt_group_management_service",
    "3gpp:mcptt:group_management_server",
];

/// These scopes as a `scope` claim.
pub(crate) fn scope_claim(scopes: Scopes) -> String {
    let configuration = scopes.configuration.then_some(CONFIGURATION_SCOPES[0]);
    let groups = scopes.groups.then_some(GROUP_SCOPES[0]);
    let names: Vec<_> = configuration.into_iter().chain(groups).collect();
    names.join(" ")
}

/// A token taken apart, and not yet believed.
pub(super) struct Jwt<'a> {
    pub(super) algorithm: Algorithm,
    pub(super) kid: Option<String>,
    pub(super) signed: &'a str,
    pub(super) signature: &'a str,
    payload: &'a str,
}

#[derive(Deserialize)]
struct Header {
    alg: String,
    kid: Option<String>,
    crit: Option<Vec<String>>,
}

#[derive(Deserialize)]
struct Claims(Map<String, Value>);

impl Claims {
    fn seconds(&self, name: &'static str) -> Result<Option<f64>, TokenError> {
        match self.0.get(name) {
            None | Some(Value::Null) => Ok(None),
            Some(Value::Number(seconds)) => Ok(seconds.as_f64()),
            Some(_) => Err(TokenError::ClaimType(name, "a number of seconds")),
        }
    }

    /// Of a claim that is a string or an array of them; `None` if it is something else.
    fn strings(&self, name: &str) -> Option<Vec<&str>> {
        match self.0.get(name) {
            None | Some(Value::Null) => Some(Vec::new()),
            Some(Value::Array(many)) => many.iter().map(Value::as_str).collect(),
            Some(one) => Some(vec![one.as_str()?]),
        }
    }

    fn texts(&self, name: &'static str) -> Result<Vec<&str>, TokenError> {
        (self.strings(name)).ok_or(TokenError::ClaimType(name, "a string or an array of them"))
    }
}

/// What a token with a good signature allows, and when.
#[derive(Clone)]
pub(super) struct Grant {
    caller: Caller,
    not_before: Timestamp,
    expires: Timestamp,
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

    /// Checks every claim that does not depend on the time.
    pub(super) fn grant(&self, settings: &Settings) -> Result<Grant, TokenError> {
        let claims: Claims = decode(self.payload)?;
        let expires = claims.seconds("exp")?.ok_or(TokenError::NoExpiry)?;
        if let Some(ours) = &settings.issuer {
            let theirs = claims.texts("iss")?;
            if theirs != [ours] {
                return Err(TokenError::Issuer(theirs.join(", ").as_str().into()));
            }
        }
        if let Some(ours) = &settings.audience {
            let theirs = claims.texts("aud")?;
            if !theirs.contains(&ours.as_str()) {
                return Err(TokenError::Audience(theirs.join(", ").as_str().into()));
            }
        }
        // A directory attribute that could have several values comes as an array.
        let identity = match claims.strings(&settings.identity_claim).as_deref() {
            Some([only]) => only.parse().ok(),
            _ => None,
        };
        let identity = identity
            .ok_or_else(|| TokenError::NoIdentity(settings.identity_claim.as_str().into()))?;
        // RFC 9068 §2.2.3 has `scope`; Entra ID, AD FS and Okta write `scp`.
        let granted = [
            claims.texts("scope")?,
            claims.strings("scp").unwrap_or_default(),
        ]
        .concat();
        let has = |spellings: [&str; 2]| {
            let mut words = granted.iter().flat_map(|scope| scope.split(' '));
            words.any(|word| spellings.contains(&word))
        };
        let scopes = Scopes {
            configuration: has(CONFIGURATION_SCOPES),
            groups: has(GROUP_SCOPES),
        };
        // The cast saturates, so no number of seconds wraps round.
        let moment = |seconds: f64| Timestamp((seconds * 1000.0) as u64);
        Ok(Grant {
            caller: Caller {
                identity: Some(identity),
                scopes,
            },
            not_before: moment(claims.seconds("nbf")?.unwrap_or(0.0)),
            expires: moment(expires),
        })
    }
}

impl Grant {
    pub(super) fn caller_at(self, now: Timestamp, leeway: Duration) -> Result<Caller, TokenError> {
        let scopes = self.caller.scopes;
        if now >= self.expires + leeway {
            Err(TokenError::Expired)
        } else if now + leeway < self.not_before {
            Err(TokenError::NotYetValid)
        } else if !scopes.configuration && !scopes.groups {
            Err(TokenError::Scope)
        } else {
            Ok(self.caller)
        }
    }
}

fn decode<T: DeserializeOwned>(part: &str) -> Result<T, TokenError> {
    let json = BASE64_URL_SAFE_NO_PAD.decode(part).ok();
    json.and_then(|json| serde_json::from_slice(&json).ok())
        .ok_or(TokenError::Malformed)
}
