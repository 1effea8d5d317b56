//! The resource list of a SUBSCRIBE.

use std::hash::BuildHasher;

use foldhash::quality::RandomState;
use roxmltree::Node;

use super::body::{children, parse};
use crate::{
    notifier::watch::{Entry, EntryIndex, cache},
    sip::{response::Refusal, status::Status},
    xcap::uri::XcapRoot,
};

const NAMESPACE: &str = "urn:ietf:params:xml:ns:resource-lists";

/// Parses lists, the common ones only once: the radios of a unit all list the same groups.
pub(super) struct Lists {
    root: XcapRoot,
    max_entries: usize,
    /// Its own seed keeps apart the lists that were parsed under other settings.
    hasher: RandomState,
}

impl Lists {
    pub(super) fn new(root: XcapRoot, max_entries: usize) -> Self {
        Self {
            root,
            max_entries,
            hasher: RandomState::default(),
        }
    }

    pub(super) fn entries(&self, xml: &[u8]) -> Result<Vec<Entry>, Refusal> {
        cache::list(self.hasher.hash_one(xml), xml, || self.read(xml))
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
        let entries = uris.into_iter().enumerate().map(read);
        let entries = entries.collect::<Result<Vec<_>, _>>()?;
        let index = EntryIndex::of(&entries);
        if entries.iter().any(|entry| index.collision(entry).is_some()) {
            return Err(Refusal::bad_request("two entries have the same hash"));
        }
        Ok(entries)
    }
}
