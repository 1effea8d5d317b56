//! Documents, history, the change log and subscriptions, on disk.
//!
//! [`Store`] means the same on both engines: SQLite for one process, PostgreSQL for several nodes.

/// Runs the same expression on whichever engine the store has, and times it as `$operation`.
macro_rules! on_engine {
    ($store:expr, $operation:literal, $engine:ident => $work:expr) => {{
        let started = std::time::Instant::now();
        let outcome = match &$store.0.engine {
            $crate::store::Engine::Sqlite($engine) => $work,
            $crate::store::Engine::Postgres($engine) => $work,
        };
        $store.0.metrics.record($operation, started, &outcome);
        outcome
    }};
}

pub(crate) mod backup;
mod column;
mod documents;
mod error;
mod item;
mod metrics;
mod model;
mod plan;
mod postgres;
mod queue;
mod rollback;
mod settings;
mod shards;
mod sqlite;
#[cfg(test)]
mod tests;

use std::{path::Path, sync::Arc};

use error::Result;
pub(crate) use error::StoreError;
pub(crate) use model::*;
use nix::sys::signal::Signal;
pub(crate) use rollback::Rollback;
pub(crate) use settings::Settings;
use tokio::{
    signal::unix::{SignalKind, signal},
    sync::watch,
};

/// The layout of the tables, on either engine. A release opens its own and every earlier one.
const FORMAT: u32 = 1;

/// A handle on the store. Clones share it, and the last one dropped closes it.
#[derive(Clone)]
pub(crate) struct Store(Arc<Inner>);

struct Inner {
    engine: Engine,
    metrics: metrics::Metrics,
    writes: queue::Queue,
    handed_out: shards::HandedOut,
    wake: watch::Sender<()>,
}

enum Engine {
    Sqlite(sqlite::Sqlite),
    Postgres(postgres::Postgres),
}

impl Store {
    /// Opens the store, and creates it if there is none. `data_dir` is used only by SQLite.
    pub(crate) async fn open(settings: &Settings, data_dir: &Path) -> Result<Self> {
        let wake = watch::Sender::new(());
        let engine = match &settings.url {
            None => Engine::Sqlite(sqlite::Sqlite::open(settings, data_dir).await?),
            Some(url) => {
                Engine::Postgres(postgres::Postgres::open(url, settings, wake.clone()).await?)
            }
        };
        Ok(Self(Arc::new(Inner {
            engine,
            metrics: metrics::Metrics::new(),
            writes: queue::Queue::default(),
            handed_out: shards::HandedOut::default(),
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

    /// A hint that the log or a mailbox may have something new. Hints can be lost, so poll too.
    pub(crate) fn wake(&self) -> watch::Receiver<()> {
        self.0.wake.subscribe()
    }
}

fn fresh_secret() -> Result<[u8; 32]> {
    let mut secret = [0; 32];
    aws_lc_rs::rand::fill(&mut secret)
        .map_err(|_| StoreError::Failed("the system gives no random numbers".into()))?;
    Ok(secret)
}

fn check_format(found: u32, place: impl ToString) -> Result<()> {
    if found > FORMAT {
        let place = place.to_string();
        return Err(StoreError::NewerFormat { place, found });
    }
    Ok(())
}

/// Makes a write past `ulimit -f` an error. By default its signal ends the process.
fn survive_size_limit() -> Result<()> {
    // Tokio's handler stays in place after the stream is dropped.
    match signal(SignalKind::from_raw(Signal::SIGXFSZ as i32)) {
        Ok(_) => Ok(()),
        Err(error) => Err(StoreError::Failed(error.to_string())),
    }
}
