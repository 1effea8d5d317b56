//! Health, metrics, the JSON API and the console.

mod assets;
mod credentials;
mod documents;
mod error;
mod health;
mod history;
pub(crate) mod model;
mod overview;
mod page;
pub(crate) mod queries;
mod request;
mod routes;
mod session;
mod subscriptions;
mod trace;
pub(crate) mod transfer;

use std::{
    net::SocketAddr,
    path::PathBuf,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use arc_swap::ArcSwap;
use prometheus_client::registry::Registry;
use serde::Deserialize;
use tokio_util::sync::CancellationToken;

pub(crate) use self::credentials::{Credentials, Token};
use self::queries::ClusterQueries;
use crate::{documents::Documents, http, util::time::Timestamp};

/// The `[admin]` table.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    pub(crate) listen: Option<SocketAddr>,
    pub(crate) tls: bool,
    /// Hashed tokens and their identities.
    pub(crate) credentials: Option<PathBuf>,
}

/// Answers health checks from the start, and the rest once it has been given the server.
pub(crate) struct Admin {
    credentials: ArcSwap<Credentials>,
    server: OnceLock<Arc<Server>>,
    started: Timestamp,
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
    /// Cancelled once it has begun to stop.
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

    /// What to serve on the admin listener.
    pub(crate) fn site(self: &Arc<Self>) -> impl http::Site + use<> {
        routes::Routes::new(self.clone())
    }

    pub(crate) fn set_ready(&self, server: Server) {
        self.server.get_or_init(|| Arc::new(server));
    }

    /// From now on health checks say "not ready", and all else is served as before.
    pub(crate) fn set_draining(&self) {
        self.draining.store(true, Relaxed);
    }

    /// Whether a load balancer should send work here, or why not.
    fn readiness(&self) -> Result<(), &'static str> {
        match self.draining.load(Relaxed) {
            true => Err("the server is stopping"),
            false => self.ready().map(drop),
        }
    }

    pub(crate) fn replace_credentials(&self, credentials: Credentials) {
        self.credentials.store(Arc::new(credentials));
    }

    /// The server, or why there is none to ask.
    fn ready(&self) -> Result<&Arc<Server>, &'static str> {
        match self.server.get() {
            None => Err("the server is starting"),
            Some(server) if server.stop.is_cancelled() => Err("the server is stopping"),
            Some(server) => Ok(server),
        }
    }
}
