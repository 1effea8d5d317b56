//! Where messages come from and go to.

use std::{fmt, net::SocketAddr, sync::Arc, time::Duration};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::uri::{HostPort, Uri};

/// A transport that we speak.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Transport {
    Udp,
    Tcp,
    Tls,
}

impl Transport {
    pub(crate) const ALL: [Self; 3] = [Self::Udp, Self::Tcp, Self::Tls];

    pub(crate) fn parse(text: &str) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|transport| transport.in_uri().eq_ignore_ascii_case(text))
    }

    pub(crate) fn in_uri(self) -> &'static str {
        match self {
            Self::Udp => "udp",
            Self::Tcp => "tcp",
            Self::Tls => "tls",
        }
    }

    pub(crate) fn in_via(self) -> &'static str {
        match self {
            Self::Udp => "UDP",
            Self::Tcp => "TCP",
            Self::Tls => "TLS",
        }
    }

    pub(crate) fn default_port(self) -> u16 {
        if self == Self::Tls { 5061 } else { 5060 }
    }

    pub(crate) fn is_stream(self) -> bool {
        self != Self::Udp
    }
}

impl fmt::Display for Transport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.in_uri())
    }
}

/// Names a TCP or TLS connection. Holding a copy keeps the connection from being closed as idle.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Connection(Arc<u64>);

impl Connection {
    pub(crate) fn new(number: u64) -> Self {
        Self(Arc::new(number))
    }

    pub(crate) fn number(&self) -> u64 {
        *self.0
    }

    pub(crate) fn is_held_elsewhere(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }
}

/// How a message reached us.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Flow {
    pub(crate) transport: Transport,
    pub(crate) local: SocketAddr,
    pub(crate) remote: SocketAddr,
    #[serde(skip)]
    pub(crate) connection: Option<Connection>,
}

impl Flow {
    pub(crate) fn udp(local: impl Into<SocketAddr>, remote: impl Into<SocketAddr>) -> Self {
        Self {
            transport: Transport::Udp,
            local: local.into(),
            remote: remote.into(),
            connection: None,
        }
    }

    /// Back over its connection or, if it has none, in a datagram to `to`.
    pub(crate) fn link(&self, to: SocketAddr) -> Link {
        let from = self.local;
        (self.connection.clone()).map_or(Link::Datagram { from, to }, Link::Connection)
    }
}

/// An address that can be sent to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Target {
    pub(crate) transport: Transport,
    pub(crate) address: SocketAddr,
}

/// What RFC 3263 needs to find the targets of a URI.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct HostName {
    pub(crate) name: Arc<str>,
    pub(crate) port: Option<u16>,
    pub(crate) transport: Option<Transport>,
}

/// Where a name leads.
#[derive(Clone, Debug)]
pub(crate) struct Resolution {
    /// In the order to try them.
    pub(crate) targets: Vec<Target>,
    pub(crate) valid_for: Duration,
    /// DNS failed, so a lack of targets says nothing about the name.
    pub(crate) failed: bool,
}

impl Resolution {
    pub(crate) fn failure() -> Self {
        Self {
            targets: Vec::new(),
            valid_for: Duration::ZERO,
            failed: true,
        }
    }
}

/// Where a request goes first.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum NextHop {
    Connection(Connection),
    Address(Target),
    Name(HostName),
}

impl fmt::Display for NextHop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Connection(connection) => write!(f, "connection {}", connection.number()),
            Self::Address(Target { transport, address }) => write!(f, "{transport}:{address}"),
            Self::Name(host) => f.write_str(&host.name),
        }
    }
}

impl NextHop {
    /// RFC 3263 §4.1. `None` if the URI names a transport that we do not speak.
    pub(crate) fn of(uri: &Uri<'_>, otherwise: Option<Transport>) -> Option<Self> {
        let transport = match uri.params.get("transport") {
            _ if uri.secure => Some(Transport::Tls),
            Some(named) => Some(Transport::parse(named)?),
            None => otherwise,
        };
        let host = uri
            .params
            .get("maddr")
            .and_then(HostPort::parse)
            .unwrap_or(uri.address);
        let port = uri.address.port;
        Some(match host.ip() {
            Some(ip) => {
                let transport = transport.unwrap_or(Transport::Udp);
                let address = SocketAddr::new(ip, port.unwrap_or(transport.default_port()));
                Self::Address(Target { transport, address })
            }
            None => Self::Name(HostName {
                name: host.host.to_ascii_lowercase().into(),
                port,
                transport,
            }),
        })
    }
}

/// The way out for one message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Link {
    Datagram {
        from: SocketAddr,
        to: SocketAddr,
    },
    Connection(Connection),
    /// Any connection to this target, made if need be. A certificate must match `name`, if given.
    Stream {
        to: Target,
        name: Option<Arc<str>>,
    },
}

/// Names a request of ours, in its Via branch and in a report that it was not delivered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BranchId {
    pub(crate) owner: u32,
    pub(crate) secret: u64,
}

/// A message to send. The body is separate because many messages share it.
#[derive(Clone, Debug)]
pub(crate) struct Transmit {
    pub(crate) link: Link,
    pub(crate) head: Bytes,
    pub(crate) body: Bytes,
    /// Set on requests.
    pub(crate) branch_id: Option<BranchId>,
}

/// What a transport knows of a request that it failed to carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SendFailure {
    NeverSent,
    /// The connection broke after the request was written.
    PerhapsDelivered,
}

/// Whether a socket bound to `bound`, which may be a wildcard, receives what is sent to `local`.
pub(crate) fn listens_on(bound: SocketAddr, local: SocketAddr) -> bool {
    let any_address = bound.ip().is_unspecified() && bound.is_ipv4() == local.is_ipv4();
    bound.port() == local.port() && (any_address || bound.ip() == local.ip())
}
