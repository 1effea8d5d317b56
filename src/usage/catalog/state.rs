//! What the catalog holds, and the questions about one document.

use std::sync::Arc;

use bytes::Bytes;
use foldhash::HashMap;

use super::index::Index;
use crate::{
    usage::{common::*, policy::Policy},
    xcap::{
        ETag, Version,
        uri::{Collection, DocumentKey, DocumentName, PathParts, Resource, XcapRoot},
    },
};

#[derive(Debug)]
pub(crate) struct Catalog {
    pub(super) policy: Arc<Policy>,
    pub(super) root: XcapRoot,
    pub(super) version: Version,
    pub(super) documents: HashMap<DocumentKey, Entry>,
    pub(super) index: Index,
    pub(super) usage_indexes: UsageIndexes,
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub(super) stored: Stored,
    /// All versions after this one are known to be for the same readers, members aside.
    pub(super) same_readers_after: Version,
}

impl Catalog {
    pub(crate) fn policy(&self) -> &Arc<Policy> {
        &self.policy
    }

    pub(crate) fn root(&self) -> &XcapRoot {
        &self.root
    }

    /// The last change that it has.
    pub(crate) fn version(&self) -> Version {
        self.version
    }

    /// `None` for a document that is missing and for one that is not the caller's to read.
    pub(crate) fn see(&self, name: &DocumentName, caller: &Caller) -> Option<VisibleDocument> {
        let (handler, who) = self.policy.reader(name.parts(), caller)?;
        handler.see(self, name, who)
    }

    /// Follows from the policy alone, so the answer tells nothing of what is stored.
    pub(crate) fn could_ever_read(&self, resource: &Resource, caller: &Caller) -> bool {
        self.policy.reader(resource.parts(), caller).is_some()
    }

    /// Any change to the names, views or ETags that the caller finds here touches one of these.
    pub(crate) fn topics(&self, resource: &Resource, caller: &Caller) -> Topics {
        let mut topics = self.topics_at(resource.parts(), caller);
        topics.sort_unstable();
        topics.dedup();
        topics
    }

    /// Whether the caller, who saw the version `since` of what they now see, had the right to
    /// each version in between. If not, they may not be told the steps.
    pub(crate) fn could_read_since(
        &self,
        seen: &VisibleDocument,
        since: Version,
        caller: &Caller,
    ) -> bool {
        let usage = self.policy.usage(seen.source.parts().auid);
        (usage.zip(self.documents.get(&seen.source))).is_some_and(|(usage, entry)| {
            let missed = MissedVersions {
                seen,
                caller,
                since,
                same_readers: entry.same_readers_after <= since,
            };
            entry.stored.summary.is_none() || usage.handler.could_read_since(self, &missed)
        })
    }

    /// Whether the caller may still get a body that told them of this view, or of its removal.
    pub(crate) fn may_fetch_indirect(
        &self,
        name: &DocumentName,
        view: Option<&View>,
        caller: &Caller,
    ) -> bool {
        let reader = self.policy.reader(name.parts(), caller);
        reader.is_some_and(|(handler, who)| {
            view.is_none_or(|view| handler.may_fetch_indirect(self, name, view, who))
        })
    }

    /// Whether [`Self::may_fetch_indirect`] suffices only for the one whom the body was made for.
    pub(crate) fn is_personal(&self, name: &DocumentName) -> bool {
        let parts = name.parts();
        let usage = self.policy.usage(parts.auid);
        usage.is_none_or(|usage| !usage.handler.is_same_for_all_readers(parts))
    }

    /// A document that has no source, as it is now.
    pub(crate) fn generate(&self, seen: &VisibleDocument) -> Option<(ETag, Bytes)> {
        let usage = self.policy.usage(seen.name.parts().auid)?;
        usage.handler.generate(self, seen)
    }

    /// Checks no rights.
    pub(crate) fn stored(&self, key: &str) -> Option<&Stored> {
        Some(&self.documents.get(key)?.stored)
    }

    /// The catalog's own copy, for others to share. Checks no rights.
    pub(crate) fn key(&self, key: &str) -> Option<&DocumentKey> {
        Some(self.documents.get_key_value(key)?.0)
    }
}

impl Lookup for Catalog {
    fn access(&self) -> &AccessPolicy {
        &self.policy.access
    }

    fn root(&self) -> &XcapRoot {
        &self.root
    }

    fn indexes(&self) -> &UsageIndexes {
        &self.usage_indexes
    }

    fn capabilities(&self) -> &(ETag, Bytes) {
        &self.policy.capabilities
    }

    fn stored_auids(&self) -> Vec<&str> {
        self.policy.usages.storing().map(|(auid, _)| auid).collect()
    }

    fn entry(&self, key: &str) -> Option<(&DocumentKey, &Stored)> {
        let (key, entry) = self.documents.get_key_value(key)?;
        Some((key, &entry.stored))
    }

    fn in_other_home(&self, name: &DocumentName, key: &str, who: Roles) -> Option<VisibleDocument> {
        self.see_in_other_home(name, key, who)
    }

    fn list(&self, collection: &Collection, caller: &Caller) -> Vec<VisibleDocument> {
        Catalog::list(self, collection, caller)
    }

    fn topics_at(&self, parts: PathParts, caller: &Caller) -> Topics {
        let reader = self.policy.reader(parts, caller);
        reader.map_or_else(Topics::new, |(handler, who)| {
            handler.topics(self, parts, who)
        })
    }
}
