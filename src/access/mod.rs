//! Who is asking: asserted identity, access token or Digest.

pub(crate) mod digest;
mod peers;
mod scheme;
pub(crate) mod token;

use std::{net::IpAddr, sync::Arc};

use anyhow::Context;
use arc_swap::ArcSwap;
use serde::Deserialize;
use tokio::sync::Notify;

pub(crate) use self::{
    digest::{Digest, Protocol, RequestKind},
    peers::host_of,
    scheme::after_scheme,
    token::TokenError,
};
use self::{
    digest::{Failures, Nonces, Realm},
    token::Verifier,
};
use crate::{
    net::Network,
    sip::identity::Identity,
    tls::{PeerCertificate, Tls},
    usage::Caller,
    util::time::Timestamp,
};

/// The `[access]` table.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    /// Addresses that may assert identities.
    pub(crate) trusted_peers: Vec<Network>,
    /// Names in TLS client certificates whose holders may assert identities.
    pub(crate) trusted_certificates: Vec<String>,
    /// May read and write everything.
    pub(crate) administrators: Vec<Identity>,
    pub(crate) tokens: Option<token::Settings>,
    pub(crate) digest: Option<digest::Settings>,
}

/// [`Settings`] with the files that they name read and checked.
pub(crate) struct Access {
    trusted_peers: Vec<Network>,
    trusted_certificates: Vec<String>,
    tokens: Option<Arc<Verifier>>,
    realm: Option<Arc<Realm>>,
}

impl Access {
    /// Makes no connection: keys at a URL are fetched by [`CredentialChecker::keep_keys_fresh`].
    pub(crate) fn load(settings: &Settings) -> anyhow::Result<Self> {
        let tokens = settings.tokens.as_ref().map(Verifier::load).transpose();
        let realm = settings.digest.as_ref().map(Realm::load).transpose();
        Ok(Self {
            trusted_peers: settings.trusted_peers.clone(),
            trusted_certificates: settings.trusted_certificates.clone(),
            tokens: tokens.context("[access.tokens]")?.map(Arc::new),
            realm: realm.context("[access.digest]")?.map(Arc::new),
        })
    }
}

/// Checks credentials, for SIP and HTTP alike. No check blocks.
pub(crate) struct CredentialChecker {
    access: ArcSwap<Access>,
    /// Outlives a reload, which must not let a request be replayed.
    nonces: Arc<Nonces>,
    failures: Arc<Failures>,
    /// Asks for the token keys to be read again soon.
    refresh_now: Notify,
}

impl CredentialChecker {
    /// Nodes with the same `secret` accept one another's Digest nonces.
    pub(crate) fn new(access: Access, secret: &[u8; 32]) -> Arc<Self> {
        Arc::new(Self {
            access: ArcSwap::from_pointee(access),
            nonces: Arc::new(Nonces::new(secret, Timestamp::now())),
            failures: Arc::new(Failures::new()),
            refresh_now: Notify::new(),
        })
    }

    /// Puts new settings in force.
    pub(crate) fn replace(&self, access: Access) {
        if let (Some(new), Some(old)) = (&access.tokens, &self.access.load().tokens) {
            new.inherit_keys(old);
        }
        self.access.store(Arc::new(access));
        self.refresh_now.notify_one();
    }

    /// Whether this peer may assert identities. Give its certificate only if it does assert one.
    pub(crate) fn trusts(&self, peer: IpAddr, certificate: Option<&PeerCertificate>) -> bool {
        let access = self.access.load();
        let names = &access.trusted_certificates;
        let trusted = access.trusted_peers.iter().any(|net| net.contains(peer))
            || certificate.is_some_and(|shown| names.iter().any(|name| shown.is_for(name)));
        if let (false, Some(shown)) = (trusted, certificate) {
            shown.log_unlisted(peer);
        }
        trusted
    }

    pub(crate) fn accepts_tokens(&self) -> bool {
        self.access.load().tokens.is_some()
    }

    pub(crate) fn verify_token(&self, token: &str, now: Timestamp) -> Result<Caller, TokenError> {
        let access = self.access.load();
        let verifier = access.tokens.as_ref().ok_or(TokenError::NotAccepted)?;
        verifier.verify(token, now).inspect_err(|error| {
            if error.newer_keys_may_help() {
                self.refresh_now.notify_one();
            }
        })
    }

    /// `None` if no Digest users are configured.
    pub(crate) fn digest(&self) -> Option<Digest> {
        Some(Digest {
            realm: self.access.load().realm.clone()?,
            nonces: self.nonces.clone(),
            failures: self.failures.clone(),
        })
    }

    /// Reads the token keys again, from their file or URL. A failure keeps the old ones.
    pub(crate) async fn refresh_keys(&self, tls: &Tls) {
        if let Some(verifier) = &self.access.load_full().tokens {
            verifier.refresh_keys(tls).await;
        }
    }

    /// Follows the rotation of token keys, for ever.
    pub(crate) async fn keep_keys_fresh(&self, tls: &Tls) {
        loop {
            let period = self.access.load().tokens.as_ref().map(|v| v.next_refresh());
            match period {
                Some(period) => {
                    drop(tokio::time::timeout(period, self.refresh_now.notified()).await)
                }
                None => self.refresh_now.notified().await,
            }
            self.refresh_keys(tls).await;
            tokio::time::sleep(token::MIN_REFRESH).await;
        }
    }
}
