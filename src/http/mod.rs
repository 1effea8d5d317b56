//! XCAP and indirect bodies over HTTP.

mod body;
mod caller;
pub(crate) mod conditions;
mod connection;
pub(crate) mod failure;
mod handler;
mod listener;
mod metrics;
mod quota;
mod refusal;
mod response;
mod settings;
mod write_timeout;
mod xcap;

use std::sync::Arc;

use tokio_util::task::TaskTracker;

use self::connection::Connections;
pub(crate) use self::{
    caller::Peer,
    connection::Resources,
    handler::RequestHandler,
    listener::{Port, Scheme},
    metrics::Metrics,
    settings::Settings,
    xcap::Xcap,
};

/// Opens the ports and serves `handler` on them. The tracker waits until the ports and all their
/// connections have closed.
pub(crate) fn start(
    handler: impl RequestHandler,
    resources: Resources,
    ports: Vec<Port>,
) -> anyhow::Result<TaskTracker> {
    let stop = resources.stop.clone();
    let connections = Arc::new(Connections::new(handler, resources));
    let tasks = connections.tasks.clone();
    for port in ports {
        let (scheme, listener) = port.open()?;
        let accepting = connections.clone().accept(scheme, listener);
        let guard = stop.clone().drop_guard();
        tasks.spawn(async move {
            // A server that has lost a port must not go on looking healthy.
            let _guard = guard;
            accepting.await;
        });
    }
    tasks.close();
    Ok(tasks)
}
