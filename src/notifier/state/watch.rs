//! What a subscription watches.

use std::hash::{Hash, Hasher};

use arcstr::ArcStr;
use foldhash::HashSet;
use serde::{Deserialize, Serialize};

use super::pool::Pool;
use crate::{
    sip::identity::Identity,
    usage::{Caller, Catalog, Topics},
    xcap::{
        ETag,
        node::{NodeKind, NodeSelector},
        uri::{Resource, XcapRoot},
    },
};

/// Tells an entry from the others of its list, wherever it stands there.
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

    fn new(uri: &str, resource: Option<Resource>) -> Self {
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

    pub(crate) fn is_node(&self) -> bool {
        matches!(self.resource, Some(Resource::Node(..)))
    }
}

impl Hash for Entry {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id.hash(state);
    }
}

/// The Request-URI of a SUBSCRIBE that has no list.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Direct {
    pub(crate) identity: Identity,
    pub(crate) auid: Option<Box<str>>,
}

/// The entries of a subscription, each once, in the subscriber's order.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Watch {
    pub(crate) entries: Box<[Entry]>,
    /// What the entries follow from, if there was no list.
    pub(crate) direct: Option<Box<Direct>>,
}

impl Watch {
    pub(crate) fn listed(mut entries: Vec<Entry>, catalog: &Catalog, pool: &mut Pool) -> Self {
        if entries.len() > 1 {
            let mut met = HashSet::default();
            entries.retain(|entry| met.insert(entry.id));
        }
        let mut watch = Self {
            entries: entries.into(),
            direct: None,
        };
        watch.share(catalog, pool);
        watch
    }

    pub(crate) fn share(&mut self, catalog: &Catalog, pool: &mut Pool) {
        for entry in &mut self.entries {
            pool.share(entry, catalog);
        }
    }

    /// `None` if the Request-URI says nothing about what to watch.
    pub(crate) fn direct(
        direct: Direct,
        caller: &Caller,
        catalog: &Catalog,
        pool: &mut Pool,
    ) -> Option<Self> {
        let resources = catalog.direct(&direct.identity, direct.auid.as_deref(), caller)?;
        let entry = |resource: Resource| Entry::new(resource.path(), Some(resource.clone()));
        let listed = Self::listed(resources.into_iter().map(entry).collect(), catalog, pool);
        Some(Self {
            direct: Some(Box::new(direct)),
            ..listed
        })
    }

    /// Works a direct subscription out again, after the organisations have changed.
    pub(crate) fn renew(&mut self, caller: &Caller, catalog: &Catalog, pool: &mut Pool) {
        if let Some(direct) = &self.direct {
            // Entries that are left behind stay readable or not by their own names.
            if let Some(renewed) = Self::direct((**direct).clone(), caller, catalog, pool) {
                self.entries = renewed.entries;
            }
        }
    }

    /// Whether these entries name nothing that is not watched already.
    pub(crate) fn covers(&self, entries: &[Entry]) -> bool {
        let watched: HashSet<_> = self.resources().collect();
        let mut resources = entries.iter().filter_map(|entry| entry.resource.as_ref());
        resources.all(|resource| watched.contains(resource))
    }

    pub(crate) fn resources(&self) -> impl Iterator<Item = &Resource> {
        self.entries
            .iter()
            .filter_map(|entry| entry.resource.as_ref())
    }

    pub(crate) fn topics(&self, caller: &Caller, catalog: &Catalog) -> Topics {
        let mut topics: Topics = self
            .resources()
            .flat_map(|r| catalog.topics(r, caller))
            .collect();
        topics.sort_unstable();
        topics.dedup();
        topics.shrink_to_fit();
        topics
    }
}
