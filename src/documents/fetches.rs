//! Which version of which document each caller last fetched. It is in memory and bounded, so a
//! restart or a great many fetches lose records.

use std::hash::{Hash, Hasher};

use aws_lc_rs::hmac;
use foldhash::HashMap;
use parking_lot::Mutex;
use siphasher::sip::SipHasher13;

use crate::{
    sip::identity::Identity,
    usage::{Caller, VisibleDocument},
    xcap::{Version, uri::DocumentKey},
};

/// Enough that GETs seldom meet at a lock, and that no table is large when it grows.
const SHARDS: usize = 256;
/// A shard's records for other nodes: over all shards, seconds of the busiest node's GETs.
const MAX_UNSHARED: usize = 1024;

pub(crate) struct Fetches {
    shards: Box<[Mutex<Shard>]>,
    /// Of one generation in one shard.
    capacity: usize,
    is_shared: bool,
    /// Keyed with a secret, or a user could pick a name whose record passes for another's fetch.
    hasher: SipHasher13,
}

/// Records are stored under a hash of the reader and the key, the same on every node.
#[derive(Default)]
struct Shard {
    recent: HashMap<u64, Version>,
    /// Dropped whole when `recent` is full.
    older: HashMap<u64, Version>,
    /// Hashes with their versions.
    unshared: Vec<[u64; 2]>,
}

impl Shard {
    fn get(&self, hash: u64) -> Option<Version> {
        (self.recent.get(&hash).or_else(|| self.older.get(&hash))).copied()
    }

    fn set(&mut self, hash: u64, version: Version, capacity: usize) {
        if self.recent.len() >= capacity && !self.recent.contains_key(&hash) {
            self.older = std::mem::take(&mut self.recent);
        }
        self.recent.insert(hash, version);
    }
}

impl Fetches {
    pub(super) fn new(secret: &[u8], max_records: usize, is_shared: bool) -> Self {
        let derived = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret), b"fetch records");
        let (key, _) = derived.as_ref().as_chunks();
        Self {
            hasher: SipHasher13::new_with_key(&key[0]),
            shards: (0..SHARDS).map(|_| Mutex::default()).collect(),
            capacity: max_records.div_ceil(2 * SHARDS),
            is_shared,
        }
    }

    /// The version of `source` at the reader's last 200 or 304 for it, or for a view of it.
    pub(crate) fn version_of(&self, reader: &Identity, source: &DocumentKey) -> Option<Version> {
        let hash = self.hash(reader, source);
        self.shard(hash).lock().get(hash)
    }

    /// What was recorded here since the last call, for other nodes to [`Self::merge`].
    pub(crate) fn take_unshared(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for shard in &self.shards {
            let unshared = std::mem::take(&mut shard.lock().unshared);
            bytes.extend(unshared.into_iter().flatten().flat_map(u64::to_le_bytes));
        }
        bytes
    }

    /// Takes any whole number of 16-byte records, so they may be sent in pieces.
    pub(crate) fn merge(&self, unshared: &[u8]) {
        let (words, _) = unshared.as_chunks();
        for &[hash, version] in words.as_chunks().0 {
            let version = Version(u64::from_le_bytes(version));
            self.record_if_newer(u64::from_le_bytes(hash), version, false);
        }
    }

    pub(super) fn record(&self, caller: &Caller, seen: &VisibleDocument) {
        if let Some(reader) = &caller.identity
            && !seen.view.is_generated()
        {
            let hash = self.hash(reader, &seen.source);
            self.record_if_newer(hash, seen.version, self.is_shared);
        }
    }

    fn record_if_newer(&self, hash: u64, version: Version, should_share: bool) {
        let mut shard = self.shard(hash).lock();
        if self.capacity > 0 && shard.get(hash) < Some(version) {
            shard.set(hash, version, self.capacity);
            if should_share && shard.unshared.len() < MAX_UNSHARED {
                shard.unshared.push([hash, version.0]);
            }
        }
    }

    fn hash(&self, reader: &Identity, key: &DocumentKey) -> u64 {
        let mut hasher = self.hasher;
        (reader.as_str(), key.as_str()).hash(&mut hasher);
        hasher.finish()
    }

    fn shard(&self, hash: u64) -> &Mutex<Shard> {
        &self.shards[hash as usize % SHARDS]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key() -> DocumentKey {
        DocumentKey::from_canonical("a/global/index")
    }

    fn reader(number: usize) -> Identity {
        format!("sip:{number}@example.com").parse().unwrap()
    }

    fn fetch(fetches: &Fetches, number: usize, version: u64) {
        let hash = fetches.hash(&reader(number), &key());
        fetches.record_if_newer(hash, Version(version), true);
    }

    #[test]
    fn shared_records_reach_another_node_and_never_lower_a_version() {
        let [here, there] = [(); 2].map(|()| Fetches::new(b"secret", 10_000, true));
        fetch(&here, 1, 5);
        fetch(&here, 2, 5);
        fetch(&there, 2, 7);
        there.take_unshared();
        there.merge(&here.take_unshared());
        let versions = [1, 2, 3].map(|number| there.version_of(&reader(number), &key()));
        assert_eq!(versions, [Some(Version(5)), Some(Version(7)), None]);
        fetch(&here, 1, 5);
        assert!(here.take_unshared().is_empty() && there.take_unshared().is_empty());
    }

    #[test]
    fn a_record_cannot_be_made_without_the_secret() {
        let [here, there] = [b"one", b"two"].map(|secret| Fetches::new(secret, 10_000, true));
        fetch(&here, 1, 5);
        there.merge(&here.take_unshared());
        assert_eq!(there.version_of(&reader(1), &key()), None);
    }

    #[test]
    fn past_the_limit_the_oldest_records_go() {
        let limit = 8 * SHARDS;
        let fetches = Fetches::new(b"secret", limit, false);
        (0..10 * limit).for_each(|number| fetch(&fetches, number, 1));
        let is_known = |number: &usize| fetches.version_of(&reader(*number), &key()).is_some();
        assert!((limit / 2..=limit).contains(&(0..10 * limit).filter(is_known).count()));
        assert!(is_known(&(10 * limit - 1)) && !is_known(&0));
    }
}
