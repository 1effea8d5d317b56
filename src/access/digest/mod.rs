//! Digest authentication (RFC 7616), over HTTP and over SIP (RFC 8760).

mod header;
mod nonces;
mod parameters;
mod request_target;
#[cfg(test)]
mod tests;
mod users;

use std::{collections::HashMap, path::PathBuf, sync::Arc, time::Duration};

use anyhow::ensure;
use aws_lc_rs::constant_time::verify_slices_are_equal;
use serde::Deserialize;

pub(super) use self::nonces::Nonces;
use self::{header::Credentials, users::User};
pub(crate) use self::{
    header::{Algorithm, Challenge},
    users::user_entry,
};
use crate::{identity::Identity, moment::Moment};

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
    /// Bounds how long a nonce's counts are remembered.
    #[serde(default = "default_nonce_lifetime", with = "humantime_serde")]
    nonce_lifetime: Duration,
}

fn default_realm() -> String {
    DEFAULT_REALM.to_owned()
}

fn default_nonce_lifetime() -> Duration {
    Duration::from_secs(300)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protocol {
    Http,
    Sip,
}

impl Protocol {
    /// Many SIP clients, SIPp among them, read only the first challenge and know only MD5.
    fn algorithms(self) -> &'static [Algorithm] {
        match self {
            Self::Http => &[Algorithm::Sha256, Algorithm::Md5],
            Self::Sip => &[Algorithm::Md5, Algorithm::Sha256],
        }
    }
}

/// Why credentials name nobody. The text is safe in a header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum DigestError {
    #[error("the Digest credentials are malformed, or use an option that was not offered")]
    Malformed,
    #[error("the Digest credentials are for another realm")]
    Realm,
    #[error("the Digest credentials are for another URI; a proxy may have rewritten the path")]
    Uri,
    #[error("wrong Digest user name or password")]
    Password,
    #[error("the Digest nonce is out of date")]
    Stale,
    #[error("these Digest credentials have been used before")]
    Replayed,
}

impl DigestError {
    /// Whether the same password will do with a new nonce.
    pub(crate) fn is_stale(self) -> bool {
        matches!(self, Self::Stale | Self::Replayed)
    }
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
        ensure!(
            !settings.algorithms.as_ref().is_some_and(Vec::is_empty),
            "`algorithms` is empty"
        );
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

/// Challenges callers and checks their answers.
pub(crate) struct Digest {
    realm: Arc<Realm>,
    nonces: Arc<Nonces>,
}

impl Digest {
    pub(super) fn new(realm: Arc<Realm>, nonces: Arc<Nonces>) -> Self {
        Self { realm, nonces }
    }

    /// The `WWW-Authenticate` values of a 401.
    pub(crate) fn challenges(&self, protocol: Protocol, now: Moment, stale: bool) -> Vec<String> {
        let nonce = self.nonces.issue(now);
        let challenge = |&algorithm| Challenge {
            realm: self.realm.settings.realm.clone(),
            nonce: nonce.clone(),
            algorithm,
            opaque: None,
            counted: true,
            stale,
        };
        let offered = self.algorithms(protocol).iter().map(challenge);
        offered.map(|challenge| challenge.to_string()).collect()
    }

    /// Whose credentials these are. Succeeds once for the same `authorization`.
    pub(crate) fn verify(
        &self,
        protocol: Protocol,
        authorization: &str,
        method: &str,
        uri: &str,
        now: Moment,
    ) -> Result<Identity, DigestError> {
        let settings = &self.realm.settings;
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
        let secret = user.map_or("", |user| user.secret(given.algorithm));
        let right = given.right_response(secret, method);
        let matches = verify_slices_are_equal(right.as_bytes(), given.response.as_bytes()).is_ok();
        let user = user.filter(|_| matches).ok_or(DigestError::Password)?;
        self.nonces
            .spend(&given.nonce, count, now, settings.nonce_lifetime)?;
        Ok(user.identity.clone())
    }

    fn algorithms(&self, protocol: Protocol) -> &[Algorithm] {
        let configured = self.realm.settings.algorithms.as_deref();
        configured.unwrap_or(protocol.algorithms())
    }
}
