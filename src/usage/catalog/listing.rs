//! The documents that a caller finds in a collection.

use super::{Catalog, index::Shelf};
use crate::{
    usage::{
        Caller, Seen, group,
        organisation::Standing,
        scheme::Scheme,
        topic::{home_path, organisations_of},
    },
    xcap::uri::{Collection, DocumentKey, Place},
};

impl Catalog {
    /// Each document once, in the order of their keys.
    pub(crate) fn list(&self, collection: &Collection, caller: &Caller) -> Vec<Seen> {
        let place = collection.place();
        let Some((scheme, who)) = self.policy.reader(place, caller) else {
            return Vec::new();
        };
        if scheme.is_derived(place) {
            let name = scheme.derived_name(place, who);
            return Vec::from_iter(name.and_then(|name| self.see(&name, caller)));
        }
        let Some(prefix) = scheme.stored_path(&self.policy, place) else {
            return Vec::new();
        };
        (self.candidates(scheme, &prefix, who).into_iter())
            .filter_map(|key| self.member(scheme, place, key, who))
            .collect()
    }

    /// What [`Self::list`] holds of one stored document.
    pub(crate) fn listed(
        &self,
        collection: &Collection,
        key: &DocumentKey,
        caller: &Caller,
    ) -> Option<Seen> {
        let place = collection.place();
        let (scheme, who) = self.policy.reader(place, caller)?;
        if scheme.is_derived(place) {
            return (self.list(collection, caller).pop()).filter(|seen| seen.source == *key);
        }
        let prefix = scheme.stored_path(&self.policy, place)?;
        let key = Some(key).filter(|key| key.as_str().starts_with(&*prefix))?;
        self.member(scheme, place, key, who)
    }

    /// Whether a change to one stored document can alter what the collection holds of another,
    /// so that it must be listed again. Such a collection has at most one member.
    pub(crate) fn is_derived(&self, collection: &Collection) -> bool {
        let place = collection.place();
        (self.policy.usage(place.auid)).is_some_and(|usage| usage.scheme.is_derived(place))
    }

    /// How many documents are stored in the same directory, counting no further than `enough`.
    pub(crate) fn count_beside(&self, document: Place, enough: usize) -> usize {
        self.index.under(document.directory()).take(enough).count()
    }

    fn member(
        &self,
        scheme: &dyn Scheme,
        collection: Place,
        key: &DocumentKey,
        who: Standing,
    ) -> Option<Seen> {
        let name = scheme.name_in(self, collection, key, who)?;
        let readable = scheme.could_read(&self.policy, name.place(), who);
        let seen = readable.then(|| scheme.see(self, &name, who))??;
        (seen.source == *key).then_some(seen)
    }

    /// The keys under `prefix` that `who` might see, found without a walk through all the others.
    fn candidates(&self, scheme: &dyn Scheme, prefix: &str, who: Standing) -> Vec<&DocumentKey> {
        if who.is_administrator_of_all {
            return self.index.under(prefix).collect();
        }
        let auid = Place::of(prefix).auid;
        let shelves = organisations_of(who, scheme.is_read_by_users()).map(Shelf::Organisation);
        let mut keys: Vec<_> = (shelves.chain([Shelf::Public]))
            .flat_map(|shelf| self.index.shelved(shelf, prefix))
            .collect();
        if let Some(identity) = who.identity {
            let within = |key: &&DocumentKey| key.as_str().starts_with(prefix);
            keys.extend(self.index.under(&home_path(auid, identity)).filter(within));
            if auid == group::AUID {
                keys.extend(self.index.groups_of(identity).filter(within));
            }
        }
        keys.sort();
        keys.dedup();
        keys
    }
}
