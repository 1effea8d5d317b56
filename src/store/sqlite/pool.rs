//! Runs SQLite's blocking calls off the async threads, first come first served.

use std::{fs::File, sync::Arc};

use parking_lot::Mutex;
use rusqlite::{Connection, Params};
use tokio::sync::Semaphore;

use super::files;
use crate::store::{Result, StoreError};

/// Callers that may wait at once. A disk that is this far behind is not coping.
const MAX_WAITING: usize = 16_384;

pub(super) struct Pool {
    shared: Arc<Shared>,
    permits: Arc<Semaphore>,
    waiting: Semaphore,
}

struct Shared {
    /// As many as there are permits, so whoever has a permit finds one free.
    connections: Vec<Mutex<Connection>>,
    /// Dropped after the connections: the directory stays locked until they have closed.
    _lock: Arc<File>,
}

impl Pool {
    pub(super) fn new(connections: Vec<Connection>, lock: &Arc<File>) -> Self {
        Self {
            permits: Arc::new(Semaphore::new(connections.len())),
            waiting: Semaphore::new(MAX_WAITING),
            shared: Arc::new(Shared {
                connections: connections.into_iter().map(Mutex::new).collect(),
                _lock: lock.clone(),
            }),
        }
    }

    pub(super) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Connection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let busy = || StoreError::Unavailable(format!("{MAX_WAITING} requests are waiting"));
        let _queued = self.waiting.try_acquire().map_err(|_| busy())?;
        let permit = self.permits.clone().acquire_owned().await;
        let (permit, shared) = (permit.map_err(|_| busy())?, self.shared.clone());
        blocking(move || {
            let _permit = permit;
            let free = shared.connections.iter().cycle().find_map(Mutex::try_lock);
            let mut connection = free.expect("a pool has connections");
            work(&mut connection).inspect_err(|error| {
                if matches!(error, StoreError::Full(_) | StoreError::Failed(_)) {
                    files::shrink_log(&connection);
                }
            })
        })
        .await
    }
}

/// Waits until the pools are idle, closes all their connections, and puts others in their places.
pub(super) async fn reopen(
    pools: &[&Pool],
    open: impl FnOnce() -> Result<Vec<Connection>> + Send + 'static,
) -> Result<()> {
    let mut held = Vec::new();
    for pool in pools {
        let all = pool.shared.connections.len() as u32;
        let permits = pool.permits.clone().acquire_many_owned(all).await;
        held.push((pool.shared.clone(), permits));
    }
    blocking(move || {
        let slots = || held.iter().flat_map(|(shared, _)| &shared.connections);
        for slot in slots() {
            *slot.lock() = Connection::open_in_memory()?;
        }
        for (slot, connection) in slots().zip(open()?) {
            *slot.lock() = connection;
        }
        Ok(())
    })
    .await
}

/// Runs a statement, and keeps it prepared for the next time.
pub(super) fn execute(db: &Connection, sql: &str, parameters: impl Params) -> Result<()> {
    db.prepare_cached(sql)?.execute(parameters)?;
    Ok(())
}

pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let done = crate::util::blocking::run(work).await;
    done.map_err(|error| StoreError::Failed(error.to_string()))?
}
