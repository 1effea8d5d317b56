//! Creates and migrates the tables, safely when nodes start together.

use std::time::Duration;

use super::session::{MIGRATION_LOCK, Pool, Session};
use crate::store::{
    Result, StoreError,
    setup::{FORMAT, check_format, fresh_secret},
};

/// The SQL that leads to each format from the one before.
const MIGRATIONS: [&str; FORMAT as usize] = [include_str!("schema.sql")];

/// For one node's migration, and for the others that wait on it.
const TIMEOUT: Duration = Duration::from_secs(60);

/// `meta` has no key, and without this it cannot be updated once it is in a publication.
const REPLICA_IDENTITY: &str = "ALTER TABLE xcapd.meta REPLICA IDENTITY FULL";

/// Those of format 1.
const TABLES: [&str; 10] = [
    "meta",
    "documents",
    "revisions",
    "claims",
    "changes",
    "kept",
    "nodes",
    "shards",
    "subscriptions",
    "mail",
];

/// A store that exists.
pub(super) struct ExistingStore {
    /// Quoted as SQL needs it.
    pub(super) schema: String,
    format: u32,
}

/// Brings the store to the present format, and gives its secret.
pub(super) async fn migrate(pool: &Pool) -> Result<[u8; 32]> {
    let (mut session, location) = (pool.session().await?, pool.location());
    let found = find(&mut session, location).await?;
    if found.is_none_or(|found| found.format < FORMAT || found.schema != "xcapd") {
        session.allow(TIMEOUT);
        let lock = format!("SELECT pg_advisory_xact_lock({MIGRATION_LOCK})");
        (session.begin(&format!("BEGIN; SET LOCAL lock_timeout = 0; {lock}"))).await?;
        // Another node may have done it while we waited.
        let found = find(&mut session, location).await?;
        // IF NOT EXISTS would need the right to create a schema even where one has been made.
        let schema = "SELECT FROM pg_namespace WHERE nspname = 'xcapd'";
        if session.rows(schema, &[]).await?.is_empty() {
            session.script("CREATE SCHEMA xcapd").await?;
        }
        if let Some(ExistingStore { schema, .. }) = found.as_ref().filter(|it| it.schema != "xcapd")
        {
            tracing::warn!("moving the store's tables from the schema {schema} to xcapd");
            let moves = TABLES.map(|t| format!("ALTER TABLE {schema}.{t} SET SCHEMA xcapd;"));
            session.script(&moves.concat()).await?;
        }
        let format = found.map_or(0, |found| found.format);
        for step in &MIGRATIONS[format as usize..] {
            session.script(step).await?;
        }
        if format == 0 {
            let secret = fresh_secret()?;
            (session.rows("INSERT INTO meta VALUES (0, 0, $1)", &[&&secret[..]])).await?;
        }
        session.script(REPLICA_IDENTITY).await?;
        (session.script(&format!("UPDATE meta SET format = {FORMAT}"))).await?;
        session.commit().await?;
    }
    let select = "SELECT secret, relreplident = 'd' AND NOT relhasindex FROM meta, pg_class
                  WHERE pg_class.oid = 'meta'::regclass";
    let row = session.row(select, &[]).await?;
    if row.try_get(1)? {
        // A backup in progress holds the table, and other nodes would queue behind us.
        let briefly = format!("SET LOCAL lock_timeout = 500; {REPLICA_IDENTITY}");
        if let Err(error) = session.script(&briefly).await {
            tracing::warn!(%error, "before the tables are published, run: {REPLICA_IDENTITY}");
        }
    }
    let secret = row.try_get::<_, &[u8]>(0)?.try_into();
    secret.map_err(|_| StoreError::Failed(format!("the secret in {location} is damaged")))
}

/// A newer format is an error.
///
/// Behind a pooler that dropped its `search_path`, the first release made the schema `xcapd`, and
/// then its tables in another.
pub(super) async fn find(
    session: &mut Session<'_>,
    location: &str,
) -> Result<Option<ExistingStore>> {
    let select = "SELECT quote_ident(schemaname) FROM pg_tables
                  WHERE tablename = ANY($1) AND to_regnamespace('xcapd') IS NOT NULL
                  GROUP BY schemaname
                  HAVING schemaname = 'xcapd' AND bool_or(tablename = 'meta')
                    OR count(*) = cardinality($1) AND bool_and(tableowner = current_user)
                  ORDER BY schemaname != 'xcapd', schemaname != 'public' LIMIT 1";
    let Some(row) = session.rows(select, &[&&TABLES[..]]).await?.pop() else {
        return Ok(None);
    };
    let schema: String = row.try_get(0)?;
    let row = (session.row(&format!("SELECT format FROM {schema}.meta"), &[])).await?;
    let format = row.try_get::<_, i32>(0)?.cast_unsigned();
    check_format(format, location)?;
    Ok(Some(ExistingStore { schema, format }))
}
