//! XCAP and indirect bodies over HTTP.

mod body;
mod caller;
mod conditions;
mod connection;
mod listener;
mod quota;
mod refusal;
mod response;
mod settings;
mod stall;
mod xcap;

use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use self::connection::Connections;
pub(crate) use self::{
    listener::{Port, Scheme},
    settings::Settings,
};
use crate::{access::Gate, documents::Documents, tls::Tls, xcap::uri::XcapRoot};

type Response = hyper::Response<http_body_util::Full<bytes::Bytes>>;

/// What the HTTP side is made from.
pub(crate) struct Parts {
    pub(crate) settings: Settings,
    pub(crate) root: XcapRoot,
    /// In bytes. A larger body is refused unread.
    pub(crate) max_document: usize,
    pub(crate) documents: Arc<Documents>,
    pub(crate) gate: Arc<Gate>,
    pub(crate) tls: Tls,
    /// Closes the ports, and each connection once it has answered the request in hand.
    pub(crate) stop: CancellationToken,
}

pub(crate) struct Running(Arc<Connections>);

/// Opens the ports and serves them.
pub(crate) fn start(parts: Parts, ports: Vec<Port>) -> anyhow::Result<Running> {
    let connections = Arc::new(Connections::new(parts));
    for port in ports {
        let (scheme, listener) = port.open()?;
        let accept = connections.clone().accept(scheme, listener);
        connections.tasks.spawn(accept);
    }
    connections.tasks.close();
    Ok(Running(connections))
}

impl Running {
    /// Waits until the ports and all their connections have closed.
    pub(crate) async fn stopped(self) {
        self.0.tasks.wait().await;
    }
}
