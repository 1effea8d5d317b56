//! Counts and traces what the SIP loop sends.

use std::net::{Ipv4Addr, SocketAddr};

use prometheus_client::{
    metrics::{counter::Counter, family::Family},
    registry::Registry,
};

use crate::{
    notifier::{Metrics, Notifier},
    sip::flow::{Connection, Link, Transmit, Transport},
    trace::{MessagePath, Tracer},
};

#[derive(Clone, Default)]
pub(crate) struct SendObserver {
    pub(crate) tracer: Tracer,
    pub(crate) notifier: Metrics,
    /// By status code, of which we send two dozen.
    responses: Family<[(&'static str, u16); 1], Counter>,
}

impl SendObserver {
    pub(crate) fn register(&self, registry: &mut Registry) {
        self.notifier.register(registry);
        registry.register(
            "sip_requests",
            "SIP requests, by the status of their answer",
            self.responses.clone(),
        );
    }

    pub(super) fn observe(
        &self,
        transmit: &Transmit,
        notifier: &Notifier,
        endpoints: impl Fn(&Connection) -> Option<(Transport, SocketAddr, SocketAddr)>,
    ) {
        if let Some(digits) = transmit.head.strip_prefix(b"SIP/2.0 ") {
            let status = digits
                .iter()
                .take(3)
                .fold(0, |code, digit| code * 10 + u16::from(digit & 15));
            self.responses.get_or_create(&[("status", status)]).inc();
        }
        if self.tracer.is_on() {
            let addressee = transmit
                .branch_id
                .and_then(|branch_id| notifier.addressee(branch_id));
            let (transport, local, remote) = match &transmit.link {
                &Link::Datagram { from, to } => (Transport::Udp, from, to),
                Link::Connection(connection) => {
                    let Some(flow) = endpoints(connection) else {
                        return;
                    };
                    flow
                }
                // Its port is not chosen until the connection is made.
                Link::Stream { to, .. } => {
                    let ip =
                        addressee.map_or(Ipv4Addr::UNSPECIFIED.into(), |(_, flow)| flow.local.ip());
                    (to.transport, SocketAddr::new(ip, 0), to.address)
                }
            };
            let subscriber = addressee.and_then(|(caller, _)| caller.identity.as_ref());
            let path = MessagePath {
                transport,
                local,
                remote,
                outgoing: true,
            };
            let bytes = [&transmit.head[..], &transmit.body].concat();
            self.tracer.record(&bytes, path, subscriber);
        }
    }
}
