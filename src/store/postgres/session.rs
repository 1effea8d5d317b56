//! Pooled connections on which nothing waits for long.

use std::{pin::pin, sync::Arc, time::Duration};

use deadpool::managed::{self, Metrics, PoolError, RecycleError, RecycleResult};
use deadpool_postgres::Runtime;
use futures_util::TryStreamExt;
use tokio::runtime::Handle;
use tokio_postgres::{Row, error::SqlState, types::ToSql};

use super::{
    connection::{Connection, Timeline, describe},
    connector::Connector,
    target::Target,
};
use crate::store::{Result, StoreError};

/// Advisory locks, as SQL arguments. The first number spells "xcap".
pub(super) const MIGRATION_LOCK: &str = "2019778928, 1";
pub(super) const ADOPTION_LOCK: &str = "2019778928, 2";
/// Shared by the running nodes, and exclusive for a restore.
pub(super) const IN_USE_LOCK: &str = "2019778928, 3";

type Parameters<'a> = &'a [&'a (dyn ToSql + Sync)];
type Object = managed::Object<Manager>;

struct Manager(Arc<Connector>);

impl managed::Manager for Manager {
    type Type = Connection;
    type Error = StoreError;

    async fn create(&self) -> Result<Connection> {
        self.0.connect().await
    }

    async fn recycle(&self, connection: &mut Connection, _: &Metrics) -> RecycleResult<StoreError> {
        if connection.client.is_closed() || !self.0.is_primary(&connection.server) {
            return Err(RecycleError::message("it does not lead to the primary"));
        }
        Ok(())
    }
}

pub(super) struct Pool {
    connections: managed::Pool<Manager>,
    connector: Arc<Connector>,
}

impl Pool {
    /// Makes the first connection, for as long as it takes each host to give its own error.
    pub(super) async fn open(connector: &Arc<Connector>, size: usize) -> Result<Self> {
        let connections = managed::Pool::builder(Manager(connector.clone()))
            .max_size(size)
            .runtime(Runtime::Tokio1)
            .wait_timeout(Some(connector.target.timeout));
        let pool = Self {
            connections: (connections.build()).map_err(|e| StoreError::Failed(e.to_string()))?,
            connector: connector.clone(),
        };
        match pool.connections.get().await {
            Err(PoolError::Backend(error)) => Err(error),
            _ => Ok(pool),
        }
    }

    pub(super) fn location(&self) -> &str {
        &self.connector.target.location
    }

    pub(super) async fn session(&self) -> Result<Session<'_>> {
        let Target {
            timeout, location, ..
        } = &self.connector.target;
        // In a task, so that a connection too slow for this caller is there for the next.
        let connections = self.connections.clone();
        let getting = tokio::spawn(async move { connections.get().await });
        match tokio::time::timeout(*timeout, getting).await {
            Ok(Ok(Ok(connection))) => Ok(Session {
                pool: self,
                connection: Some(connection),
                time_limit: *timeout,
                in_flight: false,
                in_transaction: false,
            }),
            Ok(Ok(Err(PoolError::Backend(error)))) => Err(error),
            _ => Err(StoreError::Unavailable(format!(
                "cannot reach {location}: no connection within {timeout:?}"
            ))),
        }
    }

    /// While one commit waits for the standby, more would only use up the connections that reads need.
    pub(super) async fn writer(&self) -> Result<Session<'_>> {
        if self.connector.lacks_standby() {
            return Err(StoreError::Unavailable(format!(
                "commits to {} are waiting for its synchronous standby",
                self.location()
            )));
        }
        self.session().await
    }

    pub(super) async fn begin(&self) -> Result<Session<'_>> {
        let mut session = self.writer().await?;
        session.begin("BEGIN").await?;
        Ok(session)
    }

    /// One statement, which is its own transaction.
    pub(super) async fn rows(&self, sql: &str, parameters: Parameters<'_>) -> Result<Vec<Row>> {
        self.session().await?.rows(sql, parameters).await
    }
}

/// A connection taken from the pool. Dropped in mid-statement or mid-transaction, it is closed, which rolls
/// back. COMMIT is sent only after all else is answered, so nothing abandoned takes effect later.
pub(super) struct Session<'a> {
    pool: &'a Pool,
    connection: Option<Object>,
    time_limit: Duration,
    in_flight: bool,
    in_transaction: bool,
}

impl Session<'_> {
    /// Gives the statements that follow time to write this much.
    pub(super) fn allow_for(&mut self, bytes: usize) {
        self.allow(Duration::from_micros(bytes as u64));
    }

    pub(super) fn allow(&mut self, extra: Duration) {
        self.time_limit = self.pool.connector.target.timeout + extra;
    }

    pub(super) fn timeline(&self) -> Timeline {
        self.connection().server.timeline
    }

    pub(super) fn note_read_only(&self) {
        (self.pool.connector).note_read_only(&self.connection().server);
    }

    pub(super) async fn begin(&mut self, sql: &str) -> Result<()> {
        self.in_transaction = true;
        self.script(sql).await
    }

    pub(super) async fn commit(&mut self) -> Result<()> {
        self.script("COMMIT").await?;
        self.in_transaction = false;
        Ok(())
    }

    pub(super) async fn script(&mut self, sql: &str) -> Result<()> {
        self.in_flight = true;
        let work = self.connection().client.batch_execute(sql);
        self.within(work).await?;
        self.in_flight = false;
        Ok(())
    }

    /// The time-out runs from row to row, so a result of any length can arrive.
    pub(super) async fn each(
        &mut self,
        sql: &str,
        parameters: Parameters<'_>,
        mut take: impl FnMut(Row) -> Result<()>,
    ) -> Result<()> {
        self.in_flight = true;
        let connection = &self.connection().client;
        let start = async {
            let statement = connection.prepare_cached(sql).await?;
            (connection.query_raw(&statement, parameters.iter().copied())).await
        };
        let mut rows = pin!(self.within(start).await?);
        while let Some(row) = self.within(rows.try_next()).await? {
            take(row)?;
        }
        self.in_flight = false;
        Ok(())
    }

    pub(super) async fn rows(&mut self, sql: &str, parameters: Parameters<'_>) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        let keep = |row| {
            rows.push(row);
            Ok(())
        };
        self.each(sql, parameters, keep).await?;
        Ok(rows)
    }

    pub(super) async fn row(&mut self, sql: &str, parameters: Parameters<'_>) -> Result<Row> {
        let row = self.rows(sql, parameters).await?.pop();
        row.ok_or_else(|| StoreError::Failed(format!("no row for `{sql}`")))
    }

    /// After silence the idle connections are suspect too, and each would cost a time-out.
    async fn within<T>(
        &self,
        work: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> Result<T> {
        let watched = async {
            work.await.inspect_err(|error| {
                if error.code() == Some(&SqlState::READ_ONLY_SQL_TRANSACTION) {
                    self.note_read_only();
                }
            })
        };
        within(self.time_limit, watched).await.inspect_err(|error| {
            if matches!(error, StoreError::Unavailable(_)) {
                self.pool.connections.retain(|_, _| false);
            }
        })
    }

    fn connection(&self) -> &Object {
        self.connection.as_ref().expect("taken only when dropped")
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        let is_broken = self.in_flight || self.in_transaction;
        let Some(connection) = self.connection.take().filter(|_| is_broken) else {
            return;
        };
        let Some(runtime) = Handle::try_current().ok().filter(|_| self.in_flight) else {
            return drop(Object::take(connection));
        };
        // A server process that waits, as for a standby, does not notice that its client has gone.
        // Nor may it be cancelled: it would report its commit as done. So it keeps its place in
        // the pool until it has finished.
        let idle = self.pool.connector.idle(&connection);
        runtime.spawn(async move {
            tokio::select! {
                _ = connection.client.batch_execute("") => {}
                () = idle => {}
            }
            drop(Object::take(connection));
        });
    }
}

pub(super) async fn within<T>(
    time_limit: Duration,
    work: impl Future<Output = Result<T, tokio_postgres::Error>>,
) -> Result<T> {
    let timed_out = |_| StoreError::Unavailable(format!("no answer within {time_limit:?}"));
    let outcome = tokio::time::timeout(time_limit, work).await;
    Ok(outcome.map_err(timed_out)??)
}

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> Self {
        // Connection, transaction state, rollback, resources, locks, shutdown.
        const TRANSIENT: [&str; 6] = ["08", "25", "40", "53", "55", "57"];
        let text = describe(&error);
        let is_transient = |code: &str| TRANSIENT.iter().any(|class| code.starts_with(class));
        match error.code() {
            Some(&SqlState::DISK_FULL) => Self::Full(text),
            Some(state) if !is_transient(state.code()) => Self::Failed(text),
            _ => Self::Unavailable(text),
        }
    }
}

/// One field of each item, to pass as an array.
pub(super) fn array<T, U>(items: impl IntoIterator<Item = T>, field: impl FnMut(T) -> U) -> Vec<U> {
    items.into_iter().map(field).collect()
}
