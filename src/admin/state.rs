//! What every handler shares.

use std::sync::{
    Arc, OnceLock,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use arc_swap::ArcSwap;
use prometheus_client::registry::Registry;
use tokio_util::sync::CancellationToken;

use super::{credentials::Credentials, queries::ClusterQueries};
use crate::{documents::Documents, http, util::time::Timestamp};

/// The admin listener serves health checks from the start, and the API once `server` is set.
pub(crate) struct Admin {
    pub(super) credentials: ArcSwap<Credentials>,
    pub(super) server: OnceLock<Arc<Server>>,
    pub(super) started: Timestamp,
    draining: AtomicBool,
}

/// The parts of a server that is ready.
pub(crate) struct Server {
    pub(crate) documents: Arc<Documents>,
    pub(crate) queries: ClusterQueries,
    pub(crate) store_is_shared: bool,
    pub(crate) http: http::Metrics,
    pub(crate) registry: Registry,
    /// In bytes.
    pub(crate) max_document: usize,
    /// Cancelled once the server has begun to stop.
    pub(crate) stop: CancellationToken,
}

impl Admin {
    pub(crate) fn new(credentials: Credentials) -> Arc<Self> {
        Arc::new(Self {
            credentials: ArcSwap::from_pointee(credentials),
            server: OnceLock::new(),
            started: Timestamp::now(),
            draining: AtomicBool::new(false),
        })
    }

    pub(crate) fn set_ready(&self, server: Server) {
        self.server.get_or_init(|| Arc::new(server));
    }

    /// From now on health checks say "not ready", and all else is served as before.
    pub(crate) fn set_draining(&self) {
        self.draining.store(true, Relaxed);
    }

    /// Whether a load balancer should send work here, or why not.
    pub(super) fn readiness(&self) -> Result<(), &'static str> {
        match self.draining.load(Relaxed) {
            true => Err("the server is stopping"),
            false => self.ready_server().map(drop),
        }
    }

    pub(crate) fn replace_credentials(&self, credentials: Credentials) {
        self.credentials.store(Arc::new(credentials));
    }

    /// The server, or why it is unavailable.
    pub(super) fn ready_server(&self) -> Result<&Arc<Server>, &'static str> {
        match self.server.get() {
            None => Err("the server is starting"),
            Some(server) if server.stop.is_cancelled() => Err("the server is stopping"),
            Some(server) => Ok(server),
        }
    }
}
