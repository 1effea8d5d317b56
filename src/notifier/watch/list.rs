//! What a subscription watches.

use foldhash::HashSet;
use serde::{Deserialize, Serialize};

use super::{
    cache,
    entry::{Entry, EntryIndex},
};
use crate::{
    sip::identity::Identity,
    usage::{Caller, Catalog, Topics},
    xcap::uri::Resource,
};

/// The Request-URI of a SUBSCRIBE that has no list.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RequestTarget {
    pub(crate) identity: Identity,
    pub(crate) auid: Option<Box<str>>,
}

/// The entries of a subscription, each once, in the subscriber's order.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Watch {
    pub(crate) entries: Box<[Entry]>,
    /// What the entries follow from, if there was no list.
    pub(crate) direct: Option<Box<RequestTarget>>,
}

impl Watch {
    pub(crate) fn listed(mut entries: Vec<Entry>, catalog: &Catalog) -> Self {
        if entries.len() > 1 {
            let mut unique = HashSet::default();
            entries.retain(|entry| unique.insert(entry.id));
        }
        let mut watch = Self {
            entries: entries.into(),
            direct: None,
        };
        watch.intern(catalog);
        watch
    }

    pub(crate) fn intern(&mut self, catalog: &Catalog) {
        for entry in &mut self.entries {
            cache::intern(entry, catalog);
        }
    }

    /// `None` if the Request-URI says nothing about what to watch.
    pub(crate) fn direct(
        direct: RequestTarget,
        caller: &Caller,
        catalog: &Catalog,
    ) -> Option<Self> {
        let resources =
            catalog.implied_resources(&direct.identity, direct.auid.as_deref(), caller)?;
        let entry = |resource: Resource| Entry::new(resource.path(), Some(resource.clone()));
        let listed = Self::listed(resources.into_iter().map(entry).collect(), catalog);
        Some(Self {
            direct: Some(Box::new(direct)),
            ..listed
        })
    }

    /// Works a direct subscription out again, after the organisations have changed.
    pub(crate) fn renew(&mut self, caller: &Caller, catalog: &Catalog) {
        if let Some(direct) = &self.direct {
            // Entries that are left behind stay readable or not by their own names.
            if let Some(renewed) = Self::direct((**direct).clone(), caller, catalog) {
                self.entries = renewed.entries;
            }
        }
    }

    /// Whether an ID stands for one URI here, and for another in `next`.
    pub(crate) fn collides_with(&self, next: &Self) -> bool {
        self != next && {
            let index = EntryIndex::of(&self.entries);
            // After a change of the XCAP root, one URI may name something in only one of them.
            let differs = |new: &Entry| Some(index.collision(new)?.uri()? != new.uri()?);
            next.entries.iter().any(|new| differs(new) == Some(true))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_uris_with_one_hash_are_distinguished() {
        let root = "http://cms.example/".parse().unwrap();
        let [a, mut b] = ["x/global/a", "x/global/b"].map(|uri| Entry::listed(uri, &root).unwrap());
        let watch = |entry: &Entry| Watch {
            entries: [entry.clone()].into(),
            direct: None,
        };
        assert!(!watch(&a).collides_with(&watch(&b)));
        b.id = a.id;
        assert!(watch(&a).collides_with(&watch(&b)));
        assert_eq!(
            EntryIndex::of(&[a.clone(), b.clone()]).collision(&b),
            Some(&a)
        );
        for (xml, entry) in [(b"a", a), (b"b", b)] {
            let parse = || Ok::<_, ()>(vec![entry.clone()]);
            assert_eq!(cache::list(0, xml, parse), parse());
        }
    }
}
