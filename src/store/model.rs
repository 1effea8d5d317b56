//! What goes into the store and what comes out.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

pub(crate) use crate::records::{Op, Shard, ShardId, SubscriptionId};
use crate::{
    sip::identity::Identity,
    util::time::Timestamp,
    xcap::{ETag, Version, uri::DocumentKey},
};

/// Orphans taken in one call, which keeps its transaction short.
pub(super) const ORPHANS_AT_ONCE: i64 = 1000;

/// Messages that wait for one node. One that has this many is not reading them.
pub(super) const MAILBOX_CAPACITY: usize = 4096;

/// One conditional change to one document.
#[derive(Clone, Debug)]
pub(crate) struct Write {
    pub(crate) key: DocumentKey,
    /// `None`: the document must not exist.
    pub(crate) expected: Option<ETag>,
    /// `None` deletes the document and frees its unique names.
    pub(crate) body: Option<Bytes>,
    /// Names that no other document may hold. They replace those that this one held.
    pub(crate) unique_names: Vec<String>,
    pub(crate) author: Option<Identity>,
    pub(crate) at: Timestamp,
}

/// A write that is on disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Committed {
    /// `None` after a delete.
    pub(crate) etag: Option<ETag>,
    pub(crate) version: Version,
}

/// Why a write changed nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum WriteConflict {
    /// The document is not as expected, or there is none to delete.
    Stale,
    /// Another document holds this name.
    NameTaken(String),
}

pub(crate) type Outcome = Result<Committed, WriteConflict>;

/// An entry of the change log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Change {
    pub(crate) version: Version,
    pub(crate) key: DocumentKey,
    pub(crate) previous: Option<ETag>,
    /// `None` for a delete.
    pub(crate) etag: Option<ETag>,
    pub(crate) size: u64,
    pub(crate) at: Timestamp,
}

/// How far a reader has followed the change log.
#[derive(Clone, Debug)]
pub(crate) struct LogPosition {
    pub(crate) version: Version,
    /// The change of that version, if the log had it. After a rollback the number is used again.
    pub(crate) last: Option<Change>,
}

impl From<Change> for LogPosition {
    fn from(change: Change) -> Self {
        Self {
            version: change.version,
            last: Some(change),
        }
    }
}

/// What the change log holds after a [`LogPosition`].
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum LogTail {
    Changes(Vec<Change>),
    /// The log no longer reaches back that far.
    Trimmed,
    /// The store has lost changes that the reader has read.
    RolledBack,
}

/// Every current document, as of `head`.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Listing {
    pub(crate) head: Version,
    pub(crate) documents: Vec<Entry>,
}

/// A current document without its body.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Entry {
    pub(crate) key: DocumentKey,
    pub(crate) version: Version,
    pub(crate) etag: ETag,
    pub(crate) size: u64,
    pub(crate) at: Timestamp,
}

/// An entry of a document's history.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Revision {
    pub(crate) version: Version,
    /// `None` for a delete.
    pub(crate) etag: Option<ETag>,
    pub(crate) author: Option<Identity>,
    pub(crate) size: u64,
    pub(crate) at: Timestamp,
}

/// One run of one server. It never recurs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct NodeId(pub(crate) u32);

/// A subscription and its record, which the store does not read.
pub(crate) type Subscription = (SubscriptionId, Vec<u8>);

impl Op {
    /// Each shard that `ops` name, once.
    pub(super) fn shards(ops: &[Self]) -> Vec<ShardId> {
        let mut shards: Vec<_> = ops.iter().filter_map(Self::shard).collect();
        shards.sort_unstable();
        shards.dedup();
        shards
    }

    pub(super) fn shard(&self) -> Option<ShardId> {
        match self {
            Self::Put { shard, .. }
            | Self::Reclaim { shard, .. }
            | Self::Checkpoint { shard, .. } => Some(*shard),
            Self::Remove { .. } | Self::Release { .. } => None,
        }
    }
}

/// The outcome of a [`claim`](super::Store::claim).
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Claim {
    Missing,
    /// It was in no shard or in one of this node's, and is now in the shard asked for.
    Taken(Vec<u8>),
    HeldBy(NodeId),
}
