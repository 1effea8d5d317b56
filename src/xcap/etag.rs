//! What tells one version of a document from another.

use std::{fmt, hash::Hasher, str::FromStr};

use serde::{Deserialize, Serialize};
use siphasher::sip::SipHasher13;

/// A strong entity tag of ours, written as 16 hex digits with no quotes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct ETag(pub(crate) u64);

impl ETag {
    /// For a stored version. Random, so that neither a delete nor a restore brings one back.
    pub(crate) fn fresh() -> Self {
        Self(fastrand::u64(..))
    }

    /// For a derived view: the same for the same parts, on every node and in every release.
    /// It has no key, so whoever writes the parts can make two versions share a tag. Use it to
    /// name a view to clients, and never to decide that two contents are equal.
    pub(crate) fn of_parts(parts: &[&[u8]]) -> Self {
        let mut hasher = SipHasher13::new();
        for part in parts {
            hasher.write(&(part.len() as u64).to_le_bytes());
            hasher.write(part);
        }
        Self(hasher.finish())
    }

    /// What `Display` writes, without the cost of formatting.
    pub(crate) fn digits(self) -> [u8; 16] {
        std::array::from_fn(|at| b"0123456789abcdef"[(self.0 >> (60 - 4 * at)) as usize & 15])
    }
}

impl fmt::Display for ETag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// Text that is no entity tag of ours.
#[derive(Debug, thiserror::Error)]
#[error("an ETag is 16 lower-case hex digits")]
pub(crate) struct InvalidETag;

impl FromStr for ETag {
    type Err = InvalidETag;

    fn from_str(text: &str) -> Result<Self, InvalidETag> {
        // Entity tags compare octet by octet, so another spelling of the number is another tag.
        if text.len() != 16 || !text.bytes().all(|b| matches!(b, b'0'..=b'9' | b'a'..=b'f')) {
            return Err(InvalidETag);
        }
        u64::from_str_radix(text, 16)
            .map(Self)
            .map_err(|_| InvalidETag)
    }
}

/// A place in the store's change log, which also names the document version written there.
/// The first change is 1.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    utoipa::ToSchema,
)]
pub(crate) struct Version(pub(crate) u64);
