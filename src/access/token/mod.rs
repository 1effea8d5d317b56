//! Access tokens: signed JWTs that name an MCPTT ID and its scopes.

mod claims;
mod error;
mod issuer;
mod jwt;
mod keys;
mod settings;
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

use self::{
    claims::VerifiedClaims,
    jwt::Jwt,
    keys::{KeyId, KeySet},
};
pub(crate) use self::{
    claims::scope_claim, error::TokenError, issuer::Issuer, settings::Settings, source::KeySource,
};
use crate::{tls::Tls, usage::Caller, util::time::Timestamp};

/// However many unknown keys clients name, the identity server is asked no more often.
pub(super) const MIN_REFRESH: Duration = Duration::from_secs(2);

/// Real tokens are about 1 kB; this bounds the work done before the signature is known.
const MAX_TOKEN_BYTES: usize = 16 * 1024;

/// Checks tokens against the keys in force.
pub(super) struct Verifier {
    settings: Settings,
    keys: ArcSwap<KeySet>,
    /// The last attempt to read the keys failed, or none has been made.
    failing: AtomicBool,
    /// By the token's SHA-256, so that memory holds no token.
    verified: Cache<[u8; SHA256_OUTPUT_LEN], (KeyId, VerifiedClaims)>,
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
        let claims = match self.verified.get(&hash) {
            Some((key, claims)) if keys.contains(key) => claims,
            _ => {
                let jwt = Jwt::split(token)?;
                if keys.is_empty() && self.failing.load(Ordering::Relaxed) {
                    return Err(TokenError::KeysUnavailable);
                }
                let key = keys.signer_of(&jwt)?;
                let claims = VerifiedClaims::of(&jwt, &self.settings)?;
                self.verified.insert(hash, (key, claims.clone()));
                claims
            }
        };
        claims.caller_at(now, self.settings.leeway)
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
