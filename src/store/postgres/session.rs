//! Pooled connections on which nothing waits for long.

use std::{error::Error as _, pin::pin, time::Duration};

use deadpool_postgres::{Manager, Object, PoolError, Runtime};
use futures_util::TryStreamExt;
use tokio_postgres::{Row, error::SqlState, types::ToSql};

use super::target::Target;
use crate::{
    store::{Result, StoreError, column::Column},
    xcap::uri::DocumentKey,
};

type Parameters<'a> = &'a [&'a (dyn ToSql + Sync)];

pub(super) struct Pool {
    connections: deadpool_postgres::Pool,
    timeout: Duration,
    place: String,
}

impl Pool {
    pub(super) fn new(target: &Target, size: usize) -> Result<Self> {
        let manager = Manager::new(target.config.clone(), target.tls.clone());
        let connections = deadpool_postgres::Pool::builder(manager)
            .max_size(size)
            .runtime(Runtime::Tokio1)
            .wait_timeout(Some(target.timeout))
            .create_timeout(Some(target.timeout * 3));
        Ok(Self {
            connections: (connections.build()).map_err(|e| StoreError::Failed(e.to_string()))?,
            timeout: target.timeout,
            place: target.place.clone(),
        })
    }

    pub(super) async fn session(&self) -> Result<Session<'_>> {
        // In a task, so that a connection too slow for this caller is there for the next.
        let connections = self.connections.clone();
        let getting = tokio::spawn(async move { connections.get().await });
        let cause = match tokio::time::timeout(self.timeout, getting).await {
            Ok(Ok(Ok(connection))) => {
                return Ok(Session {
                    pool: self,
                    connection: Some(connection),
                    patience: self.timeout,
                    in_flight: false,
                    in_transaction: false,
                });
            }
            Ok(Ok(Err(PoolError::Backend(error)))) => describe(&error),
            _ => format!("no connection within {:?}", self.timeout),
        };
        let place = &self.place;
        Err(StoreError::Unavailable(format!(
            "cannot reach {place}: {cause}"
        )))
    }

    pub(super) async fn begin(&self) -> Result<Session<'_>> {
        let mut session = self.session().await?;
        session.begin("BEGIN").await?;
        Ok(session)
    }

    /// One statement, which is its own transaction.
    pub(super) async fn rows(&self, sql: &str, parameters: Parameters<'_>) -> Result<Vec<Row>> {
        self.session().await?.rows(sql, parameters).await
    }

    /// After silence the idle connections are suspect too, and each would cost a time-out.
    async fn within<T>(
        &self,
        patience: Duration,
        work: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> Result<T> {
        within(patience, work).await.inspect_err(|error| {
            if matches!(error, StoreError::Unavailable(_)) {
                self.connections.retain(|_, _| false);
            }
        })
    }
}

/// A connection on loan. Dropped in mid-statement or mid-transaction, it is closed, which rolls
/// back. COMMIT is sent only after all else is answered, so nothing abandoned takes effect later.
pub(super) struct Session<'a> {
    pool: &'a Pool,
    connection: Option<Object>,
    patience: Duration,
    in_flight: bool,
    in_transaction: bool,
}

impl Session<'_> {
    /// Gives the statements that follow time to write this much.
    pub(super) fn allow_for(&mut self, bytes: usize) {
        self.allow(Duration::from_micros(bytes as u64));
    }

    pub(super) fn allow(&mut self, extra: Duration) {
        self.patience = self.pool.timeout + extra;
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
        let work = self.connection().batch_execute(sql);
        self.pool.within(self.patience, work).await?;
        self.in_flight = false;
        Ok(())
    }

    /// The time-out runs from row to row, so an answer of any length can arrive.
    pub(super) async fn each(
        &mut self,
        sql: &str,
        parameters: Parameters<'_>,
        mut take: impl FnMut(Row) -> Result<()>,
    ) -> Result<()> {
        self.in_flight = true;
        let connection = self.connection();
        let start = async {
            let statement = connection.prepare_cached(sql).await?;
            (connection.query_raw(&statement, parameters.iter().copied())).await
        };
        let mut rows = pin!(self.pool.within(self.patience, start).await?);
        while let Some(row) = self.pool.within(self.patience, rows.try_next()).await? {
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

    fn connection(&self) -> &Object {
        self.connection.as_ref().expect("taken only when dropped")
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        if self.in_flight || self.in_transaction {
            drop(self.connection.take().map(Object::take));
        }
    }
}

pub(super) async fn within<T>(
    patience: Duration,
    work: impl Future<Output = Result<T, tokio_postgres::Error>>,
) -> Result<T> {
    let silent = |_| StoreError::Unavailable(format!("no answer within {patience:?}"));
    Ok(tokio::time::timeout(patience, work)
        .await
        .map_err(silent)??)
}

/// The driver's own text leaves out the cause. A server's detail is left out: it quotes rows.
pub(super) fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(reported), _) => reported.message().to_owned(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> Self {
        // Connection, transaction state, rollback, resources, locks, shutdown.
        const PASSING: [&str; 6] = ["08", "25", "40", "53", "55", "57"];
        let text = describe(&error);
        match error.code() {
            Some(&SqlState::DISK_FULL) => Self::Full(text),
            Some(state) if !PASSING.iter().any(|class| state.code().starts_with(class)) => {
                Self::Failed(text)
            }
            _ => Self::Unavailable(text),
        }
    }
}

pub(super) fn get<T: Column>(row: &Row, index: usize) -> Result<T> {
    Ok(T::from_sql(row.try_get(index)?))
}

pub(super) fn optional<T: Column>(row: &Row, index: usize) -> Result<Option<T>> {
    Ok(row.try_get::<_, Option<i64>>(index)?.map(T::from_sql))
}

pub(super) fn key(row: &Row, index: usize) -> Result<DocumentKey> {
    Ok(DocumentKey::from_canonical(row.try_get(index)?))
}

/// One field of each item, to pass as an array.
pub(super) fn array<T, U>(items: impl IntoIterator<Item = T>, field: impl FnMut(T) -> U) -> Vec<U> {
    items.into_iter().map(field).collect()
}
