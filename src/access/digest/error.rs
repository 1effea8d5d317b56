//! Why Digest credentials are refused.

/// The text is safe in a header.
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
