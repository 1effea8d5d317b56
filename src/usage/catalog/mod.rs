//! Every stored document, in memory and mostly without its body, and who sees what of it.

mod history_access;
mod index;
mod listing;
mod memberships;
mod numbers;
mod update;

use std::sync::Arc;

use bytes::Bytes;
use foldhash::HashMap;

pub(crate) use self::history_access::Page;
use self::index::Index;
use super::{Caller, DocumentSummary, Policy, Topics, View, VisibleDocument, directory, group, ue};
use crate::{
    util::time::Timestamp,
    xcap::{
        ETag, Version,
        uri::{DocumentKey, DocumentName, Resource, XcapRoot},
    },
};

#[derive(Debug)]
pub(crate) struct Catalog {
    policy: Arc<Policy>,
    root: XcapRoot,
    version: Version,
    documents: HashMap<DocumentKey, Entry>,
    pub(super) index: Index,
}

/// The current version of a stored document.
#[derive(Clone, Debug)]
pub(crate) struct Stored {
    pub(crate) etag: ETag,
    pub(crate) version: Version,
    pub(crate) size: u64,
    pub(crate) at: Timestamp,
    pub(crate) summary: Option<Arc<DocumentSummary>>,
}

#[derive(Clone, Debug)]
struct Entry {
    stored: Stored,
    /// All versions after this one are known to be for the same readers, members aside.
    same_readers_after: Version,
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
        let (scheme, who) = self.policy.reader(name.place(), caller)?;
        scheme.see(self, name, who)
    }

    /// Follows from the policy alone, so the answer tells nothing of what is stored.
    pub(crate) fn could_ever_read(&self, resource: &Resource, caller: &Caller) -> bool {
        self.policy.reader(resource.place(), caller).is_some()
    }

    /// Any change to the names, views or ETags that the caller finds here touches one of these.
    pub(crate) fn topics(&self, resource: &Resource, caller: &Caller) -> Topics {
        let mut topics = self.policy.topics(resource.place(), caller);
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
        let Some((key, entry)) = self.documents.get_key_value(&seen.source) else {
            return false;
        };
        let steady = entry.same_readers_after <= since;
        match (entry.stored.summary.as_deref(), &seen.view) {
            (Some(DocumentSummary::Group(_)), _) => (self.policy.approach(group::AUID, caller))
                .is_some_and(|(_, who)| group::read_throughout(self, key, who, since, steady)),
            (Some(DocumentSummary::UeInitConfig { .. }), _) | (_, View::Ue(_)) => steady,
            _ => true,
        }
    }

    /// Whether the caller may still get a body that told them of this view, or of its removal.
    pub(crate) fn may_fetch_indirect(
        &self,
        name: &DocumentName,
        view: Option<&View>,
        caller: &Caller,
    ) -> bool {
        match (self.policy.reader(name.place(), caller), view) {
            (None, _) => false,
            (Some((_, who)), Some(view)) if name.place().auid == group::AUID => {
                let covers = |now: VisibleDocument| now.view == View::Whole || now.view == *view;
                group::is_kept_by(&self.policy, name.place(), who)
                    || self.see(name, caller).is_some_and(covers)
            }
            _ => true,
        }
    }

    /// Whether [`Self::may_fetch_indirect`] suffices only for the one whom the body was made for.
    pub(crate) fn is_personal(&self, name: &DocumentName) -> bool {
        let place = name.place();
        let usage = self.policy.usage(place.auid);
        usage.is_none_or(|usage| !usage.scheme.means_the_same_to_all(place))
    }

    /// A document that has no source, as it is now.
    pub(crate) fn generate(&self, seen: &VisibleDocument) -> Option<(ETag, Bytes)> {
        match &seen.view {
            View::Capabilities => Some(self.policy.capabilities.clone()),
            View::Directory(identity, scopes) => {
                let reader = Caller {
                    identity: Some(identity.clone()),
                    scopes: *scopes,
                };
                let (etag, xml) = directory::write(self, seen.name.place().xui()?, &reader);
                Some((etag, xml.into()))
            }
            _ => None,
        }
    }

    /// Checks no rights.
    pub(crate) fn stored(&self, key: &str) -> Option<&Stored> {
        Some(&self.documents.get(key)?.stored)
    }

    /// The catalog's own copy, for others to share. Checks no rights.
    pub(crate) fn key(&self, key: &str) -> Option<&DocumentKey> {
        Some(self.documents.get_key_value(key)?.0)
    }

    pub(super) fn summary(&self, key: &str) -> Option<&DocumentSummary> {
        self.stored(key)?.summary.as_deref()
    }

    pub(super) fn master(&self, key: &DocumentKey) -> Option<&ue::Master> {
        self.summary(key.as_str())?.master()
    }

    /// The stored document itself, under `name`.
    pub(super) fn whole(&self, name: &DocumentName, key: &str) -> Option<VisibleDocument> {
        let (key, Entry { stored, .. }) = self.documents.get_key_value(key)?;
        Some(VisibleDocument {
            name: name.clone(),
            source: key.clone(),
            view: View::Whole,
            etag: stored.etag,
            version: stored.version,
        })
    }

    /// A view of the stored document, under `name`.
    pub(super) fn viewed(
        &self,
        name: &DocumentName,
        key: &str,
        view: View,
        etag: ETag,
    ) -> Option<VisibleDocument> {
        let whole = self.whole(name, key)?;
        Some(VisibleDocument {
            view,
            etag,
            ..whole
        })
    }
}
