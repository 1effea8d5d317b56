//! Writes a NOTIFY and puts it on its way.

use std::{num::NonZeroU32, time::Duration};

use bytes::Bytes;

use super::{
    liveness::{FIRST_CHECK, HopChecks},
    pacer::HopId,
};
use crate::{
    diff::Body,
    notifier::{
        ContentType, Notifier,
        inbound::PACKAGE,
        state::{
            subscription::{Ending, Flight, PendingNotify, Phase, Ready},
            table::Slot,
        },
    },
    sip::{
        flow::{BranchId, Link, NextHop, Target, Transmit, Transport},
        transaction::ClientTimers,
        writer::Writer,
    },
};

/// RFC 3261 §18.1.1: a larger request goes over TCP, as the path's MTU is unknown.
const MAX_UNFRAGMENTED: usize = 1300;
const MAX_DATAGRAM: usize = 65_507;
/// TS 24.484 A.2.3.
const SERVICE: &str = "urn:urn-7:3gpp-service.ims.icsi.mcptt";

impl Notifier {
    pub(super) fn send(&mut self, slot: Slot, hop: HopId, mut ready: Ready) {
        let is_change =
            ready.draft.pending == PendingNotify::Changes && ready.draft.ending.is_none();
        if is_change && ready.payload().is_none() {
            // The document changed, and the elements that are watched did not.
            self.confirm(slot, &ready);
            return match ready.is_last() {
                true => self.consider(slot),
                false => self.tell_rest(slot, ready),
            };
        }
        let subscription = &self.table[slot];
        let tcp_refused = subscription.attempts.tcp_refused;
        let behind_nat = subscription.params.behind_nat && !subscription.params.is_routed();
        let target = match &self.pacer.hop(hop).key {
            NextHop::Connection(_) => None,
            NextHop::Address(target) => Some(*target),
            NextHop::Name(host) => {
                let targets = self.routes.targets(host, self.now).unwrap_or_default();
                let flow = &subscription.params.flow;
                let usable = |t: &&Target| {
                    t.transport.is_stream() || self.endpoint.local(**t, flow).is_some()
                };
                let Some(&target) = targets.iter().find(usable).or(targets.first()) else {
                    self.withdraw(slot, &ready.draft);
                    return self.on_unreachable(slot);
                };
                Some(target)
            }
        };
        let mut transmit = self.write(slot, hop, target, &ready);
        let size = transmit.head.len() + transmit.body.len();
        let large = matches!(transmit.link, Link::Datagram { .. }) && size > MAX_UNFRAGMENTED;
        // What fits no datagram has nothing to lose by asking a hop that has refused others.
        let worth_asking = || {
            size > MAX_DATAGRAM
                || !target.is_some_and(|t| self.routes.fails_tcp(t.address, self.now))
        };
        // Nothing can connect in through a NAT.
        let upgraded = large && !tcp_refused && !behind_nat && worth_asking();
        if upgraded {
            let over_tcp = target.map(|target| Target {
                transport: Transport::Tcp,
                ..target
            });
            transmit = self.write(slot, hop, over_tcp, &ready);
        } else if large && size > MAX_DATAGRAM {
            return self.shrink(slot, &ready, &transmit, MAX_DATAGRAM, Ending::TooLarge);
        }
        let most = self.settings.message_room();
        if transmit.head.len() + transmit.body.len() > most && !transmit.body.is_empty() {
            return self.shrink(slot, &ready, &transmit, most, Ending::OverMaxSize);
        }
        let reliable = !matches!(transmit.link, Link::Datagram { .. });
        let timers = ClientTimers::start(
            if reliable {
                Transport::Tcp
            } else {
                Transport::Udp
            },
            self.now,
        );
        self.timers
            .set(timers.deadline().min(self.now + FIRST_CHECK), slot);
        self.transmit(transmit.clone());
        self.metrics.notifies.inc();
        let position = self.pacer.depart(hop);
        let subscription = &mut self.table[slot];
        subscription.cseq += 1;
        ready.since = self.now;
        let flight = Flight {
            ready,
            transmit,
            timers,
            position,
            target,
            upgraded,
            checks: HopChecks::start(
                self.now,
                reliable && self.outages.is_down(&self.pacer.hop(hop).key),
            ),
        };
        subscription.phase = Phase::InFlight(Box::new(flight));
    }

    /// Has a report written again, in parts that leave room for the header fields.
    fn shrink(&mut self, slot: Slot, ready: &Ready, whole: &Transmit, most: usize, why: Ending) {
        // Rounded, so that subscribers with similar header fields still share their bodies.
        let room = most.saturating_sub(whole.head.len()) & !31;
        let can_be_divided = whole.body.len() <= ready.draft.report.room.inline_body
            && (ready.payload()).is_some_and(|p| matches!(p.content_type, ContentType::Diff));
        match u32::try_from(room).ok().and_then(NonZeroU32::new) {
            Some(room) if can_be_divided => {
                self.withdraw(slot, &ready.draft);
                self.table[slot].attempts.body_room = Some(room);
                self.consider(slot);
            }
            _ => self.end(slot, why),
        }
    }

    /// `target` is `None` for the subscriber's own connection.
    fn write(&mut self, slot: Slot, hop: HopId, target: Option<Target>, ready: &Ready) -> Transmit {
        let subscription = &self.table[slot];
        let params = &subscription.params;
        let flow = &params.flow;
        let mut to = target.unwrap_or(Target {
            transport: flow.transport,
            address: flow.remote,
        });
        let mut local = self.endpoint.local(to, flow);
        if local.is_none() && to.transport == Transport::Udp {
            // With no UDP socket we can still connect, and RFC 3261 §18.2.1 has the peer listen.
            to.transport = Transport::Tcp;
            local = self.endpoint.local(to, flow);
        }
        let local = local.unwrap_or(flow.local);
        let link = match &self.pacer.hop(hop).key {
            NextHop::Connection(connection) => Link::Connection(connection.clone()),
            _ if to.transport == Transport::Udp => Link::Datagram {
                from: local,
                to: to.address,
            },
            NextHop::Name(host) => Link::Stream {
                to,
                name: Some(host.name.clone()),
            },
            NextHop::Address(_) => Link::Stream { to, name: None },
        };
        let branch_id = BranchId {
            owner: slot.0,
            secret: self.keys.secret_for(self.random.u64(..)),
        };

        let dialog = params.dialog.parts();
        let mut head = Writer::with_capacity(dialog.len() + 560);
        let via = self.endpoint.via(to.transport, local);
        let request = ("NOTIFY", subscription.cseq + 1);
        dialog.write_request(
            &mut head,
            request,
            &self.keys.tag(subscription.id),
            |head| {
                branch_id.write_branch(head.raw(via));
            },
        );
        head.raw("Contact: ")
            .raw(self.endpoint.contact(flow, params.secure));
        head.raw("\r\nEvent: ").raw(PACKAGE);
        if let Some(id) = &params.terms.event_id {
            head.raw(";id=").text(id);
        }
        match ready.ending().map(Ending::explain) {
            Some((parameters, why)) => {
                head.raw("\r\nSubscription-State: terminated;")
                    .raw(parameters)
                    .end_line();
                why.map(|why| head.warning(why));
            }
            None => {
                let left = params.expires - self.now + Duration::from_millis(500);
                head.raw("\r\nSubscription-State: active;expires=")
                    .number(left.as_secs().max(1));
                if let Some(rate) = params.terms.max_rate {
                    head.raw(";max-rate=").raw(&rate.to_string());
                }
                head.end_line();
            }
        }
        head.raw("SIP-ETag: ").hex(&ready.state_tag().to_be_bytes());
        head.raw("\r\nP-Asserted-Service: ").raw(SERVICE).end_line();
        let body = ready.payload().map_or_else(Bytes::new, |payload| {
            match &payload.content_type {
                ContentType::Diff => head.field("Content-Type", Body::MIME),
                ContentType::External { value, .. } => {
                    head.field("Content-Type", &value(&params.caller))
                }
            };
            payload.bytes.clone()
        });
        Transmit {
            link,
            head: head.finish(body.len()),
            body,
            branch_id: Some(branch_id),
        }
    }
}
