//! The subscriptions in memory, which the notifier's parts work on.

mod phase;
mod subscription;
mod table;

#[cfg(test)]
pub(crate) use self::phase::PART_TAG_STEP;
pub(crate) use self::{
    phase::{
        Draft, HopChecks, HopId, PendingNotify, Phase, Position, ReadyNotify, SentNotify,
        Termination,
    },
    subscription::{Attempts, CSEQ_BLOCK, Subscription, SubscriptionParams},
    table::{Slot, Table},
};
