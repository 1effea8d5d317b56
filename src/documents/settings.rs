//! `[documents]`.

use std::num::NonZero;

use bytesize::ByteSize;
use serde::Deserialize;

use crate::xml::Limits;

/// What recursion over a document can take on a thread's stack, with room to spare.
const DEPTH_CEILING: usize = 256;

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    /// Room for a group of 100,000. A document is parsed whole at each write.
    max_size: ByteSize,
    /// MCPTT documents nest less than ten deep.
    max_depth: Depth,
    /// In one home of one usage, so that a user cannot fill the store. Not for administrators.
    pub(super) max_per_home: usize,
    /// The same in bytes.
    pub(super) max_home_size: Option<ByteSize>,
    /// For bodies that the catalog does not keep, and for past versions: a few of the largest.
    pub(super) cache_size: ByteSize,
    /// Records of who fetched which version, at about 24 bytes each: four for each of a million
    /// radios, twice over, since the older half goes at once.
    pub(super) max_fetch_notes: usize,
    /// What an import changes is held in memory until it is committed: 100,000 of 10 kB.
    pub(super) max_import_size: ByteSize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "NonZero<usize>")]
struct Depth(usize);

impl TryFrom<NonZero<usize>> for Depth {
    type Error = String;

    fn try_from(depth: NonZero<usize>) -> Result<Self, String> {
        match depth.get() {
            depth @ ..=DEPTH_CEILING => Ok(Self(depth)),
            _ => Err(format!("the depth may be at most {DEPTH_CEILING}")),
        }
    }
}

impl Default for Settings {
    fn default() -> Self {
        let limits = Limits::default();
        Self {
            max_size: ByteSize(limits.max_bytes as u64),
            max_depth: Depth(limits.max_depth),
            max_per_home: 1000,
            max_home_size: None,
            cache_size: ByteSize::mib(256),
            max_fetch_notes: 8_000_000,
            max_import_size: ByteSize::gib(1),
        }
    }
}

impl Settings {
    pub(crate) fn max_bytes(&self) -> usize {
        usize::try_from(self.max_size.0).unwrap_or(usize::MAX)
    }

    /// For what is being written.
    pub(crate) fn limits(&self) -> Limits {
        Limits {
            max_bytes: self.max_bytes(),
            max_depth: self.max_depth.0,
        }
    }
}

/// For what is stored, which stays readable when a limit is lowered.
pub(crate) const STORED_LIMITS: Limits = Limits {
    max_bytes: usize::MAX,
    max_depth: DEPTH_CEILING,
};
