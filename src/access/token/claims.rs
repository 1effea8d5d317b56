//! What a token says.

use std::time::Duration;

use serde::Deserialize;
use serde_json::{Map, Value};

use super::{
    error::TokenError,
    jwt::{Jwt, decode},
    settings::Settings,
};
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
pub(super) struct VerifiedClaims {
    caller: Caller,
    not_before: Timestamp,
    expires: Timestamp,
}

impl VerifiedClaims {
    /// Checks every claim that does not depend on the time.
    pub(super) fn of(jwt: &Jwt, settings: &Settings) -> Result<Self, TokenError> {
        let claims: Claims = decode(jwt.payload)?;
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
        let timestamp = |seconds: f64| Timestamp((seconds * 1000.0) as u64);
        Ok(Self {
            caller: Caller {
                identity: Some(identity),
                scopes,
            },
            not_before: timestamp(claims.seconds("nbf")?.unwrap_or(0.0)),
            expires: timestamp(expires),
        })
    }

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
