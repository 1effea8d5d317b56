//! Reads out, and replaces, all the documents of a store.

use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio_postgres::Row;

use super::{
    connector::Connector,
    documents::{SNAPSHOT, add_revisions, add_unique_names, head, lock_head},
    schema,
    session::{IN_USE_LOCK, Pool, Session},
};
use crate::{
    store::{
        Result, Settings, StoreError,
        backup_item::{BackupItem, Existing, no_store},
        column::Column,
        plan::{RevisionRow, STEP_BYTES, STEP_ROWS},
        row::ReadRow,
        settings::DatabaseUrl,
    },
    xcap::uri::DocumentKey,
};

/// No node waits for these statements, and some go through a whole table.
const TIMEOUT: Duration = Duration::from_secs(3600);

/// The session of a node that has just stopped may last a moment longer.
const LOCK_TIMEOUT: Duration = Duration::from_secs(1);

async fn open(url: &DatabaseUrl, settings: &Settings) -> Result<Pool> {
    Pool::open(&Connector::new(url, settings, watch::Sender::new(()))?, 1).await
}

pub(in crate::store) async fn export(
    url: &DatabaseUrl,
    settings: &Settings,
    mut put: impl FnMut(BackupItem) -> Result<()>,
) -> Result<()> {
    let pool = open(url, settings).await?;
    let mut tx = pool.session().await?;
    tx.begin(SNAPSHOT).await?;
    let found = schema::find(&mut tx, pool.location()).await?;
    let schema = found.ok_or_else(|| no_store(pool.location()))?.schema;
    tx.script(&format!("SET LOCAL search_path = {schema}"))
        .await?;
    let head = head(&mut tx).await?;
    tx.allow(TIMEOUT);
    let revisions = "SELECT version, key, author, at, etag, body FROM revisions ORDER BY version";
    let revision = |row: Row| put(BackupItem::Revision(row.revision_row()?));
    tx.each(revisions, &[], revision).await?;
    let name = |row: Row| put(BackupItem::UniqueName(row.try_get(0)?, row.key(1)?));
    (tx.each("SELECT name, key FROM claims ORDER BY name", &[], name)).await?;
    tx.commit().await?;
    put(BackupItem::End(head))
}

pub(in crate::store) async fn import(
    url: &DatabaseUrl,
    settings: &Settings,
    existing: Existing,
    items: impl Iterator<Item = Result<BackupItem>>,
) -> Result<()> {
    let pool = open(url, settings).await?;
    schema::migrate(&pool).await?;
    let mut tx = pool.session().await?;
    (tx.begin("BEGIN; SET LOCAL idle_in_transaction_session_timeout = '5min'")).await?;
    lock_out_nodes(&mut tx, pool.location()).await?;
    let shift = existing.shift(lock_head(&mut tx).await?, pool.location())?;
    tx.allow(TIMEOUT);
    // Not TRUNCATE, which a backup in progress would see.
    let clear =
        ["documents", "revisions", "claims", "changes"].map(|t| format!("DELETE FROM {t};"));
    tx.script(&clear.concat()).await?;

    let mut step = Step::default();
    for item in items {
        match item?.shifted(shift) {
            BackupItem::Revision(revision) => {
                step.bytes += revision.size();
                step.revisions.push(revision);
            }
            BackupItem::UniqueName(name, key) => step.unique_names.push((name, key)),
            BackupItem::End(head) => {
                drop(tx.rows("UPDATE meta SET head = $1", &[&head.sql()]).await?)
            }
        }
        if step.revisions.len() + step.unique_names.len() >= STEP_ROWS || step.bytes >= STEP_BYTES {
            std::mem::take(&mut step).write(&mut tx).await?;
        }
    }
    step.write(&mut tx).await?;
    tx.allow(TIMEOUT);
    tx.commit().await
}

#[derive(Default)]
struct Step {
    revisions: Vec<RevisionRow>,
    unique_names: Vec<(String, DocumentKey)>,
    bytes: usize,
}

impl Step {
    async fn write(self, tx: &mut Session<'_>) -> Result<()> {
        add_revisions(tx, &self.revisions).await?;
        let unique_names = self.unique_names.iter().map(|(name, key)| (&**name, key));
        add_unique_names(tx, unique_names.collect()).await
    }
}

async fn lock_out_nodes(tx: &mut Session<'_>, location: &str) -> Result<()> {
    let lock = format!("SELECT pg_try_advisory_xact_lock({IN_USE_LOCK})");
    let started = Instant::now();
    while !tx.row(&lock, &[]).await?.try_get::<_, bool>(0)? {
        if started.elapsed() > LOCK_TIMEOUT {
            return Err(StoreError::Locked(location.into()));
        }
        tokio::time::sleep(LOCK_TIMEOUT / 20).await;
    }
    Ok(())
}
