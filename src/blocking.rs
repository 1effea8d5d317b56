//! Work that blocks, run off the async threads.

use tokio::task::{JoinError, spawn_blocking};

/// An error means that `work` panicked.
pub(crate) async fn run<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, JoinError> {
    match spawn_blocking(work).await {
        // The runtime is shutting down, and will drop the caller too. Nothing has failed.
        Err(error) if error.is_cancelled() => std::future::pending().await,
        done => done,
    }
}
