//! Where connections deliver what happens on them.

use std::net::IpAddr;

use tokio::sync::{Mutex, mpsc};

use super::settings::Settings;
use crate::{
    sip::{
        flow::{BranchId, Flow, SendFailure},
        framing::FramingError,
    },
    tls::PeerCertificate,
};

/// Something that happened on a connection.
pub(crate) enum StreamEvent<'a> {
    Message {
        bytes: &'a [u8],
        flow: &'a Flow,
        certificate: Option<&'a PeerCertificate>,
    },
    /// The start of a message whose end cannot be found. One response can still be sent.
    FramingError {
        bytes: &'a [u8],
        flow: &'a Flow,
        why: FramingError,
    },
    /// Also comes for requests that got a response before their connection broke.
    Lost(BranchId, SendFailure),
}

/// Turns events into the owner's own type, on the connection's task.
pub(crate) trait Handler: Send + Sync + 'static {
    type Event: Send + 'static;

    fn event(&self, event: StreamEvent<'_>) -> Self::Event;

    /// Whether this peer may open any number of connections.
    fn trusts(&self, peer: IpAddr) -> bool;
}

/// What all connections share.
pub(super) struct Context<H: Handler> {
    pub(super) settings: Settings,
    pub(super) handler: H,
    pub(super) events: mpsc::Sender<H::Event>,
    /// Long messages are parsed one at a time, which leaves the other threads to everybody else.
    pub(super) long_message: Mutex<()>,
}
