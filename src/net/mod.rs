//! SIP over UDP, TCP and TLS, and DNS.

mod bind;
mod connection;
mod dns;
mod settings;
mod streams;
mod udp;

pub(crate) use bind::bind_tcp;
pub(crate) use dns::Resolver;
pub(crate) use settings::Settings;
pub(crate) use streams::{Handler, StreamEvent, Streams};
pub(crate) use udp::Datagrams;
