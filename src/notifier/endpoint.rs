//! What we call ourselves in Via and Contact.

use std::net::SocketAddr;

use foldhash::HashMap;

use crate::sip::{
    flow::{Flow, Target, Transport, listens_on},
    public_address::PublicAddresses,
};

/// A wildcard socket can be asked at very many addresses.
const MAX_NAMES: usize = 1024;

/// Our listeners, and the names under which peers reach them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Endpoint {
    listeners: Vec<(Transport, SocketAddr)>,
    advertised: Option<PublicAddresses>,
    shared: Option<PublicAddresses>,
    vias: HashMap<(Transport, SocketAddr), String>,
    contacts: HashMap<(Transport, SocketAddr, bool), String>,
}

impl Endpoint {
    /// `advertised` names this node, and `shared` its cluster.
    pub(crate) fn new(
        listeners: Vec<(Transport, SocketAddr)>,
        advertised: Option<PublicAddresses>,
        shared: Option<PublicAddresses>,
    ) -> Self {
        let has = |tls| {
            listeners
                .iter()
                .any(|(over, _)| (*over == Transport::Tls) == tls)
        };
        let advertised = match has(true) && has(false) {
            true => advertised.map(PublicAddresses::with_port_for_plain_only),
            false => advertised,
        };
        Self {
            listeners,
            advertised,
            shared,
            ..Self::default()
        }
    }

    /// The listener for a target, on the address that the subscriber used if that will do.
    pub(crate) fn local(&self, target: Target, flow: &Flow) -> Option<SocketAddr> {
        let mut fitting = self.listeners.iter().filter(|(transport, bound)| {
            *transport == target.transport && bound.is_ipv4() == target.address.is_ipv4()
        });
        let same_family = flow.local.is_ipv4() == target.address.is_ipv4();
        let mut addresses = fitting.clone().map(|&(_, bound)| bound);
        if same_family && addresses.any(|bound| listens_on(bound, flow.local)) {
            return Some(flow.local);
        }
        let same_address = fitting
            .clone()
            .find(|(_, bound)| bound.ip() == flow.local.ip());
        let &(_, mut bound) = same_address.or_else(|| fitting.next())?;
        if same_family && bound.ip().is_unspecified() {
            bound.set_ip(flow.local.ip());
        }
        Some(bound)
    }

    /// The value of Via, up to its branch.
    pub(crate) fn via(&mut self, transport: Transport, local: SocketAddr) -> &str {
        if self.vias.len() > MAX_NAMES {
            self.vias.clear();
        }
        self.vias.entry((transport, local)).or_insert_with(|| {
            let sent_by = host_port(&[&self.advertised], transport, local);
            format!("SIP/2.0/{} {sent_by};rport;branch=", transport.in_via())
        })
    }

    /// The value of Contact for a subscriber that came by this flow. It is a GRUU (RFC 6665 §4.5.1).
    pub(crate) fn contact(&mut self, flow: &Flow, secure: bool) -> &str {
        if self.contacts.len() > MAX_NAMES {
            self.contacts.clear();
        }
        let (transport, address) = (flow.transport, flow.remote);
        let local = self.local(Target { transport, address }, flow);
        let local = local.unwrap_or(flow.local);
        self.contacts
            .entry((transport, local, secure))
            .or_insert_with(|| {
                let address = host_port(&[&self.shared, &self.advertised], transport, local);
                match transport {
                    Transport::Udp => format!("<sip:{address};gr>"),
                    Transport::Tls if secure => format!("<sips:{address};gr>"),
                    _ => format!("<sip:{address};transport={transport};gr>"),
                }
            })
    }
}

/// From the first of `choices` that has this transport.
fn host_port(
    choices: &[&Option<PublicAddresses>],
    transport: Transport,
    local: SocketAddr,
) -> String {
    match choices.iter().find_map(|all| all.as_ref()?.get(transport)) {
        Some(public) => format!("{}:{}", public.host, public.port.unwrap_or(local.port())),
        // Built anew to leave out an IPv6 scope, which SIP has no syntax for.
        None => SocketAddr::new(local.ip(), local.port()).to_string(),
    }
}
