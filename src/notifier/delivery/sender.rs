//! The client transaction of a NOTIFY: sending, retransmission, failover and the response.
//! It reports each outcome to the scheduler.

use std::{collections::VecDeque, mem, num::NonZeroU32, time::Duration};

use super::{
    liveness::{self, FIRST_CHECK, Liveness},
    pacer::Outcome,
    request::RequestWriter,
    routes::Routes,
    scheduler::Scheduler,
};
use crate::{
    notifier::{
        endpoint::Endpoint,
        inbound::Response,
        keys::Keys,
        metrics::{Commits, Metrics},
        report::ContentType,
        settings::Settings,
        subscriptions::{
            HopChecks, HopId, PendingNotify, Phase, ReadyNotify, SentNotify, Slot, Subscription,
            Table, Termination,
        },
    },
    sip::{
        flow::{BranchId, Link, NextHop, SendFailure, Target, Transmit, Transport},
        status::Status,
        transaction::{ClientTimers, Expiry},
    },
    util::time::Timestamp,
    xcap::Version,
};

/// RFC 3261 §18.1.1: a larger request goes over TCP, as the path's MTU is unknown.
const MAX_UNFRAGMENTED: usize = 1300;
const MAX_DATAGRAM: usize = 65_507;

/// Why a NOTIFY cannot be sent as it is.
enum Unsendable {
    NoTarget,
    /// It can be written again, in parts of this size.
    Split(NonZeroU32),
    TooLarge(Termination),
}

pub(crate) struct Sender {
    pub(crate) metrics: Metrics,
    max_size: usize,
    writer: RequestWriter,
    routes: Routes,
    liveness: Liveness,
    commits: Commits,
    requests: VecDeque<Transmit>,
}

impl Sender {
    pub(crate) fn new(settings: &Settings, keys: Keys, run: u32) -> Self {
        Self {
            metrics: Metrics::default(),
            max_size: settings.max_message(),
            writer: RequestWriter::new(keys, run),
            routes: Routes::default(),
            liveness: Liveness::default(),
            commits: Commits::default(),
            requests: VecDeque::new(),
        }
    }

    pub(crate) fn set_endpoint(&mut self, endpoint: Endpoint) {
        self.writer.endpoint = endpoint;
    }

    pub(crate) fn routes(&mut self) -> &mut Routes {
        &mut self.routes
    }

    pub(crate) fn note_commit(&mut self, version: Version, at: Timestamp) {
        self.commits.note(version, at);
    }

    pub(crate) fn forget_commits(&mut self) {
        self.commits = Commits::default();
    }

    pub(crate) fn poll_transmit(&mut self) -> Option<Transmit> {
        self.requests.pop_front()
    }

    pub(crate) fn send(
        &mut self,
        table: &mut Table,
        scheduler: &mut Scheduler,
        slot: Slot,
        hop: HopId,
        mut ready: ReadyNotify,
        now: Timestamp,
    ) {
        let draft = &ready.draft;
        if draft.pending == PendingNotify::Changes
            && draft.termination.is_none()
            && ready.payload().is_none()
        {
            // The document changed, and the elements that are watched did not.
            table[slot].confirm(&ready);
            return scheduler.on_acknowledged(table, slot, ready);
        }
        ready.since = now;
        let key = scheduler.pacer().key(hop);
        let (transmit, target, upgraded) = match self.write(&table[slot], slot, key, &ready, now) {
            Ok(written) => written,
            Err(Unsendable::TooLarge(why)) => return scheduler.terminate(table, slot, why),
            Err(Unsendable::NoTarget) => {
                table.discard_draft(slot, draft);
                return scheduler.on_unreachable(table, slot, self.dns_fails(&table[slot]));
            }
            Err(Unsendable::Split(size)) => {
                table.discard_draft(slot, draft);
                table[slot].attempts.max_body = Some(size);
                return scheduler.schedule(table, slot);
            }
        };
        let transport = match transmit.link {
            Link::Datagram { .. } => Transport::Udp,
            _ => Transport::Tcp,
        };
        let timers = ClientTimers::start(transport, now);
        scheduler.set_timer(timers.deadline().min(now + FIRST_CHECK), slot);
        self.requests.push_back(transmit.clone());
        self.metrics.notifies.inc();
        let checks = HopChecks {
            next: now + FIRST_CHECK,
            sent_in_outage: transport.is_stream() && scheduler.is_down(hop),
            ..HopChecks::default()
        };
        let position = scheduler.pacer().on_sent(hop);
        let sent = SentNotify {
            ready,
            transmit,
            timers,
            position,
            target,
            upgraded,
            checks,
        };
        table[slot].cseq += 1;
        table[slot].phase = Phase::InFlight(Box::new(sent));
    }

    /// The NOTIFY, its target, and whether it goes over TCP only because of its size.
    fn write(
        &mut self,
        subscription: &Subscription,
        slot: Slot,
        hop: &NextHop,
        ready: &ReadyNotify,
        now: Timestamp,
    ) -> Result<(Transmit, Option<Target>, bool), Unsendable> {
        let params = &subscription.params;
        let target = match hop {
            NextHop::Connection(_) => None,
            NextHop::Address(target) => Some(*target),
            NextHop::Name(host) => {
                let targets = self.routes.targets(host, now).unwrap_or_default();
                let has_socket =
                    |target| self.writer.endpoint.local(target, &params.flow).is_some();
                let usable = targets
                    .iter()
                    .find(|t| t.transport.is_stream() || has_socket(**t));
                Some(*usable.or(targets.first()).ok_or(Unsendable::NoTarget)?)
            }
        };
        let mut transmit = self.writer.notify(subscription, slot, hop, target, ready);
        let size = transmit.head.len() + transmit.body.len();
        let large = matches!(transmit.link, Link::Datagram { .. }) && size > MAX_UNFRAGMENTED;
        // Nothing can connect in through a NAT.
        let behind_nat = || params.behind_nat && !params.is_routed();
        // What fits no datagram has nothing to lose by trying a hop that has refused others.
        let worth_trying = || {
            size > MAX_DATAGRAM || !target.is_some_and(|t| self.routes.fails_tcp(t.address, now))
        };
        let upgraded =
            large && !subscription.attempts.tcp_refused && !behind_nat() && worth_trying();
        if upgraded {
            let transport = Transport::Tcp;
            let over_tcp = target.map(|Target { address, .. }| Target { transport, address });
            transmit = self.writer.notify(subscription, slot, hop, over_tcp, ready);
        }
        let (max_size, why) = match large && !upgraded && size > MAX_DATAGRAM {
            true => (MAX_DATAGRAM, Termination::TooLarge),
            false => (self.max_size, Termination::OverMaxSize),
        };
        if transmit.head.len() + transmit.body.len() > max_size && !transmit.body.is_empty() {
            // Rounded, so that subscribers with similar header fields still share their bodies.
            let size = max_size.saturating_sub(transmit.head.len()) & !31;
            let can_be_split = transmit.body.len() <= ready.draft.report.limits.inline_body
                && (ready.payload()).is_some_and(|p| matches!(p.content_type, ContentType::Diff));
            let size = u32::try_from(size).ok().filter(|_| can_be_split);
            let size = size.and_then(NonZeroU32::new);
            return Err(size.map_or(Unsendable::TooLarge(why), Unsendable::Split));
        }
        Ok((transmit, target, upgraded))
    }

    pub(crate) fn on_response(
        &mut self,
        table: &mut Table,
        scheduler: &mut Scheduler,
        response: Response,
        now: Timestamp,
    ) {
        let (slot, status) = (Slot(response.branch_id.owner), response.status);
        let Some(Phase::InFlight(sent)) = table.get_mut(slot).map(|s| &mut s.phase) else {
            return;
        };
        let is_ours = |own| match response.to_options {
            true => liveness::is_check_of(own, response.branch_id),
            false => own == response.branch_id,
        };
        if !sent.transmit.branch_id.is_some_and(is_ours) {
            return;
        }
        if status.is_provisional() && !response.to_options {
            sent.timers.proceed();
        }
        let outcome = match sent.timers.was_retransmitted() {
            true => Outcome::AfterRetransmission,
            false => Outcome::Response,
        };
        // RFC 3261 §16.7: a proxy does not pass a 503 on, so one speaks of the hop itself.
        if let Some(target) = sent.target.filter(|_| status != Status::UNAVAILABLE) {
            self.liveness.note_response(target, now);
            if let Some(hop) = &table[slot].hop
                && scheduler.on_hop_response(hop)
            {
                // Its refusals of TCP were those of a host that was down.
                self.routes.forget_tcp_failure(target.address);
            }
        }
        if response.to_options || status.is_provisional() {
            return;
        }
        let Some(sent) = scheduler.complete(table, slot, outcome) else {
            return;
        };
        if status.is_success() {
            self.metrics.acknowledged.inc();
            if sent.ready.termination().is_some() {
                return scheduler.remove(table, slot, "it has had its last NOTIFY");
            }
            self.on_success(&mut table[slot], &sent.ready, response, now);
            return scheduler.on_acknowledged(table, slot, sent.ready);
        }
        self.metrics.refused.inc();
        self.on_error(table, scheduler, &sent, &response, now);
    }

    fn on_success(
        &self,
        subscription: &mut Subscription,
        ready: &ReadyNotify,
        response: Response,
        now: Timestamp,
    ) {
        subscription.confirm(ready);
        let learnt = mem::take(&mut subscription.attempts);
        if !ready.is_last() {
            let attempts = &mut subscription.attempts;
            (attempts.omit_content, attempts.max_body) = (learnt.omit_content, learnt.max_body);
        }
        subscription.state_tag = Some(ready.state_tag());
        subscription.last_notify = ready.since;
        if ready.draft.pending == PendingNotify::Changes && !ready.draft.report.full_state {
            subscription.last_change_notify = ready.since;
            for document in ready.updates().iter().filter_map(|u| u.now.as_ref()) {
                self.commits
                    .acknowledged(document.version, now, &self.metrics);
            }
        }
        let params = &mut subscription.params;
        // RFC 3261 §12.2.1.2: NOTIFY is a target refresh request.
        if let Some(target) = response.contact
            && *target != *params.dialog.parts().target
        {
            params.dialog = params.dialog.with_target(&target);
            subscription.hop = params.next_hop();
            subscription.record.outdated = true;
        }
        if let Some(asked) = response.max_rate {
            let left = u32::try_from((params.expires - now).as_secs()).unwrap_or(u32::MAX);
            let rate = asked.map(|rate| rate.within(left));
            subscription.record.outdated |=
                mem::replace(&mut params.options.max_rate, rate) != rate;
        }
    }

    fn on_error(
        &mut self,
        table: &mut Table,
        scheduler: &mut Scheduler,
        sent: &SentNotify,
        response: &Response,
        now: Timestamp,
    ) {
        let (slot, status) = (Slot(response.branch_id.owner), response.status);
        if status.ends_subscription() {
            // With 481 the subscriber itself says that it has done with the dialog.
            if status != Status::NO_SUCH_DIALOG {
                scheduler.note_loss(table, slot);
            }
            let why = format_args!("its NOTIFY was answered {}", status.0);
            return scheduler.remove(table, slot, why);
        }
        // A proxy that gave up waiting cannot know whether the NOTIFY arrived.
        let may_have_arrived = matches!(status, Status::TIMEOUT | Status::SERVER_TIMEOUT);
        table.note_failed_notify(slot, &sent.ready, may_have_arrived);
        let attempts = &mut table[slot].attempts;
        // First the content is left out. If that is not enough, the ETags go in smaller parts.
        if matches!(status, Status::ENTITY_TOO_LARGE | Status::MESSAGE_TOO_LARGE)
            && mem::replace(&mut attempts.omit_content, true)
        {
            let quarter = u32::try_from(sent.transmit.body.len() / 4).ok();
            attempts.max_body = quarter.and_then(NonZeroU32::new);
        }
        let after = Duration::from_secs(response.retry_after.unwrap_or(0).into());
        if status != Status::UNAVAILABLE {
            return scheduler.retry(table, slot, after);
        }
        let subscriber = table[slot].identity();
        let hop_is_down = sent
            .target
            .is_some_and(|t| self.liveness.refuses_all(t, subscriber, now));
        if self.fail_over(&mut table[slot], sent, now) {
            scheduler.schedule(table, slot);
        } else if hop_is_down {
            scheduler.on_hop_failure(table, slot, after);
        } else {
            scheduler.retry(table, slot, after);
        }
    }

    pub(crate) fn on_send_failure(
        &mut self,
        table: &mut Table,
        scheduler: &mut Scheduler,
        branch_id: BranchId,
        failure: SendFailure,
        now: Timestamp,
    ) {
        let (slot, never_sent) = (Slot(branch_id.owner), failure == SendFailure::NeverSent);
        let found = table.find_notify(branch_id);
        let Some(sent) =
            found.and_then(|slot| scheduler.complete(table, slot, Outcome::NoResponse))
        else {
            return;
        };
        if let Some(target) = sent.target.filter(|_| sent.upgraded && never_sent) {
            self.routes
                .note_tcp_failure(target.address, sent.ready.since, now);
        }
        self.metrics.undelivered.inc();
        table.note_failed_notify(slot, &sent.ready, !never_sent);
        let subscription = &mut table[slot];
        // Keeps the numbers contiguous (RFC 3261 §12.2.1.1).
        subscription.cseq -= u32::from(never_sent);
        if let Link::Connection(lost) = &sent.transmit.link {
            let params = &mut subscription.params;
            params.flow.connection.take_if(|ours| ours == lost);
            subscription.hop = params.next_hop();
            scheduler.schedule(table, slot);
        } else if sent.upgraded {
            // RFC 3261 §18.1.1: back to UDP.
            subscription.attempts.tcp_refused = true;
            scheduler.schedule(table, slot);
        } else if self.fail_over(subscription, &sent, now) {
            scheduler.schedule(table, slot);
        } else if never_sent {
            scheduler.on_unreachable(table, slot, self.dns_fails(&table[slot]));
        } else if subscription.params.is_routed() {
            scheduler.on_hop_failure(table, slot, Duration::ZERO);
        } else {
            scheduler.retry(table, slot, Duration::ZERO);
        }
    }

    pub(crate) fn on_timer(
        &mut self,
        table: &mut Table,
        scheduler: &mut Scheduler,
        slot: Slot,
        may_send: bool,
        now: Timestamp,
    ) {
        let subscription = &mut table[slot];
        let releasing = subscription.is_releasing();
        let has_other = self.has_other_target(subscription);
        let (Phase::InFlight(sent), params) = (&mut subscription.phase, &subscription.params)
        else {
            return;
        };
        if sent.checks.next <= now {
            if let Some(branch_id) = self.liveness.check(sent, params, may_send, now) {
                self.requests
                    .extend(self.writer.options(sent, params, branch_id));
            }
            scheduler.set_timer(sent.checks.next.min(sent.timers.deadline()), slot);
        }
        let Some(expiry) = sent.timers.expire(now) else {
            return;
        };
        if !may_send || expiry == Expiry::TimedOut && releasing {
            // The silence may be of our own making.
            scheduler.interrupt(table, slot, true);
            return scheduler.schedule(table, slot);
        }
        let silent = !sent.timers.is_proceeding();
        let unreachable = sent
            .target
            .is_some_and(|t| self.routes.is_unreachable(t.address, now));
        if expiry == Expiry::Retransmit && !(silent && unreachable && has_other) {
            scheduler.set_timer(sent.timers.deadline(), slot);
            self.metrics.retransmissions.inc();
            return self.requests.push_back(sent.transmit.clone());
        }
        let Some(sent) = scheduler.complete(table, slot, Outcome::NoResponse) else {
            return;
        };
        self.metrics.timed_out.inc();
        table.note_failed_notify(slot, &sent.ready, expiry == Expiry::TimedOut);
        if liveness::found_hop_up(&sent.checks) {
            if sent.checks.sent_in_outage {
                return scheduler.schedule(table, slot);
            }
            table[slot].attempts.silent = true;
        }
        if silent && self.fail_over(&mut table[slot], &sent, now) {
            scheduler.schedule(table, slot);
        } else if let Some(target) = sent.target
            && self.liveness.may_be_outage(&table[slot], target)
        {
            scheduler.hold_for_hop(table, slot);
        } else {
            // RFC 5875 §4.7.
            scheduler.note_loss(table, slot);
            scheduler.remove(table, slot, "its NOTIFY was not answered");
        }
    }

    fn dns_fails(&self, subscription: &Subscription) -> bool {
        matches!(&subscription.hop, Some(NextHop::Name(host)) if self.routes.dns_fails(host))
    }

    fn has_other_target(&self, subscription: &Subscription) -> bool {
        matches!(&subscription.hop, Some(NextHop::Name(host))
            if usize::from(subscription.attempts.failovers) + 1 < self.routes.count(host))
    }

    /// RFC 3263 §4.3. False if every target has been tried.
    fn fail_over(
        &mut self,
        subscription: &mut Subscription,
        sent: &SentNotify,
        now: Timestamp,
    ) -> bool {
        if let (Some(NextHop::Name(host)), Some(target)) = (&subscription.hop, sent.target) {
            self.routes.demote(host, target, now);
        }
        let possible = self.has_other_target(subscription);
        subscription.attempts.failovers += u8::from(possible);
        possible
    }
}
