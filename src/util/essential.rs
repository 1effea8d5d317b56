//! Tasks that the server cannot do without.

use tokio_util::sync::CancellationToken;

/// Runs `work` until `stop`. If it ends first, as by a panic, it stops the rest, so that a server
/// with a part missing is restarted and does not go on looking healthy.
pub(crate) fn spawn(stop: &CancellationToken, work: impl Future<Output = ()> + Send + 'static) {
    let stop = stop.clone();
    tokio::spawn(async move {
        let _guard = stop.drop_guard_ref();
        stop.run_until_cancelled(work).await;
    });
}
