//! Interns what subscribers list, so that a common list is parsed once and a common URI kept once.
//!
//! The parsers' threads and the SIP loop share it. A hash only finds a candidate, whose content is
//! then compared, so a hit and a miss give equal results.

use std::sync::{Arc, LazyLock};

use quick_cache::{Weighter, sync::Cache};

use super::entry::Entry;
use crate::{usage::Catalog, xcap::uri::Resource};

/// For the groups of a large network and thousands of lists. What only one sends is soon evicted.
const CAPACITY: u64 = 20 << 20;

static CACHE: LazyLock<Cache<u64, Parsed, BySize>> =
    LazyLock::new(|| Cache::with_weighter(4096, CAPACITY, BySize));

#[derive(Clone)]
enum Parsed {
    List(Arc<[u8]>, Arc<[Entry]>),
    Entry(Entry),
}

#[derive(Clone)]
struct BySize;

impl Weighter<u64, Parsed> for BySize {
    fn weight(&self, _: &u64, parsed: &Parsed) -> u64 {
        match parsed {
            Parsed::List(xml, all) => xml.len() + all.iter().map(Entry::size).sum::<usize>(),
            Parsed::Entry(entry) => entry.size(),
        }
        .try_into()
        .unwrap_or(u64::MAX)
    }
}

/// The entries of a list. `hash` must cover `xml` and all else that `parse` depends on.
pub(crate) fn list<E>(
    hash: u64,
    xml: &[u8],
    parse: impl FnOnce() -> Result<Vec<Entry>, E>,
) -> Result<Vec<Entry>, E> {
    if let Some(Parsed::List(text, entries)) = CACHE.get(&hash)
        && *text == *xml
    {
        return Ok(entries.to_vec());
    }
    let entries = parse()?;
    CACHE.insert(hash, Parsed::List(xml.into(), entries.as_slice().into()));
    Ok(entries)
}

/// Swaps the entry's text for an equal one that is in memory anyway.
pub(super) fn intern(entry: &mut Entry, catalog: &Catalog) {
    if let Some(Parsed::Entry(cached)) = CACHE.get(&entry.id.0)
        && cached == *entry
    {
        *entry = cached;
        return;
    }
    if let Some(Resource::Document(name) | Resource::Node(name, _)) = &mut entry.resource
        && let Some(key) = catalog.key(name.as_str())
    {
        *name = key.to_name();
    }
    CACHE.insert(entry.id.0, Parsed::Entry(entry.clone()));
}
