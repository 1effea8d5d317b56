//! XCAP and indirect bodies over HTTP.

mod body;
mod caller;
pub(crate) mod conditions;
mod connection;
pub(crate) mod failure;
mod listener;
mod metrics;
mod quota;
mod refusal;
mod response;
mod settings;
mod stall;
mod xcap;

use std::sync::Arc;

use hyper::{
    Request,
    body::{Body, Incoming},
};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use self::connection::Connections;
pub(crate) use self::{
    caller::Peer,
    listener::{Port, Scheme},
    metrics::Metrics,
    settings::Settings,
    xcap::Xcap,
};
use crate::{access::CredentialChecker, tls::Tls};

type Response = hyper::Response<http_body_util::Full<bytes::Bytes>>;

/// What is served on a set of ports: XCAP, or the admin API.
pub(crate) trait Site: Send + Sync + 'static {
    type Body: Body<Data: Send, Error: std::error::Error + Send + Sync> + Send + 'static;

    /// Whether a client that has closed its half still gets its answer. If so, a response that
    /// waits for something to send cannot tell that the client has gone.
    const ALLOWS_HALF_CLOSE: bool;

    fn answer(
        &self,
        request: Request<Incoming>,
        peer: &Peer,
    ) -> impl Future<Output = hyper::Response<Self::Body>> + Send;
}

/// What any site's connections need.
#[derive(Clone)]
pub(crate) struct Parts {
    pub(crate) settings: Settings,
    pub(crate) checker: Arc<CredentialChecker>,
    pub(crate) tls: Tls,
    /// Closes the ports, and each connection once it has answered the request in hand.
    pub(crate) stop: CancellationToken,
}

pub(crate) struct Running(TaskTracker);

/// Opens the ports and serves `site` on them.
pub(crate) fn start(site: impl Site, parts: Parts, ports: Vec<Port>) -> anyhow::Result<Running> {
    let stop = parts.stop.clone();
    let connections = Arc::new(Connections::new(site, parts));
    let tasks = connections.tasks.clone();
    for port in ports {
        let (scheme, listener) = port.open()?;
        let (accepting, guard) = (
            connections.clone().accept(scheme, listener),
            stop.clone().drop_guard(),
        );
        tasks.spawn(async move {
            // A server that has lost a port must not go on looking healthy.
            let _guard = guard;
            accepting.await;
        });
    }
    tasks.close();
    Ok(Running(tasks))
}

impl Running {
    /// Waits until the ports and all their connections have closed.
    pub(crate) async fn stopped(self) {
        self.0.wait().await;
    }
}
