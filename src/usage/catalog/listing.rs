//! The documents that a caller finds in a collection.

use super::{Catalog, index::Shelf};
use crate::{
    usage::{
        Caller, VisibleDocument, group,
        organisation::Roles,
        scheme::Scheme,
        topic::{home_path, organisations_of},
    },
    xcap::uri::{Collection, DocumentKey, DocumentName, Place, Xui},
};

impl Catalog {
    /// Each document once, in the order of their keys.
    pub(crate) fn list(&self, collection: &Collection, caller: &Caller) -> Vec<VisibleDocument> {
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
    ) -> Option<VisibleDocument> {
        let place = collection.place();
        let (scheme, who) = self.policy.reader(place, caller)?;
        if self.is_derived(collection) {
            let mut members = self.list(collection, caller).into_iter();
            return members.find(|seen| seen.source == *key);
        }
        let prefix = scheme.stored_path(&self.policy, place)?;
        let key = Some(key).filter(|key| key.as_str().starts_with(&*prefix))?;
        self.member(scheme, place, key, who)
    }

    /// Whether a change to one stored document can alter what the collection holds of another,
    /// so that it must be listed again. It has at most one member, or is a telephone number's home.
    pub(crate) fn is_derived(&self, collection: &Collection) -> bool {
        let place = collection.place();
        (self.policy.usage(place.auid)).is_some_and(|usage| usage.scheme.is_derived(place))
            || place.xui().and_then(Xui::number).is_some()
    }

    /// How many documents are stored in the same directory, counting no further than `enough`.
    pub(crate) fn count_beside(&self, document: Place, enough: usize) -> usize {
        self.index.under(document.directory()).take(enough).count()
    }

    /// The sizes of the documents that are stored in the same directory, added up.
    pub(crate) fn bytes_beside(&self, document: Place) -> u64 {
        let keys = self.index.under(document.directory());
        keys.filter_map(|key| Some(self.stored(key.as_str())?.size))
            .sum()
    }

    fn member(
        &self,
        scheme: &dyn Scheme,
        collection: Place,
        key: &DocumentKey,
        who: Roles,
    ) -> Option<VisibleDocument> {
        let mut name = scheme.name_in(self, collection, key, who)?;
        if collection
            .xui()
            .is_some_and(|xui| name.place().xui() != Some(xui))
            && name.place().xui().and_then(Xui::number).is_some()
        {
            name =
                DocumentName::from_canonical(&[collection.area_path(), name.place().rest].concat());
        }
        let readable = scheme.could_read(&self.policy, name.place(), who);
        let seen = readable.then(|| scheme.see(self, &name, who))??;
        (seen.source == *key).then_some(seen)
    }

    /// The keys under `prefix` that `who` might see, found without a walk through all the others.
    fn candidates(&self, scheme: &dyn Scheme, prefix: &str, who: Roles) -> Vec<&DocumentKey> {
        let place = Place::of(prefix);
        let auid = place.auid;
        if let Some(number) = place.xui().and_then(Xui::number) {
            let mut keys = self.keys_of_number(auid, place.rest, &number, who);
            keys.extend(self.index.under(prefix));
            return sorted(keys);
        }
        let is_own = place
            .xui()
            .zip(who.identity)
            .is_some_and(|(xui, own)| xui.is(own));
        if is_own || who.is_administrator_of_all {
            return self.index.under(prefix).collect();
        }
        let shelves = organisations_of(who, scheme.is_read_by_users()).map(Shelf::Organisation);
        let mut keys: Vec<_> = (shelves.chain([Shelf::Public]))
            .flat_map(|shelf| self.index.shelved(shelf, prefix))
            .collect();
        if let Some(identity) = who.identity {
            let within = |key: &&DocumentKey| key.as_str().starts_with(prefix);
            keys.extend(self.index.under(&home_path(auid, identity)).filter(within));
            if auid == group::AUID {
                for member in [identity].into_iter().chain(&who.as_tel()) {
                    keys.extend(self.index.groups_of(member).filter(within));
                }
            }
            if let Some(number) = who.telephone() {
                let own = self.keys_of_number(auid, "", &number, who);
                keys.extend(own.into_iter().filter(within));
            }
        }
        sorted(keys)
    }
}

fn sorted(mut keys: Vec<&DocumentKey>) -> Vec<&DocumentKey> {
    keys.sort();
    keys.dedup();
    keys
}
