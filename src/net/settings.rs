//! The `[sip]` table.

use std::{
    collections::BTreeMap,
    net::{IpAddr, SocketAddr},
    str::FromStr,
    time::Duration,
};

use bytesize::ByteSize;
use serde::Deserialize;

use super::ProxyProtocol;
use crate::sip::{flow::Transport, public_address::PublicAddresses};

/// Where SIP is served, and how peers are found.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    pub(crate) udp: Vec<SocketAddr>,
    pub(crate) tcp: Vec<SocketAddr>,
    pub(crate) tls: Vec<SocketAddr>,
    /// This node as peers reach it, in Via and Contact.
    pub(crate) advertise: Option<PublicAddresses>,
    /// The address that a cluster shares, in Contact.
    pub(crate) contact: Option<PublicAddresses>,
    /// The balancers whose connections start with a PROXY header.
    pub(crate) proxy_protocol: ProxyProtocol,
    /// Consulted before DNS.
    pub(crate) hosts: BTreeMap<String, HostAddress>,
    /// Asked instead of the system's name servers.
    pub(crate) name_servers: Vec<SocketAddr>,
    /// Holds a list of 2,000 entries, and bounds what one connection buffers.
    pub(crate) max_message_size: ByteSize,
    /// Each costs a file descriptor and a buffer.
    pub(crate) max_connections: usize,
    /// Keeps one client from taking them all. Trusted peers are exempt.
    pub(crate) max_connections_per_address: usize,
    /// Closes a silent connection that no subscription uses.
    #[serde(with = "humantime_serde")]
    pub(crate) idle_timeout: Duration,
    /// Bounds a connect, a TLS handshake, the arrival of one message and a blocked write.
    #[serde(with = "humantime_serde")]
    pub(crate) stall_timeout: Duration,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            udp: Vec::new(),
            tcp: Vec::new(),
            tls: Vec::new(),
            advertise: None,
            contact: None,
            proxy_protocol: ProxyProtocol::default(),
            hosts: BTreeMap::new(),
            name_servers: Vec::new(),
            max_message_size: ByteSize::kib(256),
            max_connections: 16_384,
            max_connections_per_address: 1024,
            idle_timeout: Duration::from_secs(120),
            stall_timeout: Duration::from_secs(10),
        }
    }
}

impl Settings {
    pub(crate) fn listeners(&self) -> impl Iterator<Item = (Transport, SocketAddr)> {
        let lists = Transport::ALL
            .into_iter()
            .zip([&self.udp, &self.tcp, &self.tls]);
        lists.flat_map(|(transport, list)| list.iter().map(move |&address| (transport, address)))
    }

    pub(crate) fn has_plain_and_tls(&self) -> bool {
        !(self.tls.is_empty() || self.udp.is_empty() && self.tcp.is_empty())
    }

    pub(crate) fn message_limit(&self) -> usize {
        usize::try_from(self.max_message_size.as_u64()).unwrap_or(usize::MAX)
    }
}

/// An IP address, and a port if it is not the one in the URI.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct HostAddress {
    pub(crate) ip: IpAddr,
    pub(crate) port: Option<u16>,
}

impl TryFrom<String> for HostAddress {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        SocketAddr::from_str(&text)
            .map(|address| Self {
                ip: address.ip(),
                port: Some(address.port()),
            })
            .or_else(|_| text.parse().map(|ip| Self { ip, port: None }))
            .map_err(|_| format!("{text:?} is not an IP address, such as \"127.0.0.1:5070\""))
    }
}
