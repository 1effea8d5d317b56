//! Filling the catalog and changing it. The slow part of a change needs only a shared reference.

use std::sync::Arc;

use super::{
    index::{Index, Partition, partitions},
    state::{Catalog, Entry},
};
use crate::{
    usage::{common::*, policy::Policy},
    xcap::{
        ETag, Version,
        uri::{DocumentKey, XcapRoot},
    },
};

/// One change, worked out against the catalog as it stands.
pub(crate) struct Update {
    version: Version,
    key: DocumentKey,
    /// Held here so that a large document is freed after the lock is.
    before: Option<Entry>,
    after: Option<Entry>,
    index_update: Option<IndexUpdate>,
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
        let (mut index, mut usage_indexes) = (Index::default(), UsageIndexes::default());
        let entry = |(key, stored): (DocumentKey, Stored)| {
            let summary = stored.summary.as_deref();
            index.insert(&key, partitions(&policy.access, &key, summary));
            let change = PendingChange {
                policy: &policy.access,
                indexes: &usage_indexes,
                key: &key,
                version: stored.version,
                previous: None,
                summaries: [None, summary],
            };
            if let Some(usage) = summary.and_then(|_| policy.usage(key.parts().auid))
                && let Some(update) = usage.handler.plan_change(&change, &mut Vec::new())
            {
                update(&mut usage_indexes);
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
            usage_indexes,
        }
    }

    /// The same documents under another policy.
    pub(crate) fn with_policy(&self, policy: Arc<Policy>) -> Self {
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
        let predecessor = (before.as_ref()).filter(|entry| Some(entry.stored.etag) == previous);
        let previous = predecessor.map(|entry| entry.stored.version);
        let after = stored.map(|stored| {
            let same_readers = |entry: &&Entry| match (&entry.stored.summary, &stored.summary) {
                (Some(old), Some(new)) => old.has_same_readers(new),
                (old, new) => old.is_none() && new.is_none(),
            };
            let inherited = predecessor
                .filter(same_readers)
                .map(|e| e.same_readers_after);
            Entry {
                same_readers_after: inherited.or(previous).unwrap_or(version),
                stored,
            }
        });

        let mut topics = Vec::from(topic::of_key(key));
        for entry in [&before, &after].into_iter().filter(|e| e.is_some()) {
            for partition in partitions(self.access(), key, summary(entry)) {
                if let Partition::Organisation(id) = partition {
                    topics.push(Topic::of_organisation(key.parts().auid, id));
                }
            }
        }
        let change = PendingChange {
            policy: self.access(),
            indexes: &self.usage_indexes,
            key,
            version,
            previous,
            summaries: [&before, &after].map(summary),
        };
        let usage = self.policy.usage(key.parts().auid);
        let index_update = usage.and_then(|usage| usage.handler.plan_change(&change, &mut topics));
        // Stable, which is quick for the run of members that is in order already.
        topics.sort();
        topics.dedup();
        Update {
            version,
            key: key.clone(),
            before,
            after,
            index_update,
            topics,
        }
    }

    /// `update` must have been planned against the catalog as it is.
    pub(crate) fn apply(&mut self, update: &Update) {
        let key = &update.key;
        let partitions_of = |entry| partitions(&self.policy.access, key, summary(entry));
        if self.documents.remove(key).is_some() {
            self.index.remove(key, partitions_of(&update.before));
        }
        if let Some(entry) = &update.after {
            self.index.insert(key, partitions_of(&update.after));
            self.documents.insert(key.clone(), entry.clone());
        }
        if let Some(index_update) = &update.index_update {
            index_update(&mut self.usage_indexes);
        }
        self.version = update.version;
    }

    /// Skips a change whose body is gone. A later change to that document will make up for it.
    pub(crate) fn skip(&mut self, version: Version) {
        self.version = version;
    }
}

impl Update {
    /// Whether the document comes, goes, or may pass to another organisation.
    pub(crate) fn alters_history_access(&self) -> bool {
        let readers = |entry: &Option<Entry>| entry.as_ref().map(|e| e.same_readers_after);
        self.before.is_none() || readers(&self.before) != readers(&self.after)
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
