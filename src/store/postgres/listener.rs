//! The connection that hears of other nodes' commits, watches the primary, and marks the store as
//! in use.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use tokio_util::task::AbortOnDropHandle;

use super::{
    connection::{Connection, IS_READ_ONLY},
    connector::{Activity, Connector},
    session::{IN_USE_LOCK, within},
};
use crate::store::{Result, StoreError};

const RETRY: Duration = Duration::from_millis(250);
const MAX_CHECK_INTERVAL: Duration = Duration::from_secs(1);

/// Connects once, then keeps connected until the handle is dropped.
pub(super) async fn start(connector: Arc<Connector>) -> Result<AbortOnDropHandle<()>> {
    let mut connection = listen(&connector).await?;
    Ok(AbortOnDropHandle::new(tokio::spawn(async move {
        let location = &connector.target.location;
        loop {
            let error = lost(&connector, connection).await;
            tracing::warn!(%error, "lost {location}");
            let mut reported = None;
            connection = loop {
                tokio::time::sleep(RETRY).await;
                match listen(&connector).await {
                    Ok(connection) => break connection,
                    Err(error) if reported.as_ref() == Some(&error) => {}
                    Err(error) => tracing::warn!("{}", reported.insert(error)),
                }
            };
            tracing::info!("reached {location} again");
            // Nobody repeats what was announced in between.
            connector.wake.send_replace(());
        }
    })))
}

async fn listen(connector: &Connector) -> Result<Connection> {
    let (connection, target) = (connector.connect().await?, &connector.target);
    let lock = format!("SELECT pg_try_advisory_lock_shared({IN_USE_LOCK})");
    let locked = within(target.timeout, connection.client.query_one(&lock, &[])).await?;
    if !locked.try_get::<_, bool>(0)? {
        return Err(StoreError::Locked(target.location.clone()));
    }
    let listening = connection.client.batch_execute("LISTEN xcapd");
    within(target.timeout, listening).await?;
    check(connector, &connection).await?;
    Ok(connection)
}

/// A listener sends nothing, so only by asking does it learn of a silent database.
async fn lost(connector: &Connector, connection: Connection) -> StoreError {
    let pause = MAX_CHECK_INTERVAL.min(connector.target.timeout / 2);
    let checking = async {
        loop {
            tokio::time::sleep(pause).await;
            if let Err(error) = check(connector, &connection).await {
                break error;
            }
        }
    };
    let cause = tokio::select! {
        error = checking => return error,
        () = connection.closed.cancelled() => "the connection closed",
        () = connector.demoted(&connection.server) => "its server is no longer the primary",
    };
    StoreError::Unavailable(cause.into())
}

async fn check(connector: &Connector, connection: &Connection) -> Result<()> {
    let (timeout, asked) = (connector.target.timeout, Instant::now());
    let select = format!(
        "SELECT {IS_READ_ONLY}, coalesce(array_agg(pid), '{{}}'), coalesce(bool_or(
           wait_event = 'SyncRep' AND application_name = current_setting('application_name')
           AND query_start < now() - make_interval(secs => $1)), false)
         FROM pg_stat_activity
         WHERE usename = session_user AND wait_event_type IS DISTINCT FROM 'Client'"
    );
    let asking = async {
        let (client, seconds) = (&connection.client, timeout.as_secs_f64());
        (client.query_one(&client.prepare_cached(&select).await?, &[&seconds])).await
    };
    let row = within(timeout, asking).await?;
    if row.try_get(0)? {
        connector.note_read_only(&connection.server);
        return Err(StoreError::Unavailable("its server is read-only".into()));
    }
    let activity = Activity {
        asked,
        busy: row.try_get(1)?,
        lacks_standby: row.try_get(2)?,
    };
    connector.note_activity(&connection.server, activity);
    Ok(())
}
