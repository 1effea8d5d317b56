//! Which version of which document each caller last fetched. It is in memory and bounded, so a
//! restart or a crowd makes it forget.

use std::hash::BuildHasher;

use foldhash::{HashMap, quality::FixedState};
use parking_lot::Mutex;

use crate::{
    sip::identity::Identity,
    usage::{Caller, VisibleDocument},
    xcap::{Version, uri::DocumentKey},
};

/// Enough that GETs seldom meet at a lock, and that no table is large when it grows.
const SHARDS: usize = 256;
/// A shard's notes for other nodes: over all shards, seconds of the busiest node's GETs.
const MAX_NEWS: usize = 1024;

pub(crate) struct Fetches {
    shards: Box<[Mutex<Shard>]>,
    /// Of one generation in one shard.
    capacity: usize,
    is_shared: bool,
}

/// Notes are filed under a hash of the reader and the key, the same on every node.
#[derive(Default)]
struct Shard {
    recent: HashMap<u64, Version>,
    /// Dropped whole when `recent` is full.
    older: HashMap<u64, Version>,
    news: Vec<(u64, Version)>,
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

fn hash(reader: &Identity, key: &DocumentKey) -> u64 {
    FixedState::default().hash_one((reader, key))
}

impl Fetches {
    pub(super) fn new(max_notes: usize, is_shared: bool) -> Self {
        Self {
            shards: (0..SHARDS).map(|_| Mutex::default()).collect(),
            capacity: max_notes.div_ceil(2 * SHARDS),
            is_shared,
        }
    }

    /// The version of `source` at the reader's last 200 or 304 for it, or for a view of it.
    pub(crate) fn version_of(&self, reader: &Identity, source: &DocumentKey) -> Option<Version> {
        let hash = hash(reader, source);
        self.shard(hash).lock().get(hash)
    }

    /// What was noted here since the last call, for other nodes to [`Self::absorb`].
    pub(crate) fn take_unshared(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for shard in &self.shards {
            let news = std::mem::take(&mut shard.lock().news);
            let words = news
                .into_iter()
                .flat_map(|(hash, version)| [hash, version.0]);
            bytes.extend(words.flat_map(u64::to_le_bytes));
        }
        bytes
    }

    /// Takes any whole number of 16-byte notes, so news may be sent in pieces.
    pub(crate) fn absorb(&self, news: &[u8]) {
        let (words, _) = news.as_chunks();
        for &[hash, version] in words.as_chunks().0 {
            let version = Version(u64::from_le_bytes(version));
            self.raise(u64::from_le_bytes(hash), version, false);
        }
    }

    pub(super) fn note(&self, caller: &Caller, seen: &VisibleDocument) {
        if let Some(reader) = &caller.identity
            && !seen.view.is_generated()
        {
            self.raise(hash(reader, &seen.source), seen.version, self.is_shared);
        }
    }

    fn raise(&self, hash: u64, version: Version, is_news: bool) {
        let mut shard = self.shard(hash).lock();
        if self.capacity > 0 && shard.get(hash) < Some(version) {
            shard.set(hash, version, self.capacity);
            if is_news && shard.news.len() < MAX_NEWS {
                shard.news.push((hash, version));
            }
        }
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
        fetches.raise(hash(&reader(number), &key()), Version(version), true);
    }

    #[test]
    fn news_carries_fetches_to_another_node_and_never_lowers_a_version() {
        let [here, there] = [(); 2].map(|()| Fetches::new(10_000, true));
        fetch(&here, 1, 5);
        fetch(&here, 2, 5);
        fetch(&there, 2, 7);
        there.take_unshared();
        there.absorb(&here.take_unshared());
        let versions = [1, 2, 3].map(|number| there.version_of(&reader(number), &key()));
        assert_eq!(versions, [Some(Version(5)), Some(Version(7)), None]);
        fetch(&here, 1, 5);
        assert!(here.take_unshared().is_empty() && there.take_unshared().is_empty());
    }

    #[test]
    fn past_the_limit_the_oldest_notes_go() {
        let limit = 8 * SHARDS;
        let fetches = Fetches::new(limit, false);
        (0..10 * limit).for_each(|number| fetch(&fetches, number, 1));
        let is_known = |number: &usize| fetches.version_of(&reader(*number), &key()).is_some();
        assert!((limit / 2..=limit).contains(&(0..10 * limit).filter(is_known).count()));
        assert!(is_known(&(10 * limit - 1)) && !is_known(&0));
    }
}
