//! The subscriptions in memory, which the notifier's parts work on.

mod phase;
mod subscription;
mod table;

pub(crate) use self::{
    phase::{Draft, Ending, Flight, HopChecks, HopId, PendingNotify, Phase, Position, Ready},
    subscription::{Attempts, CSEQ_BLOCK, Subscription, SubscriptionParams},
    table::{Slot, Table},
};
