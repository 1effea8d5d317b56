//! Lets a million subscriptions to one URI keep its text once.

use quick_cache::{Weighter, unsync::Cache};

use super::watch::{Entry, EntryId};
use crate::{usage::Catalog, xcap::uri::Resource};

/// Room for the groups of a large network. An entry that is not remembered only takes more memory.
const ROOM: u64 = 16 << 20;
/// What the cache spends on an entry besides its text.
const OVERHEAD: usize = 128;

/// The entries that subscribers list most. Those that only one lists soon leave it.
pub(crate) struct Pool(Cache<EntryId, Entry, BySize>);

#[derive(Clone)]
struct BySize;

impl Weighter<EntryId, Entry> for BySize {
    fn weight(&self, _: &EntryId, entry: &Entry) -> u64 {
        (OVERHEAD + 2 * entry.uri().map_or(0, str::len)) as u64
    }
}

impl Default for Pool {
    fn default() -> Self {
        Self(Cache::with_weighter(ROOM, BySize))
    }
}

impl Pool {
    /// Swaps the entry's text for an equal one that is in memory anyway.
    pub(crate) fn share(&mut self, entry: &mut Entry, catalog: &Catalog) {
        if let Some(known) = self.0.get(&entry.id).filter(|known| *known == entry) {
            return entry.clone_from(known);
        }
        if let Some(Resource::Document(name) | Resource::Node(name, _)) = &mut entry.resource
            && let Some(key) = catalog.key(name.as_str())
        {
            *name = key.to_name();
        }
        self.0.insert(entry.id, entry.clone());
    }
}
