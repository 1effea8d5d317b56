//! What follows from the answer to a NOTIFY, or from the lack of one.

use std::{num::NonZeroU32, time::Duration};

use super::pacer::Echo;
use crate::{
    notifier::{
        Notifier,
        inbound::Reply,
        state::{
            subscription::{Attempts, Ending, Flight, PendingNotify, Phase, Ready},
            table::Slot,
        },
    },
    sip::{
        flow::{BranchId, Link, NextHop, SendFailure, Target},
        status::Status,
        transaction::Expiry,
    },
};

/// The longest pause between retries, unless Retry-After asks for more.
const MAX_BACK_OFF: Duration = Duration::from_secs(64);

impl Notifier {
    pub(in crate::notifier) fn on_reply(&mut self, reply: Reply) {
        let (slot, status) = (Slot(reply.branch_id.owner), reply.status);
        let Some(Phase::InFlight(flight)) = self.table.get_mut(slot).map(|s| &mut s.phase) else {
            return;
        };
        let is_ours = match reply.to_options {
            true => flight.has_sent_options(reply.branch_id),
            false => flight.transmit.branch_id == Some(reply.branch_id),
        };
        if !is_ours {
            return;
        }
        if status.is_provisional() && !reply.to_options {
            flight.timers.proceed();
        }
        let echo = if flight.timers.was_retransmitted() {
            Echo::AfterRetransmission
        } else {
            Echo::Prompt
        };
        // RFC 3261 §16.7: a proxy does not pass a 503 on, so one speaks of the hop itself.
        if let Some(target) = flight.target.filter(|_| status != Status::UNAVAILABLE) {
            self.on_hop_answer(slot, target);
        }
        if reply.to_options || status.is_provisional() {
            return;
        }
        let Some(flight) = self.land(slot, echo) else {
            return;
        };
        if status.is_success() {
            self.metrics.acknowledged.inc();
            return self.on_delivered(slot, flight.ready, reply);
        }
        self.metrics.refused.inc();
        if status.ends_subscription() {
            // With 481 the subscriber itself says that it has done with the dialog.
            if status != Status::NO_SUCH_DIALOG {
                self.note_loss(slot);
            }
            return self
                .drop_subscription(slot, format_args!("its NOTIFY was answered {}", status.0));
        }
        // A proxy that gave up waiting cannot know whether the NOTIFY arrived.
        self.take_back(
            slot,
            &flight,
            matches!(status, Status::TIMEOUT | Status::SERVER_TIMEOUT),
        );
        if matches!(status, Status::ENTITY_TOO_LARGE | Status::MESSAGE_TOO_LARGE) {
            // First the content is left out. If that is not enough, the ETags go in smaller parts.
            let attempts = &mut self.table[slot].attempts;
            if std::mem::replace(&mut attempts.brief, true) {
                let quarter = u32::try_from(flight.transmit.body.len() / 4).ok();
                attempts.body_room = quarter.and_then(NonZeroU32::new);
            }
        }
        if status == Status::UNAVAILABLE {
            self.on_unavailable(slot, &flight, reply.retry_after);
        } else {
            self.retry(slot, reply.retry_after);
        }
    }

    fn on_unavailable(&mut self, slot: Slot, flight: &Flight, retry_after: Option<u32>) {
        let subscriber = self.table[slot].params.caller.identity.as_ref();
        let hop_is_down = (flight.target)
            .is_some_and(|target| self.liveness.refuses_all(target, subscriber, self.now));
        if self.fail_over(slot, flight) {
            return;
        }
        if hop_is_down {
            self.on_hop_failure(slot, retry_after);
        } else {
            self.retry(slot, retry_after);
        }
    }

    fn on_delivered(&mut self, slot: Slot, ready: Ready, reply: Reply) {
        if ready.ending().is_some() {
            return self.drop_subscription(slot, format_args!("it has had its last NOTIFY"));
        }
        self.confirm(slot, &ready);
        let subscription = &mut self.table[slot];
        let learnt = std::mem::take(&mut subscription.attempts);
        if !ready.is_last() {
            let attempts = &mut subscription.attempts;
            (attempts.brief, attempts.body_room) = (learnt.brief, learnt.body_room);
        }
        subscription.state_tag = Some(ready.state_tag());
        subscription.last_notify = ready.since;
        if ready.draft.pending == PendingNotify::Changes && !ready.draft.report.full_state {
            subscription.last_change_notify = ready.since;
            let versions = ready
                .updates()
                .iter()
                .filter_map(|update| Some(update.now.as_ref()?.version));
            versions
                .for_each(|version| self.commits.acknowledged(version, self.now, &self.metrics));
        }
        let params = &mut subscription.params;
        // RFC 3261 §12.2.1.2: NOTIFY is a target refresh request.
        if let Some(target) = reply
            .contact
            .filter(|target| **target != *params.dialog.parts().target)
        {
            params.dialog = params.dialog.with_target(&target);
            subscription.hop = params.next_hop();
            subscription.keeping.outdated = true;
        }
        if let Some(asked) = reply.max_rate {
            let left = u32::try_from((params.expires - self.now).as_secs()).unwrap_or(u32::MAX);
            let rate = asked.map(|rate| rate.within(left));
            subscription.keeping.outdated |=
                std::mem::replace(&mut params.terms.max_rate, rate) != rate;
        }
        match ready.is_last() {
            true => self.consider(slot),
            false => self.tell_rest(slot, ready),
        }
    }

    pub(super) fn confirm(&mut self, slot: Slot, ready: &Ready) {
        let subscription = &mut self.table[slot];
        subscription.policy_changed &= !ready.is_last();
        subscription.keeping.outdated |=
            subscription.told.confirm(ready.updates(), ready.contents());
    }

    pub(in crate::notifier) fn on_send_failure(
        &mut self,
        branch_id: BranchId,
        failure: SendFailure,
    ) {
        let Some((slot, flight)) = self.flight(branch_id) else {
            return;
        };
        if let (Some(target), true, SendFailure::NeverSent) =
            (flight.target, flight.upgraded, failure)
        {
            let tried = flight.ready.since;
            self.routes
                .note_tcp_failure(target.address, tried, self.now);
        }
        let Some(flight) = self.land(slot, Echo::None) else {
            return;
        };
        self.metrics.undelivered.inc();
        self.take_back(slot, &flight, failure == SendFailure::PerhapsDelivered);
        let subscription = &mut self.table[slot];
        if failure == SendFailure::NeverSent {
            // Keeps the numbers contiguous (RFC 3261 §12.2.1.1).
            subscription.cseq -= 1;
        }
        if let Link::Connection(lost) = &flight.transmit.link {
            let params = &mut subscription.params;
            params
                .flow
                .connection
                .take_if(|connection| connection == lost);
            subscription.hop = params.next_hop();
            self.consider(slot);
        } else if flight.upgraded {
            // RFC 3261 §18.1.1: back to UDP.
            subscription.attempts.tcp_refused = true;
            self.consider(slot);
        } else if !self.fail_over(slot, &flight) {
            match failure {
                SendFailure::NeverSent => self.on_unreachable(slot),
                SendFailure::PerhapsDelivered if self.table[slot].params.is_routed() => {
                    self.on_hop_failure(slot, None);
                }
                SendFailure::PerhapsDelivered => self.retry(slot, None),
            }
        }
    }

    /// There is no way to the next hop.
    pub(super) fn on_unreachable(&mut self, slot: Slot) {
        let subscription = &mut self.table[slot];
        subscription.phase = Phase::Idle;
        let params = &subscription.params;
        let had_connection = params.flow.transport.is_stream();
        let dns_fails =
            matches!(&subscription.hop, Some(NextHop::Name(host)) if self.routes.dns_fails(host));
        if params.is_routed() || dns_fails {
            // A proxy or a name server will be back.
            self.on_hop_failure(slot, None);
        } else if !had_connection {
            // RFC 3261 §8.1.3.1 counts it as a 503.
            self.retry(slot, None);
        } else if subscription.keeping.leaving && subscription.ending.is_none() {
            self.consider(slot);
        } else if subscription.keeping.inherited && subscription.ending.is_none() {
            subscription.phase = Phase::Dormant;
        } else {
            self.note_loss(slot);
            self.drop_subscription(slot, format_args!("its Contact cannot be reached"));
        }
    }

    pub(in crate::notifier) fn on_timer(&mut self, slot: Slot) {
        self.check_hop(slot);
        let Some(subscription) = self.table.get_mut(slot) else {
            return;
        };
        let flight = match &mut subscription.phase {
            Phase::InFlight(flight) => flight,
            Phase::Waiting(until) if *until <= self.now => return self.consider(slot),
            _ => return,
        };
        let Some(expiry) = flight.timers.expire(self.now) else {
            return;
        };
        let silent = !flight.timers.is_proceeding();
        let hopeless = silent
            && flight
                .target
                .is_some_and(|t| self.routes.is_unreachable(t.address, self.now));
        let (deadline, transmit) = (flight.timers.deadline(), flight.transmit.clone());
        // One that is ending is never released.
        let leaving = subscription.keeping.leaving && subscription.ending.is_none();
        if !self.ownership.may_send(self.now) || expiry == Expiry::TimedOut && leaving {
            // The silence may be of our own making.
            self.abandon_flight(slot);
            return self.consider(slot);
        }
        if expiry == Expiry::Retransmit && !(hopeless && self.has_other_target(slot)) {
            self.timers.set(deadline, slot);
            self.metrics.retransmissions.inc();
            return self.transmit(transmit);
        }
        let Some(flight) = self.land(slot, Echo::None) else {
            return;
        };
        self.metrics.timed_out.inc();
        self.take_back(slot, &flight, expiry == Expiry::TimedOut);
        if flight.checks.found_hop_up() {
            if flight.checks.sent_in_outage {
                return self.consider(slot);
            }
            self.table[slot].attempts.silent = true;
        }
        if silent && self.fail_over(slot, &flight) {
            return;
        }
        if flight
            .target
            .is_some_and(|target| self.may_be_hop_outage(slot, target))
        {
            return self.hold_for_hop(slot);
        }
        // RFC 5875 §4.7.
        self.note_loss(slot);
        self.drop_subscription(slot, format_args!("its NOTIFY was not answered"));
    }

    /// Whether a time-out may say nothing about the subscriber.
    fn may_be_hop_outage(&self, slot: Slot, target: Target) -> bool {
        let subscription = &self.table[slot];
        let params = &subscription.params;
        // A SUBSCRIBE can name any address, which must not be probed for hours on its word alone.
        let has_been_there = subscription.state_tag.is_some()
            || subscription.keeping.inherited
            || params.flow.remote.ip() == target.address.ip();
        (params.is_routed() || self.liveness.is_shared(target))
            && has_been_there
            && !subscription.attempts.silent
            && subscription.ending.is_none()
    }

    pub(in crate::notifier) fn on_withheld(&mut self, branch_id: BranchId) {
        if let Some((slot, _)) = self.flight(branch_id) {
            self.abandon_flight(slot);
            self.consider(slot);
        }
    }

    pub(super) fn abandon_flight(&mut self, slot: Slot) {
        if let Some(flight) = self.land(slot, Echo::None) {
            self.take_back(slot, &flight, true);
        }
    }

    /// Ends a subscription with no further NOTIFY.
    pub(in crate::notifier) fn drop_subscription(
        &mut self,
        slot: Slot,
        why: std::fmt::Arguments<'_>,
    ) {
        self.land(slot, Echo::None);
        let subscription = self.table.remove(slot);
        if subscription.ending.is_none() {
            tracing::info!(subscriber = %subscription.params.caller, "a subscription has ended: {why}");
            self.journal.remove(subscription.id);
        }
    }

    fn flight(&mut self, branch_id: BranchId) -> Option<(Slot, &mut Flight)> {
        let slot = Slot(branch_id.owner);
        match &mut self.table.get_mut(slot)?.phase {
            Phase::InFlight(flight) if flight.transmit.branch_id == Some(branch_id) => {
                Some((slot, flight))
            }
            _ => None,
        }
    }

    fn land(&mut self, slot: Slot, echo: Echo) -> Option<Box<Flight>> {
        let Phase::InFlight(flight) = std::mem::take(&mut self.table[slot].phase) else {
            return None;
        };
        self.pacer.land(flight.position, echo);
        Some(flight)
    }

    /// What a NOTIFY said is owed again. If it `may_have_arrived`, no delta may follow it.
    fn take_back(&mut self, slot: Slot, flight: &Flight, may_have_arrived: bool) {
        self.withdraw(slot, &flight.ready.draft);
        if may_have_arrived {
            self.table[slot].told.doubt(flight.ready.updates());
        }
    }

    fn has_other_target(&self, slot: Slot) -> bool {
        let subscription = &self.table[slot];
        matches!(&subscription.hop, Some(NextHop::Name(host))
            if usize::from(subscription.attempts.failovers) + 1 < self.routes.count(host))
    }

    /// RFC 3263 §4.3. False if every target has been tried.
    fn fail_over(&mut self, slot: Slot, flight: &Flight) -> bool {
        if let (Some(NextHop::Name(host)), Some(target)) = (&self.table[slot].hop, flight.target) {
            self.routes.demote(host, target, self.now);
        }
        let possible = self.has_other_target(slot);
        if possible {
            self.table[slot].attempts.failovers += 1;
            self.consider(slot);
        }
        possible
    }

    /// One failure may be no more than a connection that was closing, so it gets a quick retry.
    fn on_hop_failure(&mut self, slot: Slot, retry_after: Option<u32>) {
        let subscription = &mut self.table[slot];
        let attempts = &mut subscription.attempts;
        if subscription.ending.is_some() || attempts.retries == 0 && self.settings.retries > 0 {
            return self.retry(slot, retry_after);
        }
        attempts.not_before = self.now + Duration::from_secs(retry_after.unwrap_or(0).into());
        self.hold_for_hop(slot);
    }

    pub(super) fn give_up(&mut self, slot: Slot) {
        let subscriber = &self.table[slot].params.caller;
        tracing::info!(%subscriber, "a subscription has ended: its NOTIFYs keep failing");
        self.note_loss(slot);
        self.end(slot, Ending::GivenUp);
    }

    fn retry(&mut self, slot: Slot, retry_after: Option<u32>) {
        let subscription = &mut self.table[slot];
        let attempts = &mut subscription.attempts;
        if attempts.retries >= self.settings.retries {
            if subscription.ending.is_some() {
                return self.drop_subscription(slot, format_args!("its last NOTIFY failed"));
            }
            return self.give_up(slot);
        }
        let back_off = Duration::from_secs(1 << attempts.retries.min(6)).min(MAX_BACK_OFF);
        let mut pause = back_off.max(Duration::from_secs(retry_after.unwrap_or(0).into()));
        if subscription.ending.is_some() {
            // No expiry is left to cut the wait short.
            pause = pause.min(MAX_BACK_OFF);
        }
        *attempts = Attempts {
            retries: attempts.retries + 1,
            failovers: 0,
            not_before: self.now + pause,
            ..*attempts
        };
        self.consider(slot);
    }
}
