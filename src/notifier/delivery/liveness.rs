//! Tells a next hop that is down from a subscriber that is gone.
//!
//! Silence is held against a subscriber only if its proxy was responding meanwhile. A proxy that has
//! nothing else to respond to is sent OPTIONS.

use std::time::Duration;

use foldhash::HashMap;

use crate::{
    notifier::subscriptions::{HopChecks, SentNotify, Subscription, SubscriptionParams},
    sip::{
        flow::{BranchId, Target},
        identity::Identity,
        transaction::LIFETIME,
    },
    util::time::Timestamp,
};

/// Checks fall on the fourth retransmission of a NOTIFY and the six after it.
pub(super) const FIRST_CHECK: Duration = Duration::from_millis(7500);
const CHECK_INTERVAL: Duration = Duration::from_secs(4);
const MAX_CHECKS: u64 = 7;
/// The checks that must find the hop up. It allows for a lost OPTIONS.
const CHECKS_TO_PASS: u8 = 5;
/// The minimum time between two OPTIONS to one target, or between a response and an OPTIONS.
const OPTIONS_INTERVAL: Duration = Duration::from_secs(2);

pub(super) fn found_hop_up(checks: &HopChecks) -> bool {
    checks.passed >= CHECKS_TO_PASS
}

/// An OPTIONS has the branch of the NOTIFY that it is for, plus the number of its check.
pub(super) fn is_check_of(notify: BranchId, options: BranchId) -> bool {
    (1..=MAX_CHECKS).contains(&options.secret.wrapping_sub(notify.secret))
}

/// The targets at which a NOTIFY has lately been overdue or has failed.
#[derive(Default)]
pub(crate) struct Liveness {
    targets: HashMap<Target, Status>,
    sweep_at: usize,
}

#[derive(Default)]
struct Status {
    last_failure: Timestamp,
    last_response: Timestamp,
    last_options: Timestamp,
    first_affected: Option<Identity>,
    /// More than one identity is behind it, so it is no single device.
    shared: bool,
}

impl Status {
    fn is_up(&self, now: Timestamp) -> bool {
        now - self.last_response <= CHECK_INTERVAL + OPTIONS_INTERVAL
    }
}

impl Liveness {
    pub(super) fn note_response(&mut self, target: Target, now: Timestamp) {
        if let Some(status) = self.targets.get_mut(&target) {
            status.last_response = now;
        }
    }

    /// Checks the hop of an overdue NOTIFY. Returns the branch of an OPTIONS, if one is needed.
    pub(super) fn check(
        &mut self,
        sent: &mut SentNotify,
        params: &SubscriptionParams,
        may_send: bool,
        now: Timestamp,
    ) -> Option<BranchId> {
        let checks = &mut sent.checks;
        (checks.next, checks.made) = (now + CHECK_INTERVAL, checks.made + 1);
        let (target, mut branch_id) = sent.target.zip(sent.transmit.branch_id)?;
        let status = self.note_failure(target, params.caller.identity.as_ref(), now);
        checks.passed += u8::from(status.is_up(now));
        let is_quiet = now - status.last_response.max(status.last_options) >= OPTIONS_INTERVAL;
        (is_quiet && (params.is_routed() || status.shared) && may_send).then(|| {
            status.last_options = now;
            branch_id.secret = branch_id.secret.wrapping_add(checks.made.into());
            branch_id
        })
    }

    /// Whether a time-out may say nothing about the subscriber.
    pub(super) fn may_be_outage(&self, subscription: &Subscription, target: Target) -> bool {
        let params = &subscription.params;
        // A SUBSCRIBE can name any address, which must not be probed for hours on its word alone.
        let is_verified = subscription.state_tag.is_some()
            || subscription.record.restored
            || params.flow.remote.ip() == target.address.ip();
        (params.is_routed() || self.targets.get(&target).is_some_and(|s| s.shared))
            && is_verified
            && !subscription.attempts.silent
            && subscription.termination.is_none()
    }

    /// Notes a 503. True if the target gives nothing else, to several subscribers.
    pub(super) fn refuses_all(
        &mut self,
        target: Target,
        subscriber: Option<&Identity>,
        now: Timestamp,
    ) -> bool {
        let status = self.note_failure(target, subscriber, now);
        status.shared && !status.is_up(now)
    }

    fn note_failure(
        &mut self,
        target: Target,
        subscriber: Option<&Identity>,
        now: Timestamp,
    ) -> &mut Status {
        if self.targets.len() >= self.sweep_at {
            self.targets
                .retain(|_, status| now - status.last_failure < 4 * LIFETIME);
            self.sweep_at = (self.targets.len() * 2).max(64);
        }
        let status = self.targets.entry(target).or_default();
        status.last_failure = now;
        match &status.first_affected {
            None => status.first_affected = subscriber.cloned(),
            first => status.shared |= first.as_ref() != subscriber,
        }
        status
    }
}
