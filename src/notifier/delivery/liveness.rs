//! Tells a next hop that is down from a subscriber that is gone.
//!
//! Silence is held against a subscriber only if its proxy was answering meanwhile. A proxy that has
//! nothing else to answer is sent OPTIONS.

use std::time::Duration;

use bytes::Bytes;
use foldhash::HashMap;

use crate::{
    notifier::{
        Notifier,
        state::{
            subscription::{Flight, Phase},
            table::Slot,
        },
    },
    sip::identity::Identity,
    sip::{
        flow::{BranchId, Link, Target, Transmit, Transport},
        transaction::LIFETIME,
        writer::Writer,
    },
    util::time::Timestamp,
};

/// Checks fall on the fourth retransmission of a NOTIFY and the six after it.
pub(super) const FIRST_CHECK: Duration = Duration::from_millis(7500);
const CHECK_INTERVAL: Duration = Duration::from_secs(4);
const MAX_CHECKS: u64 = 7;
/// The checks that must find the hop up. It allows for a lost OPTIONS.
const CHECKS_TO_PASS: u8 = 5;
/// The least time between two OPTIONS to one target, or between an answer and an OPTIONS.
const OPTIONS_INTERVAL: Duration = Duration::from_secs(2);

/// The checks on the hop of one unanswered NOTIFY.
#[derive(Debug)]
pub(crate) struct HopChecks {
    next: Timestamp,
    made: u8,
    passed: u8,
    /// It was sent just once, on a stream, and to a hop that was down at the time.
    pub(super) sent_in_outage: bool,
}

impl HopChecks {
    pub(super) fn start(now: Timestamp, sent_in_outage: bool) -> Self {
        Self {
            next: now + FIRST_CHECK,
            made: 0,
            passed: 0,
            sent_in_outage,
        }
    }

    pub(super) fn found_hop_up(&self) -> bool {
        self.passed >= CHECKS_TO_PASS
    }
}

impl Flight {
    /// An OPTIONS has the ticket of the NOTIFY that it is for, plus the number of its check.
    pub(super) fn has_sent_options(&self, options: BranchId) -> bool {
        (self.transmit.branch_id)
            .is_some_and(|own| (1..=MAX_CHECKS).contains(&options.secret.wrapping_sub(own.secret)))
    }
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
    last_answer: Timestamp,
    last_options: Timestamp,
    first_affected: Option<Identity>,
    /// More than one identity is behind it, so it is no single device.
    shared: bool,
}

impl Status {
    fn is_up(&self, now: Timestamp) -> bool {
        now - self.last_answer <= CHECK_INTERVAL + OPTIONS_INTERVAL
    }
}

impl Liveness {
    pub(super) fn note_answer(&mut self, target: Target, now: Timestamp) {
        if let Some(status) = self.targets.get_mut(&target) {
            status.last_answer = now;
        }
    }

    pub(super) fn is_shared(&self, target: Target) -> bool {
        self.targets
            .get(&target)
            .is_some_and(|status| status.shared)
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

impl Notifier {
    /// Looks at the hop of an unanswered NOTIFY, if it is time to.
    pub(super) fn check_hop(&mut self, slot: Slot) {
        let (Some(subscription), now) = (self.table.get_mut(slot), self.now) else {
            return;
        };
        let Phase::InFlight(flight) = &mut subscription.phase else {
            return;
        };
        let checks = &mut flight.checks;
        if now < checks.next {
            return;
        }
        (checks.next, checks.made) = (now + CHECK_INTERVAL, checks.made + 1);
        self.timers
            .set(checks.next.min(flight.timers.deadline()), slot);
        let (Some(target), Some(branch_id)) = (flight.target, flight.transmit.branch_id) else {
            return;
        };
        let params = &subscription.params;
        let status = (self.liveness).note_failure(target, params.caller.identity.as_ref(), now);
        checks.passed += u8::from(status.is_up(now));
        let is_quiet = now - status.last_answer.max(status.last_options) >= OPTIONS_INTERVAL;
        if !(is_quiet && (params.is_routed() || status.shared) && self.ownership.may_send(now)) {
            return;
        }
        status.last_options = now;
        let branch_id = BranchId {
            secret: branch_id.secret.wrapping_add(checks.made.into()),
            ..branch_id
        };
        let link = flight.transmit.link.clone();
        let (transport, local) = match &link {
            Link::Stream { to, .. } => (to.transport, self.endpoint.local(*to, &params.flow)),
            &Link::Datagram { from, .. } => (Transport::Udp, Some(from)),
            Link::Connection(_) => return,
        };
        let via = (self.endpoint).via(transport, local.unwrap_or(params.flow.local));
        let head = options(target, via, params.dialog.parts().local, branch_id);
        self.transmit(Transmit {
            link,
            head,
            body: Bytes::new(),
            branch_id: Some(branch_id),
        });
    }
}

/// With `Max-Forwards: 0` the hop itself must answer (RFC 3261 §16.3), and any answer will do.
fn options(target: Target, via: &str, from: &str, branch_id: BranchId) -> Bytes {
    let (uri, unique) = (
        format!("sip:{}", target.address),
        branch_id.secret.to_be_bytes(),
    );
    let mut head = Writer::with_capacity(400);
    head.raw("OPTIONS ").raw(&uri).raw(" SIP/2.0\r\nVia: ");
    branch_id.write_branch(head.raw(via));
    head.raw("\r\nMax-Forwards: 0\r\nFrom: ").text(from);
    head.raw(";tag=").hex(&unique);
    head.raw("\r\nTo: <").raw(&uri).raw(">\r\nCall-ID: ");
    head.hex(&unique).raw("\r\nCSeq: 1 OPTIONS\r\n");
    head.finish(0)
}
