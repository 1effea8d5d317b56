//! Access tokens: signed JWTs that name an MCPTT ID and its scopes.

mod claims;
mod error;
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

pub(crate) use self::{claims::scope_claim, error::TokenError, issuer::Issuer, source::KeySource};
use self::{
    claims::{Grant, Jwt},
    keys::{KeyId, KeySet},
};
use crate::{tls::Tls, usage::Caller, util::time::Timestamp};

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
    /// Some identity servers put a prefix before every claim that is not their own.
    #[serde(default = "default_identity_claim")]
    identity_claim: String,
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

fn default_identity_claim() -> String {
    "mcptt_id".to_owned()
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
            "{} holds {}",
            settings.keys,
            keys.why_empty()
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

    pub(super) fn verify(&self, token: &str, now: Timestamp) -> Result<Caller, TokenError> {
        if token.len() > MAX_TOKEN_BYTES {
            return Err(TokenError::Form("over 16 KiB"));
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
            Ok(keys) if keys.is_same_as(&self.keys.load()) => {}
            Ok(keys) => {
                if keys.is_empty() {
                    tracing::warn!("{source} holds {}", keys.why_empty());
                }
                let count = keys.ids().count();
                self.keys.store(Arc::new(keys));
                tracing::info!(%source, count, "token keys changed");
            }
            Err(error) => tracing::warn!("token keys are unchanged: {error:#}"),
        }
        self.failing.store(failed, Ordering::Relaxed);
    }
}
