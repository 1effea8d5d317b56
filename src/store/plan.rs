//! Decides which writes go through, and the rows that they make. Both engines follow it.

use std::collections::{BTreeSet, HashMap};

use bytes::Bytes;

use super::{Committed, Outcome, Write, WriteConflict};
use crate::{
    util::time::Timestamp,
    xcap::{ETag, Version, uri::DocumentKey},
};

/// A step is short enough to finish well inside the time-out on a busy database.
pub(super) const STEP_ROWS: usize = 256;
pub(super) const STEP_BYTES: usize = 4 << 20;

/// Whether one conflict undoes the other writes of a transaction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    Each,
    AllOrNothing,
}

impl Mode {
    pub(super) fn aborts(self, outcomes: &[Outcome]) -> bool {
        self == Self::AllOrNothing && outcomes.iter().any(Result::is_err)
    }
}

/// A version of a document, with all that is stored of it.
#[derive(Clone, Debug)]
pub(super) struct RevisionRow {
    pub(super) version: Version,
    pub(super) key: DocumentKey,
    /// `None` for a delete.
    pub(super) content: Option<(ETag, Bytes)>,
    pub(super) author: Option<String>,
    pub(super) at: Timestamp,
}

impl RevisionRow {
    pub(super) fn etag(&self) -> Option<ETag> {
        self.content.as_ref().map(|(etag, _)| *etag)
    }

    pub(super) fn body(&self) -> Option<&[u8]> {
        self.content.as_ref().map(|(_, body)| &body[..])
    }

    pub(super) fn size(&self) -> usize {
        self.body().map_or(0, <[u8]>::len)
    }
}

/// Unique names, and the documents that hold them.
pub(super) type Holders = HashMap<String, DocumentKey>;

/// What the store holds, under its write lock, of the keys and names in some writes.
#[derive(Default)]
pub(super) struct CurrentState {
    pub(super) head: Version,
    pub(super) etags: HashMap<DocumentKey, ETag>,
    pub(super) holders: Holders,
}

#[derive(Default)]
pub(super) struct Plan {
    pub(super) head: Version,
    pub(super) outcomes: Vec<Outcome>,
    pub(super) revisions: Vec<RevisionRow>,
    /// The ETag that each of `revisions` replaces.
    pub(super) previous: Vec<Option<ETag>>,
    /// Each document written, and the names that it holds in the end.
    pub(super) unique_names: HashMap<DocumentKey, BTreeSet<String>>,
}

impl Plan {
    /// Takes the writes in order, each seeing those before it.
    pub(super) fn of(writes: &[Write], mut found: CurrentState) -> Self {
        let mut plan = Self {
            head: found.head,
            ..Self::default()
        };
        for write in writes {
            let outcome = plan.add(write, &mut found);
            plan.outcomes.push(outcome);
        }
        plan
    }

    fn add(&mut self, write: &Write, found: &mut CurrentState) -> Outcome {
        let key = &write.key;
        let previous = found.etags.get(key).copied();
        if previous != write.expected || (previous.is_none() && write.body.is_none()) {
            return Err(WriteConflict::Stale);
        }
        let names = match write.body {
            Some(_) => &write.unique_names[..],
            None => &[],
        };
        let taken = |name: &&String| {
            found.holders.get(*name).is_some_and(|holder| {
                holder != key
                    && (self.unique_names.get(holder)).is_none_or(|now| now.contains(*name))
            })
        };
        if let Some(name) = names.iter().find(taken) {
            return Err(WriteConflict::NameTaken(name.clone()));
        }

        self.head.0 += 1;
        let revision = RevisionRow {
            version: self.head,
            key: key.clone(),
            content: write.body.clone().map(|body| (ETag::fresh(), body)),
            author: write.author.as_ref().map(ToString::to_string),
            at: write.at,
        };
        let etag = revision.etag();
        match etag {
            Some(etag) => found.etags.insert(key.clone(), etag),
            None => found.etags.remove(key),
        };
        (found.holders).extend(names.iter().map(|name| (name.clone(), key.clone())));
        (self.unique_names).insert(key.clone(), names.iter().cloned().collect());
        self.revisions.push(revision);
        self.previous.push(previous);
        Ok(Committed {
            etag,
            version: self.head,
        })
    }

    /// Each name held by a document written, with its holder.
    pub(super) fn held(&self) -> impl Iterator<Item = (&str, &DocumentKey)> {
        (self.unique_names.iter())
            .flat_map(|(key, names)| names.iter().map(move |name| (&**name, key)))
    }
}

pub(super) fn size(write: &Write) -> usize {
    write.body.as_ref().map_or(0, Bytes::len)
}

/// How many of the items with these sizes make the next step: at least one, if there is any.
pub(super) fn step_length(sizes: impl Iterator<Item = usize>) -> usize {
    let mut bytes = 0;
    let has_room = |size: &usize| {
        let before = bytes;
        bytes += size;
        before < STEP_BYTES
    };
    sizes.take(STEP_ROWS).take_while(has_room).count()
}

pub(super) fn steps(mut writes: &[Write]) -> impl Iterator<Item = &[Write]> {
    std::iter::from_fn(move || {
        let length = step_length(writes.iter().map(size));
        writes.split_off(..length).filter(|step| !step.is_empty())
    })
}
