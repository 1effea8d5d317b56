//! Creates and migrates the tables, safely when nodes start together.

use std::time::Duration;

use super::{
    MIGRATION_LOCK,
    session::{Pool, Session},
};
use crate::store::{FORMAT, Result, StoreError, check_format, fresh_secret};

/// The SQL that leads to each format from the one before.
const MIGRATIONS: [&str; FORMAT as usize] = [include_str!("schema.sql")];

/// For one node's migration, and for the others that wait on it.
const PATIENCE: Duration = Duration::from_secs(60);

/// Brings the store to the present format, and gives its secret.
pub(super) async fn migrate(pool: &Pool, place: &str) -> Result<[u8; 32]> {
    let mut session = pool.session().await?;
    if format(&mut session, place).await? < FORMAT {
        session.allow(PATIENCE);
        let lock = format!("SELECT pg_advisory_xact_lock({MIGRATION_LOCK})");
        (session.begin(&format!("BEGIN; SET LOCAL lock_timeout = 0; {lock}"))).await?;
        // Another node may have done it while we waited.
        let found = format(&mut session, place).await?;
        // IF NOT EXISTS would need the right to create a schema even where one has been made.
        let schema = "SELECT FROM pg_namespace WHERE nspname = 'xcapd'";
        if session.rows(schema, &[]).await?.is_empty() {
            session.script("CREATE SCHEMA xcapd").await?;
        }
        for step in &MIGRATIONS[found as usize..] {
            session.script(step).await?;
        }
        if found == 0 {
            let secret = fresh_secret()?;
            (session.rows("INSERT INTO meta VALUES (0, 0, $1)", &[&&secret[..]])).await?;
        }
        (session.script(&format!("UPDATE meta SET format = {FORMAT}"))).await?;
        session.commit().await?;
    }
    let row = session.row("SELECT secret FROM meta", &[]).await?;
    let secret = row.try_get::<_, &[u8]>(0)?.try_into();
    secret.map_err(|_| StoreError::Failed(format!("the secret in {place} is damaged")))
}

/// Zero if there is no store yet. A newer format is an error.
pub(super) async fn format(session: &mut Session<'_>, place: &str) -> Result<u32> {
    let table = "SELECT FROM pg_tables WHERE schemaname = 'xcapd' AND tablename = 'meta'";
    if session.rows(table, &[]).await?.is_empty() {
        return Ok(0);
    }
    let row = session.row("SELECT format FROM xcapd.meta", &[]).await?;
    let found = row.try_get::<_, i32>(0)?.cast_unsigned();
    check_format(found, place)?;
    Ok(found)
}
