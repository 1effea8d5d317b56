//! Why a token is refused.

use std::fmt;

/// The text is safe in a header, and of the token it holds at most the one field at fault.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum TokenError {
    #[error("this server is not set up for access tokens")]
    NotAccepted,
    #[error("the keys that verify access tokens have not been fetched yet")]
    KeysUnavailable,
    #[error("the access token is not a well-formed signed JWT")]
    Malformed,
    #[error("the access token is not a well-formed signed JWT: it is {0}")]
    Form(&'static str),
    #[error("the access token's alg is {0}, which is no RSA, P-256, P-384 or Ed25519 signature")]
    Algorithm(Excerpt),
    #[error("the access token is signed with an unknown key (kid {0})")]
    UnknownKey(Excerpt),
    #[error("the access token is signed with a key (kid {0}) that cannot be used: {1}")]
    UnusableKey(Excerpt, &'static str),
    #[error("the access token has a bad signature for its key (kid {0})")]
    Signature(Excerpt),
    #[error("the access token's {0} claim is not {1}")]
    ClaimType(&'static str, &'static str),
    #[error("the access token has no exp claim")]
    NoExpiry,
    #[error("the access token has expired (exp)")]
    Expired,
    #[error("the access token is not valid yet (nbf)")]
    NotYetValid,
    #[error("the access token is from another issuer than access.tokens.issuer: its iss is {0}")]
    Issuer(Excerpt),
    #[error("the access token is for another audience than access.tokens.audience: its aud is {0}")]
    Audience(Excerpt),
    #[error("the access token has no sip: or tel: URI in {0} (access.tokens.identity_claim)")]
    NoIdentity(Excerpt),
    #[error(
        "the access token has neither the configuration nor the group management scope \
         in scope or scp"
    )]
    Scope,
}

impl TokenError {
    pub(in crate::access) fn newer_keys_may_help(&self) -> bool {
        matches!(
            self,
            Self::KeysUnavailable
                | Self::UnknownKey(_)
                | Self::UnusableKey(..)
                | Self::Signature(_)
        )
    }
}

/// Text from outside, made short and fit for a quoted string (RFC 6750 §3).
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Excerpt(String);

impl From<&str> for Excerpt {
    fn from(text: &str) -> Self {
        let fit = |c| match c {
            ' '..='~' if !matches!(c, '"' | '\\') => c,
            _ => '?',
        };
        Self(text.chars().take(100).map(fit).collect())
    }
}

impl fmt::Display for Excerpt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &*self.0 {
            "" => f.write_str("missing"),
            text => f.write_str(text),
        }
    }
}
