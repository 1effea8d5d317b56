//! What follows from the answer to a NOTIFY, or from the lack of one.

use std::time::Duration;

use super::pacer::Echo;
use crate::{
    notifier::{
        Notifier,
        intake::Reply,
        state::{
            subscription::{Attempts, Ending, Flight, Owed, Phase, Ready},
            table::Slot,
        },
    },
    sip::{
        flow::{Link, Loss, NextHop, Ticket},
        status::Status,
        transaction::{Expiry, LIFETIME},
    },
};

/// The longest pause between retries, unless Retry-After asks for more.
const MAX_BACK_OFF: Duration = Duration::from_secs(64);

impl Notifier {
    pub(in crate::notifier) fn on_reply(&mut self, reply: Reply) {
        let Some((slot, flight)) = self.flight(reply.ticket) else {
            return;
        };
        let status = reply.status;
        if status.is_provisional() {
            return flight.timers.proceed();
        }
        let echo = if flight.timers.was_retransmitted() {
            Echo::AfterRetransmission
        } else {
            Echo::Prompt
        };
        let Some(flight) = self.land(slot, echo) else {
            return;
        };
        if status.is_success() {
            self.metrics.acknowledged.inc();
            return self.on_delivered(slot, &flight.ready, reply);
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
        self.table[slot].attempts.brief |=
            matches!(status, Status::ENTITY_TOO_LARGE | Status::MESSAGE_TOO_LARGE);
        if status != Status::UNAVAILABLE || !self.fail_over(slot, &flight) {
            self.retry(slot, reply.retry_after);
        }
    }

    fn on_delivered(&mut self, slot: Slot, ready: &Ready, reply: Reply) {
        if ready.draft.ending.is_some() {
            return self.drop_subscription(slot, format_args!("it has had its last NOTIFY"));
        }
        self.confirm(slot, ready);
        let subscription = &mut self.table[slot];
        subscription.attempts = Attempts::default();
        subscription.state_tag = Some(ready.draft.state_tag);
        subscription.last_notify = ready.since;
        if ready.draft.owed == Owed::Changes {
            subscription.last_change_notify = ready.since;
            let versions = ready
                .draft
                .report
                .updates
                .iter()
                .filter_map(|update| Some(update.now.as_ref()?.version));
            versions
                .for_each(|version| self.commits.acknowledged(version, self.now, &self.metrics));
        }
        let agreement = &mut subscription.agreement;
        // RFC 3261 §12.2.1.2: NOTIFY is a target refresh request.
        if let Some(target) = reply
            .contact
            .filter(|target| **target != *agreement.dialog.parts().target)
        {
            agreement.dialog = agreement.dialog.with_target(&target);
            subscription.hop = agreement.next_hop();
            subscription.keeping.outdated = true;
        }
        if let Some(asked) = reply.max_rate {
            let left = u32::try_from((agreement.expires - self.now).as_secs()).unwrap_or(u32::MAX);
            let rate = asked.map(|rate| rate.within(left));
            subscription.keeping.outdated |=
                std::mem::replace(&mut agreement.terms.max_rate, rate) != rate;
        }
        self.consider(slot);
    }

    pub(super) fn confirm(&mut self, slot: Slot, ready: &Ready) {
        let subscription = &mut self.table[slot];
        subscription.policy_changed = false;
        subscription.keeping.outdated |= subscription
            .told
            .confirm(&ready.draft.report.updates, &ready.rendered.contents);
    }

    pub(in crate::notifier) fn on_loss(&mut self, ticket: Ticket, loss: Loss) {
        let Some((slot, flight)) = self.flight(ticket) else {
            return;
        };
        if flight.upgraded && loss == Loss::NeverSent {
            let hop = flight.position.hop;
            self.pacer.hop(hop).no_tcp_until = self.now + LIFETIME;
        }
        let Some(flight) = self.land(slot, Echo::None) else {
            return;
        };
        self.metrics.undelivered.inc();
        self.take_back(slot, &flight, loss == Loss::PerhapsDelivered);
        let subscription = &mut self.table[slot];
        if loss == Loss::NeverSent {
            // Keeps the numbers contiguous (RFC 3261 §12.2.1.1).
            subscription.cseq -= 1;
        }
        if let Link::Connection(lost) = &flight.transmit.link {
            let agreement = &mut subscription.agreement;
            agreement
                .flow
                .connection
                .take_if(|connection| connection == lost);
            subscription.hop = agreement.next_hop();
            self.consider(slot);
        } else if flight.upgraded {
            // RFC 3261 §18.1.1: back to UDP.
            subscription.attempts.tcp_refused = true;
            self.consider(slot);
        } else if !self.fail_over(slot, &flight) {
            match loss {
                Loss::NeverSent => self.on_unreachable(slot),
                Loss::PerhapsDelivered => self.retry(slot, None),
            }
        }
    }

    /// There is no way to the next hop.
    pub(super) fn on_unreachable(&mut self, slot: Slot) {
        let subscription = &mut self.table[slot];
        subscription.phase = Phase::Idle;
        let agreement = &subscription.agreement;
        let had_connection = agreement.flow.transport.is_stream();
        if agreement.is_routed() || !had_connection {
            // RFC 3261 §8.1.3.1 counts it as a 503. A proxy or a name server will be back.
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
        if !self.custody.may_send(self.now) || expiry == Expiry::TimedOut && leaving {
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
        if silent && self.fail_over(slot, &flight) {
            return;
        }
        // RFC 5875 §4.7.
        self.note_loss(slot);
        self.drop_subscription(slot, format_args!("its NOTIFY was not answered"));
    }

    pub(in crate::notifier) fn on_withheld(&mut self, ticket: Ticket) {
        if let Some((slot, _)) = self.flight(ticket) {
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
            tracing::info!(subscriber = %subscription.agreement.caller, "a subscription has ended: {why}");
            self.journal.remove(subscription.id);
        }
    }

    fn flight(&mut self, ticket: Ticket) -> Option<(Slot, &mut Flight)> {
        let slot = Slot(ticket.owner);
        match &mut self.table.get_mut(slot)?.phase {
            Phase::InFlight(flight) if flight.transmit.ticket == Some(ticket) => {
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
            self.table[slot]
                .told
                .doubt(&flight.ready.draft.report.updates);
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

    fn retry(&mut self, slot: Slot, retry_after: Option<u32>) {
        let subscription = &mut self.table[slot];
        let attempts = &mut subscription.attempts;
        if attempts.retries >= self.settings.retries {
            if subscription.ending.is_some() {
                return self.drop_subscription(slot, format_args!("its last NOTIFY failed"));
            }
            tracing::info!(subscriber = %subscription.agreement.caller, "a subscription has ended: its NOTIFYs keep failing");
            self.note_loss(slot);
            return self.end(slot, Ending::GivenUp);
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
