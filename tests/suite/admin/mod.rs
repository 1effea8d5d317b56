//! The admin listener, and the commands that use it.

mod access;
mod commands;
mod console;
mod documents;
mod health;
mod openapi;
mod subscriptions;
mod trace;

use crate::{
    sip::{subscribe::Subscribe, watcher::Watcher},
    support::{Server, Setup, documents::SERVICE_CONFIG},
};

/// With the admin listener, and no wait between NOTIFYs.
fn start() -> Server {
    Setup::new()
        .admin()
        .config("notify.min_interval = '0s'")
        .start()
}

/// A subscriber to the service configuration, over TCP so that nothing is sent twice.
fn watch(server: &Server, who: &str) -> Watcher {
    let peer = crate::sip::peer::Peer::tcp(server);
    Watcher::over(peer, Subscribe::list(who, &[SERVICE_CONFIG]))
}
