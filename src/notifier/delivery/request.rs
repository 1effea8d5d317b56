//! Writes the requests that the notifier sends: NOTIFY, and OPTIONS to check a hop.

use std::time::Duration;

use bytes::Bytes;

use crate::{
    diff::Body,
    notifier::{
        endpoint::Endpoint,
        inbound::PACKAGE,
        keys::Keys,
        report::ContentType,
        subscriptions::{
            ReadyNotify, SentNotify, Slot, Subscription, SubscriptionParams, Termination,
        },
    },
    sip::{
        flow::{BranchId, Link, NextHop, Target, Transmit, Transport},
        writer::Writer,
    },
};

/// TS 24.484 A.2.3.
const SERVICE: &str = "urn:urn-7:3gpp-service.ims.icsi.mcptt";

pub(super) struct RequestWriter {
    pub(super) endpoint: Endpoint,
    keys: Keys,
    random: fastrand::Rng,
}

impl RequestWriter {
    pub(super) fn new(keys: Keys, run: u32) -> Self {
        Self {
            endpoint: Endpoint::default(),
            keys,
            random: keys.random(b"branch", run),
        }
    }

    /// With `Max-Forwards: 0` the hop itself must respond (RFC 3261 §16.3). Any status will do.
    pub(super) fn options(
        &mut self,
        sent: &SentNotify,
        params: &SubscriptionParams,
        branch_id: BranchId,
    ) -> Option<Transmit> {
        let (link, flow) = (sent.transmit.link.clone(), &params.flow);
        let (transport, local) = match &link {
            Link::Stream { to, .. } => (to.transport, self.endpoint.local(*to, flow)),
            &Link::Datagram { from, .. } => (Transport::Udp, Some(from)),
            Link::Connection(_) => return None,
        };
        let via = self.endpoint.via(transport, local.unwrap_or(flow.local));
        let uri = format!("sip:{}", sent.target?.address);
        let (from, unique) = (params.dialog.parts().local, branch_id.secret.to_be_bytes());
        let mut head = Writer::with_capacity(400);
        head.raw("OPTIONS ").raw(&uri).raw(" SIP/2.0\r\nVia: ");
        branch_id.write_branch(head.raw(via));
        head.raw("\r\nMax-Forwards: 0\r\nFrom: ").text(from);
        head.raw(";tag=").hex(&unique);
        head.raw("\r\nTo: <").raw(&uri).raw(">\r\nCall-ID: ");
        head.hex(&unique).raw("\r\nCSeq: 1 OPTIONS\r\n");
        Some(Transmit {
            link,
            head: head.finish(0),
            body: Bytes::new(),
            branch_id: Some(branch_id),
        })
    }

    /// `target` is `None` for the subscriber's own connection.
    pub(super) fn notify(
        &mut self,
        subscription: &Subscription,
        slot: Slot,
        hop: &NextHop,
        target: Option<Target>,
        ready: &ReadyNotify,
    ) -> Transmit {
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
        let link = match hop {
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
        let tag = self.keys.tag(subscription.id);
        dialog.write_request(&mut head, request, &tag, |head| {
            branch_id.write_branch(head.raw(via))
        });
        head.raw("Contact: ")
            .raw(self.endpoint.contact(flow, params.secure));
        head.raw("\r\nEvent: ").raw(PACKAGE);
        if let Some(id) = &params.options.event_id {
            head.raw(";id=").text(id);
        }
        match ready.termination().map(Termination::explain) {
            Some((parameters, why)) => {
                head.raw("\r\nSubscription-State: terminated;")
                    .raw(parameters)
                    .end_line();
                why.map(|why| head.warning(why));
            }
            None => {
                let left = params.expires - ready.since + Duration::from_millis(500);
                // The parts of a last report must not prompt a refresh, which would get 481.
                let least = ready.draft.termination.map_or(1, |_| 32);
                head.raw("\r\nSubscription-State: active;expires=")
                    .number(left.as_secs().max(least));
                if let Some(rate) = params.options.max_rate {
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
