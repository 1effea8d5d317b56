//! How a client says who it is, and whom it trusts.

use std::{fmt, path::PathBuf};

use super::Error;
use crate::{
    access::digest::Challenge,
    sip::identity::Identity,
    tls::{self, Tls},
};

/// Who is asking. The default is nobody, trusting the system's certificate authorities.
#[derive(Clone, Default)]
pub struct Credentials {
    /// A `sip:` or `tel:` URI to assert. A server believes it only from a peer that it trusts.
    pub identity: Option<String>,
    /// An access token: a bearer token in HTTP, and the `mcptt-info` part of a SUBSCRIBE.
    pub token: Option<String>,
    /// Answers Digest challenges.
    pub digest: Option<DigestUser>,
    /// A PEM file of the authorities that vouch for the server, in place of the system's.
    pub ca: Option<PathBuf>,
    /// A PEM file of the certificate to show to a server that asks for one.
    pub certificate: Option<PathBuf>,
    /// A PEM file of that certificate's key.
    pub key: Option<PathBuf>,
}

/// A name and password for Digest authentication.
#[derive(Clone)]
pub struct DigestUser {
    /// The user name.
    pub name: String,
    /// The password.
    pub password: String,
}

impl Credentials {
    /// Asserts `identity`, and nothing else.
    pub fn asserting(identity: impl Into<String>) -> Self {
        Self {
            identity: Some(identity.into()),
            ..Self::default()
        }
    }

    /// Checks what goes into headers, and reads the PEM files.
    pub(super) fn load(&self) -> Result<Tls, Error> {
        let fits_a_header = |text: &str| {
            text.bytes()
                .all(|b| b.is_ascii_graphic() && !b"<>\"".contains(&b))
        };
        if let Some(identity) = &self.identity
            && !(identity.parse::<Identity>().is_ok() && fits_a_header(identity))
        {
            let why = format!("{identity:?} is not an identity such as sip:alice@example.com");
            return Err(Error::Input(why));
        }
        if self
            .token
            .as_ref()
            .is_some_and(|token| token.is_empty() || !fits_a_header(token))
        {
            return Err(Error::Input(
                "the token is empty, or has spaces or other stray characters".into(),
            ));
        }
        let files = tls::Settings {
            certificate: self.certificate.clone(),
            key: self.key.clone(),
            ca: self.ca.clone(),
        };
        Tls::load(&files).map_err(|error| Error::Input(format!("{error:#}")))
    }
}

/// Leaves the secrets out.
impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Credentials")
            .field("identity", &self.identity)
            .finish_non_exhaustive()
    }
}

/// A server's last Digest challenge, which later requests answer without being asked.
#[derive(Default)]
pub(super) struct DigestState(Option<(Challenge, u32)>);

impl DigestState {
    /// Takes the first challenge that can be answered, and tells whether to send again.
    /// `refusals` counts this request's earlier 401s: the first may have been for an old nonce.
    pub(super) fn accept<'a>(
        &mut self,
        mut offers: impl Iterator<Item = &'a str>,
        refusals: u8,
    ) -> bool {
        let challenge = offers.find_map(Challenge::parse);
        let again =
            (challenge.as_ref()).is_some_and(|new| refusals == 0 || new.stale && refusals < 3);
        self.0 = challenge.map(|challenge| (challenge, 0));
        again
    }

    pub(super) fn authorization(
        &mut self,
        user: &DigestUser,
        method: &str,
        uri: &str,
    ) -> Option<String> {
        let (challenge, count) = self.0.as_mut()?;
        *count = count.saturating_add(1);
        Some(challenge.authorization(&user.name, &user.password, method, uri, *count))
    }
}
