//! SIP over UDP, TCP and TLS, and DNS.

mod bind;
mod connection;
mod dns;
mod handler;
mod network;
mod proxy_protocol;
mod settings;
mod streams;
mod udp;

pub(crate) use bind::new_socket;
pub(crate) use dns::Resolver;
pub(crate) use handler::{Handler, StreamEvent};
pub(crate) use network::Network;
pub(crate) use proxy_protocol::ProxyProtocol;
pub(crate) use settings::Settings;
pub(crate) use streams::Streams;
pub(crate) use udp::Datagrams;
