//! One URI of a resource list.

use std::hash::{Hash, Hasher};

use arcstr::ArcStr;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::xcap::{
    ETag,
    node::{NodeKind, NodeSelector},
    uri::{DocumentName, Resource, XcapRoot},
};

/// Up to this many, a search is quicker than a hash table.
pub(super) const FEW: usize = 8;

/// A hash of the URI, which stored records use. Anybody can find two URIs with one hash, so a list
/// in which they meet is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct EntryId(pub(super) u64);

/// One URI of a list.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub(crate) id: EntryId,
    /// `None` if the URI names nothing here. It then waits like any entry that is forbidden.
    pub(crate) resource: Option<Resource>,
    /// As the subscriber wrote it, if that is not the resource's own path.
    spelling: Option<ArcStr>,
}

impl Entry {
    /// Refuses a node selector that could never select anything to report.
    pub(crate) fn listed(uri: &str, root: &XcapRoot) -> Result<Self, String> {
        let resource = root
            .relative(uri)
            .and_then(|relative| Resource::parse(relative).ok());
        if let Some(Resource::Node(_, node)) = &resource {
            let selector = NodeSelector::parse(&node.selector, node.query.as_deref(), "");
            if selector.map_err(|error| error.to_string())?.kind() == NodeKind::Namespaces {
                return Err("namespace bindings cannot be subscribed to".into());
            }
        }
        Ok(Self::new(uri, resource))
    }

    pub(super) fn new(uri: &str, resource: Option<Resource>) -> Self {
        let spelling = resource
            .as_ref()
            .is_some_and(|r| r.path() != uri)
            .then(|| uri.into());
        Self {
            id: EntryId(ETag::of_parts(&[uri.as_bytes()]).0),
            resource,
            spelling,
        }
    }

    /// As the subscriber wrote it, if it names anything.
    pub(super) fn uri(&self) -> Option<&str> {
        let resource = self.resource.as_ref()?;
        Some(self.spelling.as_deref().unwrap_or(resource.path()))
    }

    /// RFC 5875 §4.6: the entry's own bytes. The members of a collection go by their names.
    pub(crate) fn sel(&self) -> Option<&str> {
        self.uri()
            .filter(|_| !matches!(self.resource, Some(Resource::Collection(_))))
    }

    /// Its memory. The text is held as written, and as parsed.
    pub(super) fn size(&self) -> usize {
        128 + 2 * self.uri().map_or(0, str::len)
    }

    pub(super) fn covers(&self, name: &DocumentName) -> bool {
        self.resource
            .as_ref()
            .is_some_and(|resource| match resource {
                Resource::Document(own) | Resource::Node(own, _) => own == name,
                Resource::Collection(_) => name.as_str().starts_with(resource.path()),
            })
    }

    pub(crate) fn is_node(&self) -> bool {
        matches!(self.resource, Some(Resource::Node(..)))
    }
}

impl Hash for Entry {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id.hash(state);
    }
}

/// Finds an entry and its place in the list.
pub(crate) struct EntryIndex<'a> {
    list: &'a [Entry],
    places: Option<HashMap<EntryId, usize>>,
}

impl<'a> EntryIndex<'a> {
    pub(crate) fn of(list: &'a [Entry]) -> Self {
        let index = || {
            list.iter()
                .enumerate()
                .map(|(place, entry)| (entry.id, place))
                .collect()
        };
        Self {
            list,
            places: (list.len() > FEW).then(index),
        }
    }

    pub(super) fn find(&self, id: EntryId) -> Option<(usize, &'a Entry)> {
        let place = match &self.places {
            Some(places) => *places.get(&id)?,
            None => self.list.iter().position(|entry| entry.id == id)?,
        };
        Some((place, &self.list[place]))
    }

    /// The indexed entry that has the same ID, if it is a different one.
    pub(crate) fn collision(&self, entry: &Entry) -> Option<&'a Entry> {
        let (_, other) = self.find(entry.id)?;
        (other != entry).then_some(other)
    }
}
