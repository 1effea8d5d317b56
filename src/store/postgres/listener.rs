//! The connection that hears of other nodes' commits, and marks the store as in use.

use std::{future::poll_fn, time::Duration};

use tokio::sync::watch;
use tokio_postgres::{AsyncMessage, Client};
use tokio_util::task::AbortOnDropHandle;

use super::{IN_USE_LOCK, session::within, target::Target};
use crate::store::{Result, StoreError};

const RETRY: Duration = Duration::from_millis(250);

struct Listener {
    client: Client,
    /// Ends when the connection does.
    reader: AbortOnDropHandle<()>,
}

/// Connects once, then keeps connected until the handle is dropped.
pub(super) async fn start(
    target: Target,
    wake: watch::Sender<()>,
) -> Result<AbortOnDropHandle<()>> {
    let mut listener = Listener::connect(&target, &wake).await?;
    Ok(AbortOnDropHandle::new(tokio::spawn(async move {
        loop {
            let error = listener.lost(target.timeout).await;
            tracing::warn!(%error, "lost {}", target.place);
            listener = loop {
                tokio::time::sleep(RETRY).await;
                match Listener::connect(&target, &wake).await {
                    Ok(listener) => break listener,
                    Err(error) => tracing::debug!(%error, "cannot reach {}", target.place),
                }
            };
            tracing::info!("reached {} again", target.place);
            // Nobody repeats what was announced in between.
            wake.send_replace(());
        }
    })))
}

impl Listener {
    async fn connect(target: &Target, wake: &watch::Sender<()>) -> Result<Self> {
        let connecting = target.config.connect(target.tls.clone());
        let (client, mut connection) = within(target.timeout, connecting).await?;
        let wake = wake.clone();
        let reader = AbortOnDropHandle::new(tokio::spawn(async move {
            while let Some(Ok(message)) = poll_fn(|cx| connection.poll_message(cx)).await {
                if matches!(message, AsyncMessage::Notification(_)) {
                    wake.send_replace(());
                }
            }
        }));
        let lock = format!("SELECT pg_try_advisory_lock_shared({IN_USE_LOCK})");
        let locked = within(target.timeout, client.query_one(&lock, &[])).await?;
        if !locked.try_get::<_, bool>(0)? {
            return Err(StoreError::Locked(target.place.clone()));
        }
        within(target.timeout, client.batch_execute("LISTEN xcapd")).await?;
        Ok(Self { client, reader })
    }

    /// A listener sends nothing, so only by asking does it learn of a silent database.
    async fn lost(mut self, timeout: Duration) -> StoreError {
        while tokio::time::timeout(timeout / 2, &mut self.reader)
            .await
            .is_err()
        {
            if let Err(error) = within(timeout, self.client.batch_execute("")).await {
                return error;
            }
        }
        StoreError::Unavailable("the connection closed".into())
    }
}
