//! Filling the catalog and changing it. The slow part of a change needs only a shared reference.

use std::sync::Arc;

use super::{
    Catalog, Entry, Stored,
    index::{Index, Shelf, shelves},
    memberships::MembershipUpdate,
};
use crate::{
    usage::{
        Changed, DocumentSummary, Policy, Topic,
        group::Members,
        topic::{self, Subject},
        ue,
    },
    xcap::{
        ETag, Version,
        uri::{DocumentKey, XcapRoot, encode},
    },
};

/// One change, worked out against the catalog as it stands.
#[derive(Debug)]
pub(crate) struct Update {
    version: Version,
    key: DocumentKey,
    /// Held here so that a large document is freed after the lock is.
    before: Option<Entry>,
    after: Option<Entry>,
    /// Only for a group.
    memberships: Option<MembershipUpdate>,
    topics: Vec<Topic>,
}

fn summary(entry: &Option<Entry>) -> Option<&DocumentSummary> {
    entry.as_ref()?.stored.summary.as_deref()
}

impl Catalog {
    pub(crate) fn new(
        policy: Arc<Policy>,
        root: XcapRoot,
        version: Version,
        stored: impl IntoIterator<Item = (DocumentKey, Stored)>,
    ) -> Self {
        let mut index = Index::default();
        let entry = |(key, stored): (DocumentKey, Stored)| {
            let summary = stored.summary.as_deref();
            index.insert(&policy, &key, summary);
            if let Some(group) = summary.and_then(DocumentSummary::group) {
                let members = [None, Some(&group.members)];
                let update = index.memberships.plan(&key, members, None, stored.version);
                index.memberships.apply(&key, &update);
            }
            let entry = Entry {
                same_readers_after: stored.version,
                stored,
            };
            (key, entry)
        };
        Self {
            documents: stored.into_iter().map(entry).collect(),
            policy,
            root,
            version,
            index,
        }
    }

    /// The same documents under another policy.
    pub(crate) fn under(&self, policy: Arc<Policy>) -> Self {
        let stored = (self.documents.iter()).map(|(key, e)| (key.clone(), e.stored.clone()));
        Self::new(policy, self.root.clone(), self.version, stored)
    }

    /// `previous` is the ETag that the change replaced, and `stored` is `None` for a delete.
    pub(crate) fn plan(
        &self,
        version: Version,
        key: &DocumentKey,
        previous: Option<ETag>,
        stored: Option<Stored>,
    ) -> Update {
        let (key, before) = match self.documents.get_key_value(key) {
            Some((key, entry)) => (key, Some(entry.clone())),
            None => (key, None),
        };
        // Nothing is known of the readers of a version that the catalog never had.
        let adjoining = (before.as_ref()).filter(|entry| Some(entry.stored.etag) == previous);
        let turning_point = adjoining.map_or(version, |entry| entry.stored.version);
        let after = stored.map(|stored| {
            let same_readers = |entry: &&Entry| match (&entry.stored.summary, &stored.summary) {
                (Some(old), Some(new)) => old.has_the_readers_of(new),
                (old, new) => old.is_none() && new.is_none(),
            };
            Entry {
                same_readers_after: (adjoining.filter(same_readers))
                    .map_or(turning_point, |entry| entry.same_readers_after),
                stored,
            }
        });

        let mut topics = Vec::from(topic::of_key(key));
        for entry in [&before, &after].into_iter().filter(|e| e.is_some()) {
            self.add_topics(key, summary(entry), &mut topics);
        }
        let members = [&before, &after].map(|entry| Some(&summary(entry)?.group()?.members));
        let memberships = members.iter().any(Option::is_some).then(|| {
            let (nobody, mut changed) = (Members::default(), Vec::new());
            let [old, new] = members.map(|members| members.map_or(&nobody, |members| members));
            for change in Members::compare(old, new) {
                topics.extend(change.alters_view.then_some(change.topic));
                changed.extend((change.alters_rights && change.stays).then_some(change.topic));
            }
            let changed = adjoining.map(|_| changed);
            (self.index.memberships).plan(key, members, changed, turning_point)
        });
        // Stable, which is quick for the run of members that is in order already.
        topics.sort();
        topics.dedup();
        Update {
            version,
            key: key.clone(),
            before,
            after,
            memberships,
            topics,
        }
    }

    /// The topics of those who may see one version of a document, but for a group's members.
    fn add_topics(
        &self,
        key: &DocumentKey,
        summary: Option<&DocumentSummary>,
        topics: &mut Vec<Topic>,
    ) {
        let place = key.place();
        for shelf in shelves(&self.policy, key, summary) {
            if let Shelf::Organisation(id) = shelf {
                topics.push(Subject::Organisation(place.auid, id).topic());
            }
        }
        if let Some(id) = summary.and_then(|summary| summary.group()?.id.as_ref()) {
            topics.push(Subject::Group(&encode(id.as_str())).topic());
        }
        topics.extend(ue::topics_of(&self.policy, place, summary));
    }

    /// `update` must have been planned against the catalog as it is.
    pub(crate) fn apply(&mut self, update: &Update) {
        let key = &update.key;
        if self.documents.remove(key).is_some() {
            self.index
                .remove(&self.policy, key, summary(&update.before));
        }
        if let Some(entry) = &update.after {
            self.index.insert(&self.policy, key, summary(&update.after));
            self.documents.insert(key.clone(), entry.clone());
        }
        if let Some(memberships) = &update.memberships {
            self.index.memberships.apply(key, memberships);
        }
        self.version = update.version;
    }

    /// Goes past a change whose body is gone. A later change to that document will make up for it.
    pub(crate) fn pass_over(&mut self, version: Version) {
        self.version = version;
    }
}

impl Update {
    /// Whether the document comes, goes, or may pass to another organisation.
    pub(crate) fn alters_history_access(&self) -> bool {
        let readers = |entry: &Option<Entry>| entry.as_ref().map(|e| e.same_readers_after);
        self.before.is_none()
            || self.after.is_none()
            || readers(&self.before) != readers(&self.after)
    }
}

impl From<Update> for Changed {
    fn from(update: Update) -> Self {
        Self::Document {
            version: update.version,
            key: update.key,
            topics: update.topics,
        }
    }
}
