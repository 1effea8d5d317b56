//! Digest authentication (RFC 7616), over HTTP and over SIP (RFC 8760).

mod failures;
mod header;
mod nonces;
mod parameters;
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

pub(super) use self::{failures::Failures, nonces::Nonces};
use self::{
    header::Credentials,
    nonces::{Origin, Use},
    users::User,
};
pub(crate) use self::{
    header::{Algorithm, Challenge},
    users::user_entry,
};
use crate::{sip::identity::Identity, util::time::Timestamp};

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

/// What credentials come with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RequestKind {
    Http,
    /// A SUBSCRIBE outside a dialog.
    Subscribe,
    Refresh,
}

impl RequestKind {
    fn protocol(self) -> Protocol {
        match self {
            Self::Http => Protocol::Http,
            Self::Subscribe | Self::Refresh => Protocol::Sip,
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
    /// With the seconds to wait.
    #[error(
        "too many wrong Digest passwords for this user from this address \
         (access.digest.max_failures_per_minute); try again in {0} s"
    )]
    RateLimited(u64),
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

/// Challenges callers and checks their answers.
pub(crate) struct Digest {
    realm: Arc<Realm>,
    nonces: Arc<Nonces>,
    failures: Arc<Failures>,
}

impl Digest {
    pub(super) fn new(realm: Arc<Realm>, nonces: Arc<Nonces>, failures: Arc<Failures>) -> Self {
        Self {
            realm,
            nonces,
            failures,
        }
    }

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
            counted: true,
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
        let (id, nonce) = (
            self.nonces.user_id(&given.username),
            self.nonces.open(&given.nonce),
        );
        let origin = nonce.map_or(Origin::Unknown, |nonce| self.nonces.origin(nonce, id));
        let failures = NonZeroU32::new(settings.max_failures_per_minute)
            .map(|limit| self.failures.bucket((id, origin), user.is_some(), limit));
        // Before the password is looked at, so that the answer tells nothing of it.
        let wait = failures.as_ref().map(|failures| failures.wait(now));
        if let Some(wait) = wait.filter(|wait| !wait.is_zero()) {
            return Err(match origin {
                // Anybody can fill this bucket. A new nonce gets the user out of it.
                Origin::Unknown => DigestError::Stale,
                _ => DigestError::RateLimited(wait.as_secs_f64().ceil() as u64),
            });
        }
        let secret = user.map_or("", |user| user.secret(given.algorithm));
        let right = given.right_response(secret, method);
        let matches = verify_slices_are_equal(right.as_bytes(), given.response.as_bytes()).is_ok();
        let Some(user) = user.filter(|_| matches) else {
            failures.inspect(|failures| failures.add_failure(now));
            return Err(DigestError::Password);
        };
        let (nonce, used) = (
            nonce.ok_or(DigestError::Stale)?,
            Use {
                user: id,
                count,
                kind,
            },
        );
        self.nonces
            .spend(nonce, used, now, settings.nonce_lifetime)?;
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
