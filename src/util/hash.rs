//! Short digests of values that peers choose.

use std::{
    hash::{BuildHasher, Hash, RandomState},
    sync::LazyLock,
};

/// SipHash under a secret key of this process, so that nobody can look for a collision.
pub(crate) fn keyed_hash(value: impl Hash) -> u64 {
    static KEY: LazyLock<RandomState> = LazyLock::new(RandomState::new);
    KEY.hash_one(value)
}
