//! Digest authentication (RFC 7616), over HTTP and over SIP (RFC 8760).

mod error;
mod failures;
mod header;
mod nonces;
mod parameters;
mod request_kind;
mod request_target;
#[cfg(test)]
mod tests;
mod users;

use std::{
    collections::HashMap, net::IpAddr, num::NonZeroU32, path::PathBuf, sync::Arc, time::Duration,
};

use anyhow::ensure;
use aws_lc_rs::constant_time::verify_slices_are_equal;
use serde::Deserialize;

pub(crate) use self::{
    error::DigestError,
    header::{Algorithm, Challenge},
    request_kind::{Protocol, RequestKind},
    users::user_entry,
};
pub(super) use self::{failures::Failures, nonces::Nonces};
use self::{
    header::Credentials,
    nonces::{NonceUse, Origin, UserId},
    users::User,
};
use crate::{
    sip::identity::Identity,
    util::{keyed_hash, time::Timestamp},
};

pub(crate) const DEFAULT_REALM: &str = "xcapd";

/// The `[access.digest]` table.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    pub(crate) users: PathBuf,
    #[serde(default = "default_realm")]
    realm: String,
    /// Those offered and accepted, the preferred first. See [`Protocol::algorithms`].
    algorithms: Option<Vec<Algorithm>>,
    /// Each takes the place of `algorithms` for its protocol.
    sip_algorithms: Option<Vec<Algorithm>>,
    http_algorithms: Option<Vec<Algorithm>>,
    /// Wrong passwords for one user from one host. Zero is no limit.
    #[serde(default = "default_max_failures")]
    max_failures_per_minute: u32,
    /// For how long a nonce serves for anything but a refresh.
    #[serde(default = "default_nonce_lifetime", with = "humantime_serde")]
    nonce_lifetime: Duration,
}

fn default_realm() -> String {
    DEFAULT_REALM.to_owned()
}

/// Room for a client that tries a mistyped password several times.
fn default_max_failures() -> u32 {
    10
}

fn default_nonce_lifetime() -> Duration {
    Duration::from_secs(300)
}

/// The settings and their users.
pub(super) struct Realm {
    settings: Settings,
    users: HashMap<String, User>,
}

impl Realm {
    pub(super) fn load(settings: &Settings) -> anyhow::Result<Self> {
        let plain = |c: char| matches!(c, ' '..='~') && !matches!(c, '"' | '\\');
        ensure!(
            settings.realm.chars().all(plain),
            "`realm` must be printable ASCII with no quote or backslash"
        );
        for (key, list) in [
            ("algorithms", &settings.algorithms),
            ("sip_algorithms", &settings.sip_algorithms),
            ("http_algorithms", &settings.http_algorithms),
        ] {
            ensure!(
                !list.as_ref().is_some_and(Vec::is_empty),
                "`{key}` is empty"
            );
        }
        ensure!(
            !settings.nonce_lifetime.is_zero(),
            "`nonce_lifetime` is zero"
        );
        Ok(Self {
            users: users::read(&settings.users, &settings.realm)?,
            settings: settings.clone(),
        })
    }
}

/// Challenges callers and checks their credentials.
pub(crate) struct Digest {
    pub(super) realm: Arc<Realm>,
    pub(super) nonces: Arc<Nonces>,
    pub(super) failures: Arc<Failures>,
}

impl Digest {
    /// The `WWW-Authenticate` values of a 401 to `peer`.
    pub(crate) fn challenges(
        &self,
        protocol: Protocol,
        peer: IpAddr,
        now: Timestamp,
        stale: bool,
    ) -> Vec<String> {
        let nonce = self.nonces.issue(now, peer);
        let challenge = |&algorithm| Challenge {
            realm: self.realm.settings.realm.clone(),
            nonce: nonce.clone(),
            algorithm,
            opaque: None,
            qop_auth: true,
            stale,
        };
        let offered = self.algorithms(protocol).iter().map(challenge);
        offered.map(|challenge| challenge.to_string()).collect()
    }

    /// Whose credentials these are. Succeeds once for the same `authorization`.
    pub(crate) fn verify(
        &self,
        kind: RequestKind,
        authorization: &str,
        method: &str,
        uri: &str,
        now: Timestamp,
    ) -> Result<Identity, DigestError> {
        let (settings, protocol) = (&self.realm.settings, kind.protocol());
        let given = Credentials::parse(authorization)
            .filter(|given| self.algorithms(protocol).contains(&given.algorithm))
            .ok_or(DigestError::Malformed)?;
        let count = given.nonce_count().ok_or(DigestError::Malformed)?;
        if given.realm != settings.realm {
            return Err(DigestError::Realm);
        }
        // RFC 8760 §2.6: a SIP proxy may have changed the Request-URI, and we serve any.
        if protocol == Protocol::Http && !request_target::same_resource(&given.uri, uri) {
            return Err(DigestError::Uri);
        }
        // An unknown name takes the same work as a known one, so timing does not tell them apart.
        let user = self.realm.users.get(&given.username);
        let id = UserId(keyed_hash(&given.username));
        let nonce = self.nonces.verify(&given.nonce);
        let origin = nonce.map_or(Origin::Unknown, |nonce| self.nonces.origin(nonce, id));
        let failures = NonZeroU32::new(settings.max_failures_per_minute)
            .map(|limit| self.failures.bucket((id, origin), user.is_some(), limit));
        // Before the password is looked at, so that the response tells nothing of it.
        let wait = failures.as_ref().map(|failures| failures.wait(now));
        if let Some(wait) = wait.filter(|wait| !wait.is_zero()) {
            return Err(match origin {
                // Anybody can fill this bucket. A new nonce gets the user out of it.
                Origin::Unknown => DigestError::Stale,
                _ => DigestError::RateLimited(wait.as_secs_f64().ceil() as u64),
            });
        }
        let secret = user.map_or("", |user| user.secret(given.algorithm));
        let expected = given.expected_response(secret, method);
        let matches =
            verify_slices_are_equal(expected.as_bytes(), given.response.as_bytes()).is_ok();
        let Some(user) = user.filter(|_| matches) else {
            failures.inspect(|failures| failures.add_failure(now));
            return Err(DigestError::Password);
        };
        let (nonce, lifetime) = (nonce.ok_or(DigestError::Stale)?, settings.nonce_lifetime);
        let used = NonceUse {
            user: id,
            count,
            kind,
        };
        self.nonces.consume(nonce, used, now, lifetime)?;
        Ok(user.identity.clone())
    }

    fn algorithms(&self, protocol: Protocol) -> &[Algorithm] {
        let settings = &self.realm.settings;
        let own = match protocol {
            Protocol::Http => &settings.http_algorithms,
            Protocol::Sip => &settings.sip_algorithms,
        };
        let configured = own.as_deref().or(settings.algorithms.as_deref());
        configured.unwrap_or(protocol.algorithms())
    }
}
