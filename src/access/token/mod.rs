//! Access tokens: signed JWTs that name an MCPTT ID and its scopes.

mod claims;
mod issuer;
mod keys;
mod source;
#[cfg(test)]
mod tests;

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use arc_swap::ArcSwap;
use aws_lc_rs::digest::{SHA256, SHA256_OUTPUT_LEN, digest};
use quick_cache::sync::Cache;
use serde::Deserialize;

pub(crate) use self::{claims::scope_claim, issuer::Issuer, source::KeySource};
use self::{
    claims::{Grant, Jwt},
    keys::{KeyId, KeySet},
};
use crate::{moment::Moment, tls::Tls, usage::Caller};

/// However many unknown keys strangers name, the identity server is asked no more often.
pub(super) const MIN_REFRESH: Duration = Duration::from_secs(2);

/// Real tokens are about 1 kB; this bounds the work done before the signature is known.
const MAX_TOKEN_BYTES: usize = 16 * 1024;

/// The `[access.tokens]` table.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    pub(crate) keys: KeySource,
    issuer: Option<String>,
    audience: Option<String>,
    /// How long a withdrawn key may go on working.
    #[serde(default = "default_refresh", with = "humantime_serde")]
    refresh: Duration,
    /// How far our clock and the identity server's may differ.
    #[serde(default = "default_leeway", with = "humantime_serde")]
    leeway: Duration,
    /// Verified tokens to remember, at about 200 bytes each: one for each active radio.
    #[serde(default = "default_cache")]
    cache: usize,
}

fn default_refresh() -> Duration {
    Duration::from_secs(300)
}

fn default_leeway() -> Duration {
    Duration::from_secs(30)
}

fn default_cache() -> usize {
    1_000_000
}

/// Why a token names nobody. The text is safe in a header and holds nothing of the token.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum TokenError {
    #[error("this server is not set up for access tokens")]
    NotAccepted,
    #[error("the keys that verify access tokens have not been fetched yet")]
    KeysUnavailable,
    #[error("the access token is not a well-formed signed JWT")]
    Malformed,
    #[error("the access token is not signed with RS256 or ES256")]
    Algorithm,
    #[error("the access token is signed with an unknown key")]
    UnknownKey,
    #[error("the access token has a bad signature")]
    Signature,
    #[error("the access token has no exp claim")]
    NoExpiry,
    #[error("the access token has expired")]
    Expired,
    #[error("the access token is not valid yet")]
    NotYetValid,
    #[error("the access token is from another issuer")]
    Issuer,
    #[error("the access token is for another audience")]
    Audience,
    #[error("the access token has no sip: or tel: URI in mcptt_id")]
    NoIdentity,
    #[error("the access token has neither the configuration nor the group management scope")]
    Scope,
}

impl TokenError {
    pub(super) fn newer_keys_may_help(self) -> bool {
        matches!(
            self,
            Self::KeysUnavailable | Self::UnknownKey | Self::Signature
        )
    }
}

/// Checks tokens against the keys in force.
pub(super) struct Verifier {
    settings: Settings,
    keys: ArcSwap<KeySet>,
    /// The last attempt to read the keys failed, or none has been made.
    failing: AtomicBool,
    /// By the token's SHA-256, so that memory holds no token.
    verified: Cache<[u8; SHA256_OUTPUT_LEN], (KeyId, Grant)>,
}

impl Verifier {
    pub(super) fn load(settings: &Settings) -> anyhow::Result<Self> {
        let keys = match &settings.keys {
            KeySource::File(path) => source::read_file(path)?,
            KeySource::Url(_) => KeySet::default(),
        };
        anyhow::ensure!(
            !keys.is_empty() || matches!(settings.keys, KeySource::Url(_)),
            "{} holds no RS256 or ES256 signing key",
            settings.keys
        );
        Ok(Self {
            settings: settings.clone(),
            failing: AtomicBool::new(keys.is_empty()),
            keys: ArcSwap::from_pointee(keys),
            verified: Cache::new(settings.cache),
        })
    }

    /// So that a reload while the identity server is down locks nobody out.
    pub(super) fn inherit_keys(&self, old: &Self) {
        if self.settings.keys == old.settings.keys && self.keys.load().is_empty() {
            self.keys.store(old.keys.load_full());
        }
    }

    pub(super) fn verify(&self, token: &str, now: Moment) -> Result<Caller, TokenError> {
        if token.len() > MAX_TOKEN_BYTES {
            return Err(TokenError::Malformed);
        }
        let keys = self.keys.load();
        let mut hash = [0; SHA256_OUTPUT_LEN];
        hash.copy_from_slice(digest(&SHA256, token.as_bytes()).as_ref());
        let grant = match self.verified.get(&hash) {
            Some((key, grant)) if keys.contains(key) => grant,
            _ => {
                let jwt = Jwt::split(token)?;
                if keys.is_empty() && self.failing.load(Ordering::Relaxed) {
                    return Err(TokenError::KeysUnavailable);
                }
                let key = keys.signer_of(&jwt)?;
                let grant = jwt.grant(&self.settings)?;
                self.verified.insert(hash, (key, grant.clone()));
                grant
            }
        };
        grant.caller_at(now, self.settings.leeway)
    }

    pub(super) fn next_refresh(&self) -> Duration {
        if self.failing.load(Ordering::Relaxed) {
            self.settings.refresh.min(5 * MIN_REFRESH)
        } else {
            self.settings.refresh
        }
    }

    pub(super) async fn refresh_keys(&self, tls: &Tls) {
        let source = &self.settings.keys;
        let fetched = source.fetch(tls).await;
        let failed = fetched.is_err();
        match fetched {
            Ok(keys) if keys.ids().eq(self.keys.load().ids()) => {}
            Ok(keys) => {
                let count = keys.ids().count();
                self.keys.store(Arc::new(keys));
                tracing::info!(%source, count, "token keys changed");
            }
            Err(error) => tracing::warn!("token keys are unchanged: {error:#}"),
        }
        self.failing.store(failed, Ordering::Relaxed);
    }
}
