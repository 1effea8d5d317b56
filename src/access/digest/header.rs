//! Digest challenges and credentials as they are on the wire (RFC 7616 §3), for both ends.

use std::fmt;

use aws_lc_rs::digest::{SHA256, digest};
use md5::{Digest as _, Md5};
use percent_encoding::percent_decode_str;
use serde::Deserialize;

use super::parameters::{Parameters, Quoted};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub(crate) enum Algorithm {
    #[serde(rename = "MD5")]
    Md5,
    #[serde(rename = "SHA-256")]
    Sha256,
}

impl Algorithm {
    fn name(self) -> &'static str {
        match self {
            Self::Md5 => "MD5",
            Self::Sha256 => "SHA-256",
        }
    }

    /// §3.3: MD5 if none is named.
    fn named(name: Option<&str>) -> Option<Self> {
        let is_named = |known: &Self| name.unwrap_or("MD5").eq_ignore_ascii_case(known.name());
        [Self::Md5, Self::Sha256].into_iter().find(is_named)
    }

    /// `H(part:part:…)` in hex.
    fn hash(self, parts: &[&str]) -> String {
        let data = parts.join(":");
        match self {
            Self::Md5 => hex::encode(Md5::digest(data)),
            Self::Sha256 => hex::encode(digest(&SHA256, data.as_bytes())),
        }
    }

    /// `H(A1)`, which a server keeps in place of the password.
    pub(crate) fn secret(self, username: &str, realm: &str, password: &str) -> String {
        self.hash(&[username, realm, password])
    }
}

/// A `WWW-Authenticate` value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Challenge {
    pub(crate) realm: String,
    pub(crate) nonce: String,
    pub(crate) algorithm: Algorithm,
    pub(crate) opaque: Option<String>,
    /// Offers `qop=auth`, as every server since RFC 2617 does.
    pub(crate) qop_auth: bool,
    /// The password was right; only the nonce was not.
    pub(crate) stale: bool,
}

impl Challenge {
    /// `None` for a challenge that cannot be answered: try the next.
    pub(crate) fn parse(value: &str) -> Option<Self> {
        let parameters = Parameters::parse(value)?;
        let qop = parameters.get("qop");
        if qop.is_some_and(|offered| !offered.split(',').any(|qop| qop.trim() == "auth")) {
            return None;
        }
        let stale = parameters.get("stale");
        Some(Self {
            realm: parameters.owned("realm")?,
            nonce: parameters.owned("nonce")?,
            algorithm: Algorithm::named(parameters.get("algorithm"))?,
            opaque: parameters.owned("opaque"),
            qop_auth: qop.is_some(),
            stale: stale.is_some_and(|stale| stale.eq_ignore_ascii_case("true")),
        })
    }

    /// The `Authorization` value for the `count`th request, from 1, that uses this challenge.
    pub(crate) fn authorization(
        &self,
        username: &str,
        password: &str,
        method: &str,
        uri: &str,
        count: u32,
    ) -> String {
        let mut credentials = Credentials {
            username: username.to_owned(),
            realm: self.realm.clone(),
            nonce: self.nonce.clone(),
            uri: uri.to_owned(),
            algorithm: self.algorithm,
            opaque: self.opaque.clone(),
            count: self.qop_auth.then(|| Count {
                nc: format!("{count:08x}"),
                cnonce: format!("{:032x}", fastrand::u128(..)),
            }),
            response: String::new(),
        };
        let secret = self.algorithm.secret(username, &self.realm, password);
        credentials.response = credentials.expected_response(&secret, method);
        credentials.to_string()
    }
}

impl fmt::Display for Challenge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (realm, nonce) = (Quoted(&self.realm), Quoted(&self.nonce));
        let algorithm = self.algorithm.name();
        write!(
            f,
            "Digest realm={realm}, nonce={nonce}, algorithm={algorithm}"
        )?;
        if let Some(opaque) = &self.opaque {
            write!(f, ", opaque={}", Quoted(opaque))?;
        }
        if self.qop_auth {
            f.write_str(", qop=\"auth\"")?;
        }
        if self.stale {
            f.write_str(", stale=true")?;
        }
        Ok(())
    }
}

/// An `Authorization` value.
pub(super) struct Credentials {
    pub(super) username: String,
    pub(super) realm: String,
    pub(super) nonce: String,
    pub(super) uri: String,
    pub(super) algorithm: Algorithm,
    opaque: Option<String>,
    /// Absent in the form of RFC 2069, which RFC 3261 §22.4 keeps for SIP.
    count: Option<Count>,
    pub(super) response: String,
}

struct Count {
    /// As sent, since its spelling goes into the hash.
    nc: String,
    cnonce: String,
}

impl Credentials {
    pub(super) fn parse(value: &str) -> Option<Self> {
        let parameters = Parameters::parse(value)?;
        let count = match parameters.get("qop") {
            None => None,
            Some("auth") => Some(Count {
                nc: parameters.owned("nc")?,
                cnonce: parameters.owned("cnonce")?,
            }),
            Some(_) => return None,
        };
        let username = match (parameters.get("username"), parameters.get("username*")) {
            (Some(plain), None) => plain.to_owned(),
            (None, Some(extended)) => decode_extended(extended)?,
            _ => return None,
        };
        Some(Self {
            username,
            realm: parameters.owned("realm")?,
            nonce: parameters.owned("nonce")?,
            uri: parameters.owned("uri")?,
            algorithm: Algorithm::named(parameters.get("algorithm"))?,
            opaque: parameters.owned("opaque"),
            count,
            response: parameters.get("response")?.to_ascii_lowercase(),
        })
    }

    /// Which use of its nonce this is. Without a count, a nonce has only the one.
    pub(super) fn nonce_count(&self) -> Option<u32> {
        match &self.count {
            Some(count) => u32::from_str_radix(&count.nc, 16).ok(),
            None => Some(0),
        }
    }

    /// §3.4.1.
    pub(super) fn expected_response(&self, secret: &str, method: &str) -> String {
        let hash = |parts: &[&str]| self.algorithm.hash(parts);
        let request = hash(&[method, &self.uri]);
        match &self.count {
            Some(Count { nc, cnonce }) => {
                hash(&[secret, &self.nonce, nc, cnonce, "auth", &request])
            }
            None => hash(&[secret, &self.nonce, &request]),
        }
    }
}

impl fmt::Display for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Digest username={}, realm={}, nonce={}, uri={}, algorithm={}, response={}",
            Quoted(&self.username),
            Quoted(&self.realm),
            Quoted(&self.nonce),
            Quoted(&self.uri),
            self.algorithm.name(),
            Quoted(&self.response),
        )?;
        if let Some(Count { nc, cnonce }) = &self.count {
            write!(f, ", qop=auth, nc={nc}, cnonce={}", Quoted(cnonce))?;
        }
        if let Some(opaque) = &self.opaque {
            write!(f, ", opaque={}", Quoted(opaque))?;
        }
        Ok(())
    }
}

/// RFC 8187: `UTF-8'language'percent-encoded`.
fn decode_extended(value: &str) -> Option<String> {
    let (charset, rest) = value.split_once('\'')?;
    let (_language, encoded) = rest.split_once('\'')?;
    let text = percent_decode_str(encoded).decode_utf8().ok()?;
    charset.eq_ignore_ascii_case("UTF-8").then(|| text.into())
}
