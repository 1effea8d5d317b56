//! What a token says.

use std::time::Duration;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::Algorithm;
use serde::{Deserialize, de::DeserializeOwned};

use super::{Settings, TokenError};
use crate::{
    moment::Moment,
    usage::{Caller, Scopes},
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
struct Claims {
    exp: Option<f64>,
    nbf: Option<f64>,
    iss: Option<String>,
    aud: Option<Strings>,
    scope: Option<Strings>,
    mcptt_id: Option<String>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Strings {
    One(String),
    Many(Vec<String>),
}

impl Strings {
    fn as_slice(&self) -> &[String] {
        match self {
            Self::One(one) => std::slice::from_ref(one),
            Self::Many(many) => many,
        }
    }
}

/// What a token with a good signature allows, and when.
#[derive(Clone)]
pub(super) struct Grant {
    caller: Caller,
    not_before: Moment,
    expires: Moment,
}

impl<'a> Jwt<'a> {
    pub(super) fn split(token: &'a str) -> Result<Self, TokenError> {
        let (signed, signature) = token.rsplit_once('.').ok_or(TokenError::Malformed)?;
        let (header, payload) = signed.split_once('.').ok_or(TokenError::Malformed)?;
        let header: Header = decode(header)?;
        // RFC 7515 §4.1.11: we understand no extension, so none may be critical.
        if header.crit.is_some() {
            return Err(TokenError::Malformed);
        }
        let algorithm = match header.alg.as_str() {
            "RS256" => Algorithm::RS256,
            "ES256" => Algorithm::ES256,
            _ => return Err(TokenError::Algorithm),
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
        let expires = claims.exp.ok_or(TokenError::NoExpiry)?;
        if settings.issuer.is_some() && claims.iss != settings.issuer {
            return Err(TokenError::Issuer);
        }
        if let Some(ours) = &settings.audience
            && !claims.aud.is_some_and(|aud| aud.as_slice().contains(ours))
        {
            return Err(TokenError::Audience);
        }
        let identity = claims.mcptt_id.and_then(|id| id.parse().ok());
        let identity = identity.ok_or(TokenError::NoIdentity)?;
        let granted = claims.scope.as_ref().map_or(&[][..], Strings::as_slice);
        let has = |spellings: [&str; 2]| {
            let mut words = granted.iter().flat_map(|scope| scope.split(' '));
            words.any(|word| spellings.contains(&word))
        };
        let scopes = Scopes {
            configuration: has(CONFIGURATION_SCOPES),
            groups: has(GROUP_SCOPES),
        };
        // The cast saturates, so no number of seconds wraps round.
        let moment = |seconds: f64| Moment((seconds * 1000.0) as u64);
        Ok(Grant {
            caller: Caller {
                identity: Some(identity),
                scopes,
            },
            not_before: moment(claims.nbf.unwrap_or(0.0)),
            expires: moment(expires),
        })
    }
}

impl Grant {
    pub(super) fn caller_at(self, now: Moment, leeway: Duration) -> Result<Caller, TokenError> {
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
