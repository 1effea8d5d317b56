//! The resource list of a SUBSCRIBE.

use std::sync::Arc;

use quick_cache::{Weighter, sync::Cache};
use roxmltree::Node;

use super::body::{children, parse};
use crate::{
    notifier::state::watch::Entry,
    sip::{response::Refusal, status::Status},
    xcap::uri::XcapRoot,
};

const NAMESPACE: &str = "urn:ietf:params:xml:ns:resource-lists";
/// For some thousands of lists. Those that only one subscriber sends soon leave.
const ROOM: u64 = 4 << 20;

/// Reads lists, and remembers the common ones: the radios of a unit all list the same groups.
pub(super) struct Lists {
    root: XcapRoot,
    max_entries: usize,
    known: Cache<Box<[u8]>, Arc<[Entry]>, BySize>,
}

#[derive(Clone)]
struct BySize;

impl Weighter<Box<[u8]>, Arc<[Entry]>> for BySize {
    fn weight(&self, xml: &Box<[u8]>, entries: &Arc<[Entry]>) -> u64 {
        (2 * xml.len() + 128 * entries.len()) as u64
    }
}

impl Lists {
    pub(super) fn new(root: XcapRoot, max_entries: usize) -> Self {
        Self {
            root,
            max_entries,
            known: Cache::with_weighter(4096, ROOM, BySize),
        }
    }

    pub(super) fn entries(&self, xml: &[u8]) -> Result<Vec<Entry>, Refusal> {
        if let Some(entries) = self.known.get(xml) {
            return Ok(entries.to_vec());
        }
        let entries = self.read(xml)?;
        self.known.insert(xml.into(), entries.as_slice().into());
        Ok(entries)
    }

    /// RFC 5875 §4.4: whatever is not an entry of a top-level list is ignored.
    fn read(&self, xml: &[u8]) -> Result<Vec<Entry>, Refusal> {
        let document = parse(xml).map_err(|fault| {
            Refusal::bad_request(format!(
                "the resource list, line {}: {}",
                fault.line, fault.message
            ))
        })?;
        let lists = document.root_element();
        if !lists.has_tag_name((NAMESPACE, "resource-lists")) {
            let why = format!("the list's root must be <resource-lists xmlns=\"{NAMESPACE}\">");
            return Err(Refusal::bad_request(why));
        }
        let ours = |node: &Node<'_, '_>| node.tag_name().namespace() == Some(NAMESPACE);
        let entries = children(lists, "list")
            .filter(ours)
            .flat_map(|list| children(list, "entry"));
        let uris: Vec<_> = entries
            .filter(ours)
            .filter_map(|entry| entry.attribute("uri"))
            .collect();
        let limit = self.max_entries;
        if uris.len() > limit {
            let why = format!("the list has more than {limit} entries (notify.max_entries)");
            return Err(Refusal::new(Status::ENTITY_TOO_LARGE, why));
        }
        let read = |(index, uri)| {
            Entry::listed(uri, &self.root)
                .map_err(|why| Refusal::bad_request(format!("entry {}: {why}", index + 1)))
        };
        uris.into_iter().enumerate().map(read).collect()
    }
}
