//! The documents that a caller finds in a collection.

use super::{index::Partition, state::Catalog};
use crate::{
    usage::common::{
        Caller, Lookup, Roles, UsageHandler, VisibleDocument,
        topic::{home_path, organisations_of},
    },
    xcap::uri::{Collection, DocumentKey, DocumentName, PathParts, Xui},
};

impl Catalog {
    /// Each document once, in the order of their keys.
    pub(crate) fn list(&self, collection: &Collection, caller: &Caller) -> Vec<VisibleDocument> {
        let parts = collection.parts();
        let Some((handler, who)) = self.policy.reader(parts, caller) else {
            return Vec::new();
        };
        if handler.is_derived(parts) {
            let name = handler.derived_name(parts, who);
            return Vec::from_iter(name.and_then(|name| self.see(&name, caller)));
        }
        let Some(prefix) = handler.stored_path(self.access(), parts) else {
            return Vec::new();
        };
        (self.candidates(handler, &prefix, who).into_iter())
            .filter_map(|key| self.member(handler, parts, key, who))
            .collect()
    }

    /// What [`Self::list`] holds of one stored document.
    pub(crate) fn listed(
        &self,
        collection: &Collection,
        key: &DocumentKey,
        caller: &Caller,
    ) -> Option<VisibleDocument> {
        let parts = collection.parts();
        let (handler, who) = self.policy.reader(parts, caller)?;
        if self.is_derived(collection) {
            let mut members = self.list(collection, caller).into_iter();
            return members.find(|seen| seen.source == *key);
        }
        let prefix = handler.stored_path(self.access(), parts)?;
        let key = Some(key).filter(|key| key.as_str().starts_with(&*prefix))?;
        self.member(handler, parts, key, who)
    }

    /// Whether a change to one stored document can alter what the collection holds of another,
    /// so that it must be listed again. It has at most one member, or is a telephone number's home.
    pub(crate) fn is_derived(&self, collection: &Collection) -> bool {
        let parts = collection.parts();
        (self.policy.usage(parts.auid)).is_some_and(|usage| usage.handler.is_derived(parts))
            || parts.xui().and_then(Xui::number).is_some()
    }

    /// How many documents are stored in the same directory, counting no further than `enough`.
    pub(crate) fn count_in_directory(&self, document: PathParts, enough: usize) -> usize {
        self.index.under(document.directory()).take(enough).count()
    }

    /// The sizes of the documents that are stored in the same directory, added up.
    pub(crate) fn bytes_in_directory(&self, document: PathParts) -> u64 {
        let keys = self.index.under(document.directory());
        keys.filter_map(|key| Some(self.stored(key.as_str())?.size))
            .sum()
    }

    fn member(
        &self,
        handler: &dyn UsageHandler,
        collection: PathParts,
        key: &DocumentKey,
        who: Roles,
    ) -> Option<VisibleDocument> {
        let mut name = handler.name_in(self, collection, key, who)?;
        if collection
            .xui()
            .is_some_and(|xui| name.parts().xui() != Some(xui))
            && name.parts().xui().and_then(Xui::number).is_some()
        {
            name = DocumentName::from_canonical(
                &[collection.subtree_path(), name.parts().rest].concat(),
            );
        }
        let readable = handler.could_read(self.access(), name.parts(), who);
        let seen = readable.then(|| handler.see(self, &name, who))??;
        (seen.source == *key).then_some(seen)
    }

    /// The keys under `prefix` that `who` might see, found without a walk through all the others.
    fn candidates(
        &self,
        handler: &dyn UsageHandler,
        prefix: &str,
        who: Roles,
    ) -> Vec<&DocumentKey> {
        let parts = PathParts::of(prefix);
        let auid = parts.auid;
        if let Some(number) = parts.xui().and_then(Xui::number) {
            let mut keys = self.keys_of_number(auid, parts.rest, &number, who);
            keys.extend(self.index.under(prefix));
            return sorted(keys);
        }
        let is_own = parts.xui().is_some_and(|xui| who.is(xui));
        if is_own || who.is_administrator_of_all {
            return self.index.under(prefix).collect();
        }
        let partitions =
            organisations_of(who, handler.is_read_by_users()).map(Partition::Organisation);
        let mut keys: Vec<_> = (partitions.chain([Partition::Public]))
            .flat_map(|partition| self.index.in_partition(Some(partition), prefix))
            .collect();
        if let Some(identity) = who.identity {
            let within = |key: &&DocumentKey| key.as_str().starts_with(prefix);
            keys.extend(self.index.under(&home_path(auid, identity)).filter(within));
            let shared = handler.shared_with(&self.usage_indexes, who);
            keys.extend(shared.into_iter().filter(within));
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
