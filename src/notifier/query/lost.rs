//! Subscribers that were given up while they were behind. A rollout that forgot them would look
//! complete just when a radio had missed it.

use std::{collections::VecDeque, time::Duration};

use crate::{notifier::subscriptions::Subscription, util::time::Timestamp, xcap::Version};

/// Bounds their memory at about 64 MB.
const MAX_LOST: usize = 65_536;
/// By then a radio that is still on has noticed, and subscribed again.
const RETENTION: Duration = Duration::from_hours(2);

pub(super) struct Lost {
    pub(super) subscription: Subscription,
    /// It is not held against later versions, which were never due to it.
    pub(super) version: Version,
    /// The other subscriptions of its identity. Once there are more, it has come back.
    pub(super) others: u32,
    until: Timestamp,
}

/// The oldest first.
#[derive(Default)]
pub(crate) struct Losses(pub(super) VecDeque<Lost>);

impl Losses {
    pub(crate) fn expire(&mut self, now: Timestamp) {
        while self.0.pop_front_if(|lost| lost.until <= now).is_some() {}
    }

    pub(crate) fn insert(
        &mut self,
        mut subscription: Subscription,
        others: u32,
        version: Version,
        now: Timestamp,
    ) {
        if self.0.len() == MAX_LOST {
            self.0.pop_front();
        }
        subscription.ends_at = now;
        self.0.push_back(Lost {
            subscription,
            version,
            others,
            until: now + RETENTION,
        });
    }
}
