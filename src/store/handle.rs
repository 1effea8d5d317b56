//! Opens a store, on the engine that the settings choose.

use std::{collections::HashMap, path::Path, sync::Arc};

use prometheus_client::registry::Registry;
use tokio::sync::{Mutex, watch};

use super::{
    NodeId, Result, Settings, ShardId, metrics::Metrics, postgres::Postgres, queue::Queue,
    sqlite::Sqlite,
};

/// Runs the same expression on whichever engine the store has, and times it as `$operation`.
macro_rules! on_engine {
    ($store:expr, $operation:literal, $engine:ident => $work:expr) => {{
        let started = std::time::Instant::now();
        let outcome = match &$store.0.engine {
            $crate::store::handle::Engine::Sqlite($engine) => $work,
            $crate::store::handle::Engine::Postgres($engine) => $work,
        };
        $store.0.metrics.record($operation, started, &outcome);
        outcome
    }};
}
pub(super) use on_engine;

/// A handle on the store. Clones share it, and the last one dropped closes it.
#[derive(Clone)]
pub(crate) struct Store(pub(super) Arc<Inner>);

pub(super) struct Inner {
    pub(super) engine: Engine,
    pub(super) metrics: Metrics,
    pub(super) writes: Queue,
    /// The shards that each node has been told it holds. The reply to a commit can be lost, so the
    /// store may have given it others, which its next `adopt` reports.
    pub(super) known_shards: Mutex<HashMap<NodeId, Vec<ShardId>>>,
    pub(super) wake: watch::Sender<()>,
}

pub(super) enum Engine {
    Sqlite(Sqlite),
    Postgres(Postgres),
}

impl Store {
    /// Opens the store, and creates it if there is none. `data_dir` is used only by SQLite.
    pub(crate) async fn open(settings: &Settings, data_dir: &Path) -> Result<Self> {
        let wake = watch::Sender::new(());
        let engine = match &settings.url {
            None => Engine::Sqlite(Sqlite::open(settings, data_dir).await?),
            Some(url) => Engine::Postgres(Postgres::open(url, settings, wake.clone()).await?),
        };
        Ok(Self(Arc::new(Inner {
            engine,
            metrics: Metrics::new(),
            writes: Queue::default(),
            known_shards: Mutex::default(),
            wake,
        })))
    }

    /// Whether other nodes may write to it too.
    pub(crate) fn is_shared(&self) -> bool {
        matches!(self.0.engine, Engine::Postgres(_))
    }

    /// Random, made with the store, and the same on all its nodes.
    pub(crate) fn secret(&self) -> [u8; 32] {
        match &self.0.engine {
            Engine::Sqlite(engine) => engine.secret,
            Engine::Postgres(engine) => engine.secret,
        }
    }

    pub(crate) fn register_metrics(&self, registry: &mut Registry) {
        self.0.metrics.register(registry);
    }

    /// A hint that the log or a mailbox may have something new. Hints can be lost, so poll too.
    pub(crate) fn wake(&self) -> watch::Receiver<()> {
        self.0.wake.subscribe()
    }
}
