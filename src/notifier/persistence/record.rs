//! The stored form of subscriptions and checkpoints. Both are part of the store's format.

use std::borrow::Cow;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::{
    notifier::{
        subscriptions::{CSEQ_BLOCK, PendingNotify, Subscription, SubscriptionParams},
        watch::{Notified, NotifyStatus},
    },
    records::{Shard, ShardId, SubscriptionId},
    util::time::{ClockOffset, Timestamp},
    xcap::{ETag, Version, uri::DocumentKey},
};

/// Adoptions allowed for when a record has strayed from the shard that would have counted them.
const UNCOUNTED_ADOPTIONS: u32 = 64;

/// When something was saved: the shard's epoch, and the checkpoints written in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Stamp {
    pub(super) epoch: u32,
    pub(super) checkpoint: u64,
}

#[derive(Serialize, Deserialize)]
enum Record<'a> {
    V1 {
        /// `None` if it was released to another node.
        place: Option<(ShardId, Stamp)>,
        cseq_limit: u32,
        params: Cow<'a, SubscriptionParams>,
        notified: Cow<'a, Notified>,
    },
}

/// Follows a released record whose subscriber holds just what it lists. The first release, which
/// may share a store with this one, reads no further than the record.
const ACKNOWLEDGED: u8 = 1;

#[derive(Serialize, Deserialize)]
enum Checkpoint {
    V1 {
        stamp: Stamp,
        version: Version,
        /// The IDs of those who did not hold everything as of `version`, as gaps in rising order.
        unsynced: Vec<u64>,
    },
}

/// With no `stamp`, the subscription is being released.
pub(super) fn encode(
    subscription: &Subscription,
    stamp: Option<Stamp>,
    offset: ClockOffset,
) -> Vec<u8> {
    let mut params = Cow::Borrowed(&subscription.params);
    if offset != ClockOffset::default() {
        convert_times(params.to_mut(), |at| offset.to_wall(at));
    }
    let mut bytes = to_bytes(&Record::V1 {
        place: stamp.map(|stamp| (subscription.shard, stamp)),
        cseq_limit: subscription.cseq_limit,
        params,
        notified: Cow::Borrowed(&subscription.notified),
    });
    let mut documents = subscription.notified.documents().iter();
    if stamp.is_none()
        && subscription.pending == PendingNotify::Changes
        && documents.all(|entry_record| entry_record.status == NotifyStatus::Acknowledged)
    {
        bytes.push(ACKNOWLEDGED);
    }
    bytes
}

/// A record's times are on the wall clock, and those in memory on the notifier's.
pub(super) fn convert_times(
    params: &mut SubscriptionParams,
    convert: impl Fn(Timestamp) -> Timestamp,
) {
    params.expires = convert(params.expires);
    params.token_at = params.token_at.map(convert);
}

pub(super) fn encode_checkpoint(stamp: Stamp, version: Version, mut unsynced: Vec<u64>) -> Vec<u8> {
    unsynced.sort_unstable();
    let mut last = 0;
    unsynced
        .iter_mut()
        .for_each(|id| (*id, last) = (*id - last, *id));
    to_bytes(&Checkpoint::V1 {
        stamp,
        version,
        unsynced,
    })
}

fn to_bytes(value: &impl Serialize) -> Vec<u8> {
    postcard::to_extend(value, Vec::with_capacity(640)).expect("plain data fits a growing buffer")
}

/// A subscription read back from the store.
pub(crate) struct Restored {
    pub(super) subscription: Subscription,
    pub(super) epoch: u32,
    /// The version as of which its subscriber is known to have held everything.
    pub(super) synced_at: Option<Version>,
    /// Its subscriber holds just the ETags that the record lists.
    pub(super) acknowledged: bool,
}

/// Reads the records of one shard. Any thread can do that.
pub(crate) struct Recovery {
    shard: ShardId,
    epoch: u32,
    checkpoint: Option<(Stamp, Version, Vec<u64>)>,
    /// The ETags that documents changed since the checkpoint had at the time.
    pub(crate) etags_then: HashMap<DocumentKey, ETag>,
}

impl Recovery {
    /// Without a readable checkpoint, everybody is notified again.
    pub(crate) fn new(shard: &Shard) -> Self {
        let read = |bytes| {
            let Checkpoint::V1 {
                stamp,
                version,
                mut unsynced,
            } = postcard::from_bytes(bytes).ok()?;
            let mut sum = 0u64;
            for gap in &mut unsynced {
                sum = sum.wrapping_add(*gap);
                *gap = sum;
            }
            Some((stamp, version, unsynced))
        };
        Self {
            shard: shard.id,
            epoch: shard.epoch,
            checkpoint: shard.checkpoint.as_deref().and_then(read),
            etags_then: HashMap::default(),
        }
    }

    pub(crate) fn version(&self) -> Option<Version> {
        self.checkpoint.as_ref().map(|&(_, version, _)| version)
    }

    pub(crate) fn read(
        &self,
        id: SubscriptionId,
        bytes: &[u8],
    ) -> Result<Restored, postcard::Error> {
        let (record, rest) = postcard::take_from_bytes(bytes)?;
        let Record::V1 {
            place,
            cseq_limit,
            params,
            notified,
        } = record;
        let hop = params.next_hop();
        let mut subscription = Subscription::new(id, self.shard, params.into_owned(), hop);
        subscription.notified = notified.into_owned();
        subscription.record.restored = true;
        let stamp = place
            .filter(|&(shard, _)| shard == self.shard)
            .map(|(_, stamp)| stamp);
        // Each holder since the save has had a block of its own, which it need not record.
        let blocks = stamp.and_then(|stamp| self.epoch.checked_sub(stamp.epoch)?.checked_sub(1));
        let skipped = blocks.unwrap_or(place.map_or(0, |_| UNCOUNTED_ADOPTIONS));
        let cseq = cseq_limit.saturating_add(skipped.saturating_mul(CSEQ_BLOCK));
        subscription.cseq = cseq;
        subscription.cseq_limit = cseq.saturating_add(blocks.map_or(0, |_| CSEQ_BLOCK));
        subscription.record.outdated = blocks.is_none();
        // One that is suppressed counts as in sync without any NOTIFY.
        let synced_at = self
            .checkpoint
            .as_ref()
            .filter(|_| !subscription.params.options.suppressed)
            .and_then(|(written, version, unsynced)| {
                (stamp? <= *written && unsynced.binary_search(&id.0).is_err()).then_some(*version)
            });
        if synced_at.is_some() && !self.etags_then.is_empty() {
            subscription.notified.set_etags(&self.etags_then);
        }
        Ok(Restored {
            subscription,
            epoch: self.epoch,
            synced_at,
            acknowledged: rest == [ACKNOWLEDGED],
        })
    }
}
