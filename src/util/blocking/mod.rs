//! Work that blocks, run off the async threads.

mod pool;

use tokio::task::{JoinError, spawn_blocking};

pub(crate) use self::pool::WorkerPool;

/// For the server's own work; a caller's goes to the [`WorkerPool`]. An error means
/// that `work` panicked.
pub(crate) async fn run<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, JoinError> {
    match spawn_blocking(work).await {
        // The runtime is shutting down, and will drop the caller too. Nothing has failed.
        Err(error) if error.is_cancelled() => std::future::pending().await,
        done => done,
    }
}
