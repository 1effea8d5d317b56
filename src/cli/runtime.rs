//! Running a command's async work, and stopping it on a signal.

use std::{io, task::Poll};

use tokio::signal::unix::{SignalKind, signal};

pub(super) const INTERRUPT: (SignalKind, &str) = (SignalKind::interrupt(), "interrupted");
pub(super) const TERMINATE: (SignalKind, &str) = (SignalKind::terminate(), "terminated");
pub(super) const HANG_UP: (SignalKind, &str) = (SignalKind::hangup(), "hung up");

pub(super) fn block_on<T>(work: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    tokio::runtime::Runtime::new()?.block_on(work)
}

/// Catches these signals from now on. The future gives the text of the first that comes.
pub(super) fn first_signal<const N: usize>(
    kinds: [(SignalKind, &'static str); N],
) -> io::Result<impl Future<Output = &'static str> + Unpin> {
    let caught = kinds.map(|(kind, text)| Ok((signal(kind)?, text)));
    let mut caught = caught.into_iter().collect::<io::Result<Vec<_>>>()?;
    Ok(std::future::poll_fn(move |context| {
        let mut all = caught.iter_mut();
        all.find_map(|(signal, text)| signal.poll_recv(context).is_ready().then_some(*text))
            .map_or(Poll::Pending, Poll::Ready)
    }))
}
