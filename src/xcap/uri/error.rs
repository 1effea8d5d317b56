//! Why text is not an XCAP URI.

/// Room for two identities and an AUID; bounds what a subscription or the catalog holds.
pub(super) const MAX_PATH: usize = 2048;
/// What common HTTP proxies pass as a request line.
pub(super) const MAX_URI: usize = 8192;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum UriError {
    /// Calls for a 400.
    #[error("the URI has {0}")]
    Malformed(&'static str),
    /// Calls for a 414.
    #[error("the URI is longer than {MAX_URI} bytes, or its document path longer than {MAX_PATH}")]
    TooLong,
    /// Calls for a 404.
    #[error("an XCAP path is <AUID>/global/<document> or <AUID>/users/<XUI>/<document>")]
    NoSuchPath,
}
