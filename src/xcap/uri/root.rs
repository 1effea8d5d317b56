//! The XCAP root URI (RFC 4825 §6.1).

use std::{fmt, str::FromStr, sync::Arc};

use serde::Deserialize;
use url::{Position, Url};

/// The URL that every document's name is appended to. Ends in `/`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct XcapRoot(Arc<Url>);

/// Text that cannot be an XCAP root.
#[derive(Debug, thiserror::Error)]
#[error("{text:?} cannot be the XCAP root: {cause}")]
pub(crate) struct InvalidRoot {
    text: String,
    cause: String,
}

impl XcapRoot {
    pub(crate) fn as_str(&self) -> &str {
        self.0.as_str()
    }

    /// Starts and ends with `/`.
    pub(crate) fn path(&self) -> &str {
        self.0.path()
    }

    pub(crate) fn https_host(&self) -> Option<&str> {
        self.0.host_str().filter(|_| self.0.scheme() == "https")
    }

    /// What follows the root in a relative, absolute-path or absolute URI (RFC 5875 §4.4).
    /// `None` if the URI lies under another root.
    pub(crate) fn relative<'a>(&self, uri: &'a str) -> Option<&'a str> {
        let first = uri.split('/').next().unwrap_or_default();
        let after_scheme = uri[first.len()..].strip_prefix("//");
        let path = match after_scheme {
            Some(rest) if first.is_empty() || first.ends_with(':') => {
                let (origin, path) = uri.split_at(uri.len() - rest.len() + rest.find('/')?);
                self.is_at(origin).then_some(path)?
            }
            _ if first.is_empty() => uri,
            _ => return Some(uri),
        };
        path.strip_prefix(self.path())
    }

    /// Case and a default port make no difference.
    fn is_at(&self, origin: &str) -> bool {
        origin == &self.0[..Position::BeforePath]
            || (self.0.join(origin)).is_ok_and(|other| other.origin() == self.0.origin())
    }
}

impl FromStr for XcapRoot {
    type Err = InvalidRoot;

    fn from_str(text: &str) -> Result<Self, InvalidRoot> {
        let invalid = |cause: &str| InvalidRoot {
            text: text.to_owned(),
            cause: cause.to_owned(),
        };
        let mut url = Url::parse(text).map_err(|error| invalid(&error.to_string()))?;
        if !matches!(url.scheme(), "http" | "https") {
            return Err(invalid("it must start with http:// or https://"));
        }
        if url.query().is_some() || url.fragment().is_some() {
            return Err(invalid("it may have no query and no fragment"));
        }
        if !url.username().is_empty() || url.password().is_some() {
            return Err(invalid("it may hold no credentials"));
        }
        if !url.path().ends_with('/') {
            url.set_path(&format!("{}/", url.path()));
        }
        Ok(Self(Arc::new(url)))
    }
}

impl TryFrom<String> for XcapRoot {
    type Error = InvalidRoot;

    fn try_from(text: String) -> Result<Self, InvalidRoot> {
        text.parse()
    }
}

impl fmt::Display for XcapRoot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}
