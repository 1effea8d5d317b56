//! Finding groups by their IDs and by their members.

use foldhash::HashMap;

use super::{content::Group, members::Members, memberships::Memberships};
use crate::{
    usage::common::{IndexUpdate, PendingChange, Topic},
    xcap::uri::{DocumentKey, encode},
};

#[derive(Debug, Default)]
pub(super) struct GroupIndex {
    /// By percent-encoded ID.
    by_id: HashMap<String, DocumentKey>,
    pub(super) memberships: Memberships,
}

pub(super) fn id_topic(encoded_id: &str) -> Topic {
    Topic::of(("group", encoded_id))
}

impl GroupIndex {
    pub(super) fn group(&self, encoded_id: &str) -> Option<&DocumentKey> {
        self.by_id.get(encoded_id)
    }

    pub(super) fn plan(&self, change: &PendingChange, topics: &mut Vec<Topic>) -> IndexUpdate {
        let groups = change.summaries.map(|summary| summary?.get::<Group>());
        let ids = groups.map(|group| Some(encode(group?.id.as_ref()?.as_str()).into_owned()));
        topics.extend(ids.iter().flatten().map(|id| id_topic(id)));

        let members = groups.map(|group| Some(&group?.members));
        let (nobody, mut changed) = (Members::default(), Vec::new());
        let [old, new] = members.map(|members| members.map_or(&nobody, |members| members));
        for member in Members::compare(old, new) {
            topics.extend(member.alters_view.then_some(member.topic));
            changed.extend((member.alters_rights && member.stays).then_some(member.topic));
        }
        let (key, changed) = (change.key.clone(), change.previous.map(|_| changed));
        let since = change.previous.unwrap_or(change.version);
        let memberships = self.memberships.plan(&key, members, changed, since);

        Box::new(move |indexes| {
            let (index, [old, new]) = (indexes.get_or_default::<Self>(), &ids);
            // Another group holds the ID by now if the change that freed it was skipped.
            if let Some(id) = old.as_ref().filter(|id| index.group(id) == Some(&key)) {
                index.by_id.remove(id);
            }
            index.by_id.extend(new.clone().map(|id| (id, key.clone())));
            index.memberships.apply(&key, &memberships);
        })
    }
}
