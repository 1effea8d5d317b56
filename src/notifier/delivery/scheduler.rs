//! Decides when each subscription gets its next NOTIFY, and when it is given up.

use std::{collections::VecDeque, fmt::Display, mem, sync::Arc, time::Duration};

use super::{
    bodies::Bodies,
    outage::{Due, Outages},
    pacer::{Class, Outcome, Pacer},
    routes::Routes,
    timers::Timers,
};
use crate::{
    notifier::{
        fairness::FairQueue,
        report::{Rendered, Report},
        settings::Settings,
        subscriptions::{
            HopId, PendingNotify, Phase, ReadyNotify, SentNotify, Slot, Subscription, Table,
            Termination,
        },
    },
    records::SubscriptionId,
    sip::{
        flow::{BranchId, HostName, NextHop},
        transaction::LIFETIME,
    },
    util::time::Timestamp,
};

/// A body that has waited longer for its turn is drafted again, in case rights have changed.
const MAX_DRAFT_AGE: Duration = Duration::from_secs(1);
/// The longest pause between retries, unless Retry-After asks for more.
const MAX_BACK_OFF: Duration = Duration::from_secs(64);
const COMPOSE_RETRY: Duration = Duration::from_secs(1);
/// How long a NOTIFY in flight may delay a refresh at another node.
const HAND_OVER_TIMEOUT: Duration = Duration::from_secs(1);

/// What the other parts must learn.
pub(crate) enum Event {
    /// The record must be saved before anything more is sent.
    Outdated(Slot),
    /// A subscriber has caught up with the current state.
    Synced,
    Terminated(SubscriptionId),
    /// It has left the table, for another node to claim.
    Released(Box<Subscription>),
    /// It is being ended for its failures. Its identity has `others` besides.
    Lost {
        copy: Box<Subscription>,
        others: u32,
    },
}

/// What to do with a next hop's turn.
pub(crate) enum Turn {
    Skip,
    Resolve(HostName),
    Draft(Slot, HopId),
    Send(Slot, HopId, Box<ReadyNotify>),
}

/// All the queues that a subscription can wait in.
pub(crate) struct Scheduler {
    min_interval: Duration,
    max_retries: u8,
    timers: Timers,
    pacer: Pacer,
    outages: Outages,
    /// Subscriptions that are due, and wait for their caller's turn.
    deferred: FairQueue<Slot>,
    events: VecDeque<Event>,
    now: Timestamp,
}

impl Scheduler {
    pub(crate) fn new(settings: &Settings) -> Self {
        Self {
            min_interval: settings.min_interval,
            max_retries: settings.retries,
            timers: Timers::default(),
            pacer: Pacer::new(settings.window),
            outages: Outages::default(),
            deferred: FairQueue::default(),
            events: VecDeque::new(),
            now: Timestamp::default(),
        }
    }

    pub(crate) fn set_time(&mut self, now: Timestamp) {
        self.now = now;
    }

    pub(crate) fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    pub(crate) fn pacer(&mut self) -> &mut Pacer {
        &mut self.pacer
    }

    pub(super) fn is_down(&self, hop: HopId) -> bool {
        self.outages.is_down(self.pacer.key(hop))
    }

    /// True if that ends an outage.
    pub(super) fn on_hop_response(&mut self, hop: &NextHop) -> bool {
        self.outages.end(hop)
    }

    pub(crate) fn initial_notifies(&self, hop: &NextHop) -> usize {
        self.pacer.queued(hop, Class::Initial)
    }

    pub(crate) fn has_work(&self, bodies: &Bodies, may_send: bool) -> bool {
        may_send && self.pacer.has_work()
            || bodies.free_jobs() > 0 && self.deferred.has_work(|caller| bodies.is_busy(caller))
    }

    pub(crate) fn deadline(&self) -> Option<Timestamp> {
        let deadlines = self
            .timers
            .deadline()
            .into_iter()
            .chain(self.pacer.deadline());
        deadlines.chain(self.outages.deadline(self.now)).min()
    }

    pub(crate) fn begin_round(&mut self) {
        self.pacer.reopen_windows(self.now);
        self.deferred.begin_round();
    }

    pub(crate) fn on_batch_sent(&mut self) {
        self.deferred.on_batch_sent();
    }

    pub(crate) fn on_batch_done(&mut self, success: bool) {
        self.deferred.on_batch_done(success);
    }

    pub(super) fn set_timer(&mut self, at: Timestamp, slot: Slot) {
        self.timers.set(at, slot);
    }

    pub(crate) fn pop_timer(&mut self, table: &Table) -> Option<Slot> {
        let is_stale = |slot| !table.get(slot).is_some_and(|s| s.phase.is_timed());
        self.timers.pop(self.now, is_stale)
    }

    /// Moves a subscription on, if it can be. Safe to call at any time.
    pub(crate) fn schedule(&mut self, table: &mut Table, slot: Slot) {
        let Some(subscription) = table.get_mut(slot) else {
            return;
        };
        let (record, releasing) = (subscription.record, subscription.is_releasing());
        if record.saves > 0 || !matches!(subscription.phase, Phase::Idle | Phase::Waiting(_)) {
            return;
        }
        let earliest = subscription.earliest_notify(self.min_interval);
        let urgent = subscription.is_urgent();
        if subscription.params.options.suppressed && !urgent {
            subscription.pending = PendingNotify::Changes;
            table.set_due(slot, false);
        }
        if releasing {
            self.events.push_back(Event::Released(table.remove(slot)));
        } else if record.outdated {
            table.update_weight(slot);
            self.events.push_back(Event::Outdated(slot));
        } else if !urgent && !table.is_due(slot) {
            table[slot].phase = Phase::Idle;
            if table.mark_synced(slot) {
                self.events.push_back(Event::Synced);
            }
        } else if self.now < earliest {
            self.wait(table, slot, earliest);
        } else {
            self.enqueue(table, slot, None, false);
        }
    }

    pub(crate) fn schedule_next_marked(&mut self, table: &mut Table) -> Option<()> {
        table.pop_marked().map(|slot| self.schedule(table, slot))
    }

    pub(crate) fn on_save_started(&mut self, table: &Table, slot: Slot) {
        let Subscription { params, weight, .. } = &table[slot];
        self.deferred
            .hold_until_saved(&params.caller.identity, *weight);
    }

    pub(crate) fn on_save_refused(&mut self, table: &mut Table, slot: Slot, retry_at: Timestamp) {
        if !matches!(table[slot].phase, Phase::HopDown) {
            self.wait(table, slot, retry_at);
        }
    }

    fn wait(&mut self, table: &mut Table, slot: Slot, until: Timestamp) {
        let until = until.min(self.now + LIFETIME);
        if !matches!(table[slot].phase, Phase::Waiting(set) if self.now < set && set <= until) {
            table[slot].phase = Phase::Waiting(until);
            self.timers.set(until, slot);
        }
    }

    /// One that has had its turn before goes `again`, to the front of its queue.
    fn enqueue(
        &mut self,
        table: &mut Table,
        slot: Slot,
        ready: Option<Box<ReadyNotify>>,
        again: bool,
    ) {
        let subscription = &mut table[slot];
        let Some(key) = &subscription.hop else {
            if let Some(ready) = ready {
                table.discard_draft(slot, &ready.draft);
            }
            return self.on_unreachable(table, slot, false);
        };
        let class = match ready
            .as_ref()
            .map_or(subscription.pending, |r| r.draft.pending)
        {
            _ if subscription.is_server => Class::Server,
            PendingNotify::NoBody | PendingNotify::FullState => Class::Initial,
            PendingNotify::Changes | PendingNotify::Resync => Class::Change,
        };
        let hop = self.pacer.enqueue(key, class, slot, again);
        subscription.phase = Phase::Queued { hop, ready };
    }

    /// `None` if nothing more can be sent in this round.
    pub(crate) fn next_turn(
        &mut self,
        table: &mut Table,
        bodies: &Bodies,
        routes: &Routes,
    ) -> Option<Turn> {
        if self.deferred.is_round_full() {
            return None;
        }
        let hop = self.pacer.next_turn(self.now)?;
        if let NextHop::Name(host) = self.pacer.key(hop)
            && routes.targets(host, self.now).is_none()
        {
            let host = host.clone();
            self.pacer.await_resolution(hop);
            return Some(Turn::Resolve(host));
        }
        // A queue keeps the slots of those who have since left it.
        let is_queued =
            |s: &Subscription| matches!(s.phase, Phase::Queued { hop: h, .. } if h == hop);
        let slot = self.pacer.pop(hop);
        let Some(slot) = slot.filter(|&slot| table.get(slot).is_some_and(is_queued)) else {
            return Some(Turn::Skip);
        };
        if let Phase::Queued { ready, .. } = mem::take(&mut table[slot].phase)
            && let Some(ready) = ready
        {
            if self.now - ready.current_at < MAX_DRAFT_AGE {
                return Some(Turn::Send(slot, hop, ready));
            }
            table.discard_draft(slot, &ready.draft);
        }
        let (caller, weight) = (&table[slot].params.caller.identity, table[slot].weight);
        if weight.is_large() && (self.deferred.has_had_turn(caller) || bodies.is_busy(caller)) {
            self.defer(table, slot);
            return Some(Turn::Skip);
        }
        self.deferred.charge(caller, weight);
        Some(Turn::Draft(slot, hop))
    }

    /// Sets a subscription aside until it is its caller's turn, and a body can be composed.
    pub(crate) fn defer(&mut self, table: &mut Table, slot: Slot) {
        table[slot].phase = Phase::Composing(None);
        let Subscription { params, weight, .. } = &table[slot];
        self.deferred.push(&params.caller.identity, slot, *weight);
    }

    pub(crate) fn resume_deferred(&mut self, table: &mut Table, bodies: &Bodies) {
        for _ in 0..self.deferred.callers().min(bodies.free_jobs()) {
            if let Some(slot) = self.deferred.pop(|caller| bodies.is_busy(caller))
                && table
                    .get(slot)
                    .is_some_and(|s| matches!(s.phase, Phase::Composing(None)))
            {
                self.enqueue(table, slot, None, true);
            }
        }
    }

    pub(crate) fn on_composed(
        &mut self,
        table: &mut Table,
        waiting: &[Slot],
        report: &Arc<Report>,
        rendered: Option<Arc<Rendered>>,
    ) {
        // Each goes to the front of its queue, so the last must go first.
        for &slot in waiting.iter().rev() {
            let Some(Phase::Composing(draft)) = table.get_mut(slot).map(|s| &mut s.phase) else {
                continue;
            };
            let Some(draft) = draft.take_if(|draft| Arc::ptr_eq(&draft.report, report)) else {
                continue;
            };
            if let Some(rendered) = &rendered {
                let ready = ReadyNotify::new(*draft, rendered.clone(), self.now);
                self.enqueue(table, slot, Some(Box::new(ready)), true);
            } else {
                table.discard_draft(slot, &draft);
                self.wait(table, slot, self.now + COMPOSE_RETRY);
            }
        }
    }

    /// Goes on after a NOTIFY has been acknowledged: with the next part of its report, if any.
    pub(super) fn on_acknowledged(
        &mut self,
        table: &mut Table,
        slot: Slot,
        mut ready: ReadyNotify,
    ) {
        if ready.is_last() {
            return self.schedule(table, slot);
        }
        let subscription = &mut table[slot];
        // The parts of a report are not `min_interval` apart.
        subscription.last_change_notify = Timestamp::default();
        subscription.attempts.continues = true;
        if mem::take(&mut ready.draft.pending) != PendingNotify::Changes {
            subscription.notified.mark_pending(ready.rest());
        }
        let options = &subscription.params.options;
        let still_valid = subscription.pending == PendingNotify::Changes
            && subscription.termination == ready.draft.termination
            && subscription.record.saves == 0
            && !subscription.record.handing_over
            && subscription.cseq < subscription.cseq_limit
            && !options.suppressed
            && options.max_rate.is_none();
        ready.part += 1;
        if still_valid && ready.part < ready.rendered.parts.len() {
            if !table.is_due(slot) {
                ready.current_at = self.now;
            }
            self.enqueue(table, slot, Some(Box::new(ready)), false);
        } else {
            table.discard_draft(slot, &ready.draft);
            self.schedule(table, slot);
        }
    }

    /// Ends the client transaction, if there is one, and leaves the subscription idle.
    pub(super) fn complete(
        &mut self,
        table: &mut Table,
        slot: Slot,
        outcome: Outcome,
    ) -> Option<Box<SentNotify>> {
        let Phase::InFlight(sent) = mem::take(&mut table[slot].phase) else {
            return None;
        };
        self.pacer.on_completed(sent.position, outcome);
        Some(sent)
    }

    /// Drops what was being prepared. A NOTIFY in flight is left to finish, unless `abandon` is set.
    pub(crate) fn interrupt(&mut self, table: &mut Table, slot: Slot, abandon: bool) {
        if matches!(table[slot].phase, Phase::InFlight(_)) {
            if abandon && let Some(sent) = self.complete(table, slot, Outcome::NoResponse) {
                table.note_failed_notify(slot, &sent.ready, true);
            }
            return;
        }
        match mem::take(&mut table[slot].phase) {
            Phase::Queued {
                ready: Some(ready), ..
            } => table.discard_draft(slot, &ready.draft),
            Phase::Composing(Some(draft)) => table.discard_draft(slot, &draft),
            _ => {}
        }
    }

    pub(crate) fn on_withheld(&mut self, table: &mut Table, branch_id: BranchId) {
        if let Some(slot) = table.find_notify(branch_id) {
            self.interrupt(table, slot, true);
            self.schedule(table, slot);
        }
    }

    pub(crate) fn hand_over(&mut self, table: &mut Table, id: SubscriptionId) {
        let Some(slot) = table.find(id) else { return };
        self.interrupt(table, slot, false);
        table[slot].record.handing_over = true;
        if let Phase::InFlight(sent) = &mut table[slot].phase {
            sent.timers.give_up_by(self.now + HAND_OVER_TIMEOUT);
            self.timers.set(sent.timers.deadline(), slot);
        }
        self.schedule(table, slot);
    }

    pub(crate) fn expire_next(&mut self, table: &mut Table) -> Option<()> {
        let (slot, reason) = table.pop_expired(self.now)?;
        if table[slot].termination.is_none() {
            self.terminate(table, slot, reason);
        }
        Some(())
    }

    /// Starts on the final NOTIFY.
    pub(crate) fn terminate(&mut self, table: &mut Table, slot: Slot, reason: Termination) {
        self.interrupt(table, slot, false);
        table[slot].attempts.not_before = Timestamp::default();
        if table[slot].termination.replace(reason).is_none() {
            self.events.push_back(Event::Terminated(table[slot].id));
        }
        self.schedule(table, slot);
    }

    /// Ends a subscription with no further NOTIFY.
    pub(crate) fn remove(&mut self, table: &mut Table, slot: Slot, why: impl Display) {
        self.complete(table, slot, Outcome::NoResponse);
        let subscription = table.remove(slot);
        if subscription.termination.is_none() {
            tracing::info!(subscriber = %subscription.params.caller, "a subscription has ended: {why}");
            self.events.push_back(Event::Terminated(subscription.id));
        }
    }

    /// Call it just before a subscription is ended for its failures.
    pub(super) fn note_loss(&mut self, table: &Table, slot: Slot) {
        let live = &table[slot];
        if let (Some(identity), None) = (&live.params.caller.identity, live.termination) {
            let (copy, others) = (Box::new(live.snapshot()), table.totals(identity).count - 1);
            self.events.push_back(Event::Lost { copy, others });
        }
    }

    fn give_up(&mut self, table: &mut Table, slot: Slot) {
        let subscriber = &table[slot].params.caller;
        tracing::info!(%subscriber, "a subscription has ended: its NOTIFYs keep failing");
        self.note_loss(table, slot);
        self.terminate(table, slot, Termination::TooManyFailures);
    }

    /// `after` is the minimum pause, from Retry-After.
    pub(super) fn retry(&mut self, table: &mut Table, slot: Slot, after: Duration) {
        let (is_final, attempts) = (table[slot].termination.is_some(), &mut table[slot].attempts);
        if attempts.retries >= self.max_retries {
            return match is_final {
                true => self.remove(table, slot, "its last NOTIFY failed"),
                false => self.give_up(table, slot),
            };
        }
        let back_off = Duration::from_secs(1 << attempts.retries.min(6)).min(MAX_BACK_OFF);
        let mut pause = back_off.max(after);
        if is_final {
            // No expiry is left to cut the wait short.
            pause = pause.min(MAX_BACK_OFF);
        }
        attempts.retries += 1;
        (attempts.failovers, attempts.not_before) = (0, self.now + pause);
        self.schedule(table, slot);
    }

    /// There is no way to the next hop.
    pub(super) fn on_unreachable(&mut self, table: &mut Table, slot: Slot, dns_fails: bool) {
        let subscription = &mut table[slot];
        subscription.phase = Phase::Idle;
        if subscription.params.is_routed() || dns_fails {
            // A proxy or a name server will be back.
            self.on_hop_failure(table, slot, Duration::ZERO);
        } else if !subscription.params.flow.transport.is_stream() {
            // RFC 3261 §8.1.3.1 counts it as a 503.
            self.retry(table, slot, Duration::ZERO);
        } else if subscription.is_releasing() {
            self.schedule(table, slot);
        } else if subscription.record.restored && subscription.termination.is_none() {
            subscription.phase = Phase::Dormant;
        } else {
            self.note_loss(table, slot);
            self.remove(table, slot, "its Contact cannot be reached");
        }
    }

    /// One failure may be no more than a connection that was closing, so it gets a quick retry.
    pub(super) fn on_hop_failure(&mut self, table: &mut Table, slot: Slot, after: Duration) {
        if table[slot].termination.is_some()
            || table[slot].attempts.retries == 0 && self.max_retries > 0
        {
            return self.retry(table, slot, after);
        }
        table[slot].attempts.not_before = self.now + after;
        self.hold_for_hop(table, slot);
    }

    /// Keeps a subscription whose NOTIFY failed because its hop is down.
    pub(super) fn hold_for_hop(&mut self, table: &mut Table, slot: Slot) {
        let subscription = &mut table[slot];
        // A hop that keeps coming back, and never for this subscriber, was not the cause after all.
        let may_hold = subscription.attempts.outages <= self.max_retries;
        let Some(hop) = subscription.hop.as_ref().filter(|_| may_hold) else {
            return self.give_up(table, slot);
        };
        subscription.attempts.failovers = 0;
        if subscription.record.handing_over {
            return self.schedule(table, slot);
        }
        self.outages.hold(hop, slot, self.now);
        subscription.phase = Phase::HopDown;
        if subscription.record.outdated && subscription.record.saves == 0 {
            self.events.push_back(Event::Outdated(slot));
        }
    }

    /// Probes a hop that is down, or catches up one subscriber behind a hop that is back.
    pub(crate) fn resume_next_held(&mut self, table: &mut Table) -> Option<()> {
        let is_held = |slot| {
            table
                .get(slot)
                .is_some_and(|s| matches!(s.phase, Phase::HopDown))
        };
        let slot = match self.outages.poll(self.now, is_held)? {
            Due::Nobody => return Some(()),
            Due::Probe(slot) => slot,
            Due::Recovered(slot) => {
                let attempts = &mut table[slot].attempts;
                attempts.outages = attempts.outages.saturating_add(1);
                attempts.tcp_refused = false;
                slot
            }
        };
        table[slot].phase = Phase::Idle;
        self.schedule(table, slot);
        Some(())
    }
}
