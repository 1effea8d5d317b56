//! Subscribers that were given up while they were behind. A rollout that forgot them would look
//! complete just when a radio had missed it.

use std::{collections::VecDeque, time::Duration};

use crate::{
    notifier::{
        Notifier,
        state::{subscription::Subscription, table::Slot},
    },
    util::time::Timestamp,
    xcap::Version,
};

/// Bounds their memory at about 64 MB.
const MAX_LOST: usize = 65_536;
/// By then a radio that is still on has noticed, and subscribed again.
const REMEMBERED_FOR: Duration = Duration::from_hours(2);

pub(super) struct Lost {
    pub(super) subscription: Subscription,
    /// It is not held against later versions, which nobody owed it.
    pub(super) version: Version,
    /// The other subscriptions of its identity. Once there are more, it has come back.
    pub(super) others: u32,
    until: Timestamp,
}

/// The oldest first.
#[derive(Default)]
pub(in crate::notifier) struct Losses(pub(super) VecDeque<Lost>);

impl Losses {
    pub(in crate::notifier) fn expire(&mut self, now: Timestamp) {
        while self.0.pop_front_if(|lost| lost.until <= now).is_some() {}
    }
}

impl Notifier {
    /// Call it just before a subscription is ended for its failures.
    pub(in crate::notifier) fn note_loss(&mut self, slot: Slot) {
        let live = &self.table[slot];
        let (Some(identity), None) = (&live.params.caller.identity, live.ending) else {
            return;
        };
        let mut subscription = Subscription::new(live.id, live.shard, live.params.clone(), None);
        subscription.params.flow.connection = None;
        subscription.told = live.told.clone();
        (subscription.is_server, subscription.cseq) = (live.is_server, live.cseq);
        (subscription.ends_at, subscription.last_notify) = (self.now, live.last_notify);
        if self.losses.0.len() == MAX_LOST {
            self.losses.0.pop_front();
        }
        self.losses.0.push_back(Lost {
            subscription,
            version: self.ownership.version(),
            others: self.table.held_by(identity).count - 1,
            until: self.now + REMEMBERED_FOR,
        });
    }
}
