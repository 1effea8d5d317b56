//! Reads out, and replaces, all the documents of a store.

use std::time::{Duration, Instant};

use tokio::sync::watch;

use super::{
    IN_USE_LOCK,
    connector::Connector,
    documents::{SNAPSHOT, add_claims, add_revisions, content, head, lock_head},
    schema,
    session::{Pool, Session, get, key},
};
use crate::{
    store::{
        Result, Settings, StoreError,
        column::Column,
        item::{Existing, Item, no_store},
        plan::{STEP_BYTES, STEP_ROWS, Stored},
        settings::DatabaseUrl,
    },
    xcap::uri::DocumentKey,
};

/// No node waits for these statements, and some go through a whole table.
const PATIENCE: Duration = Duration::from_secs(3600);

/// The session of a node that has just stopped may last a moment longer.
const LOCK_PATIENCE: Duration = Duration::from_secs(1);

async fn open(url: &DatabaseUrl, settings: &Settings) -> Result<Pool> {
    Pool::open(&Connector::new(url, settings, watch::Sender::new(()))?, 1).await
}

pub(in crate::store) async fn export(
    url: &DatabaseUrl,
    settings: &Settings,
    mut put: impl FnMut(Item) -> Result<()>,
) -> Result<()> {
    let pool = open(url, settings).await?;
    let mut tx = pool.session().await?;
    tx.begin(SNAPSHOT).await?;
    let found = schema::find(&mut tx, pool.place()).await?;
    let schema = found.ok_or_else(|| no_store(pool.place()))?.schema;
    tx.script(&format!("SET LOCAL search_path = {schema}"))
        .await?;
    let head = head(&mut tx).await?;
    tx.allow(PATIENCE);
    let revisions = "SELECT version, key, author, at, etag, body FROM revisions ORDER BY version";
    let revision = |row| {
        put(Item::Revision(Stored {
            version: get(&row, 0)?,
            key: key(&row, 1)?,
            author: row.try_get(2)?,
            at: get(&row, 3)?,
            content: content(&row, 4)?,
        }))
    };
    tx.each(revisions, &[], revision).await?;
    let claim = |row: tokio_postgres::Row| put(Item::Claim(row.try_get(0)?, key(&row, 1)?));
    (tx.each("SELECT name, key FROM claims ORDER BY name", &[], claim)).await?;
    tx.commit().await?;
    put(Item::End(head))
}

pub(in crate::store) async fn import(
    url: &DatabaseUrl,
    settings: &Settings,
    existing: Existing,
    items: impl Iterator<Item = Result<Item>>,
) -> Result<()> {
    let pool = open(url, settings).await?;
    schema::migrate(&pool).await?;
    let mut tx = pool.session().await?;
    (tx.begin("BEGIN; SET LOCAL idle_in_transaction_session_timeout = '5min'")).await?;
    lock_out_nodes(&mut tx, pool.place()).await?;
    let shift = existing.shift(lock_head(&mut tx).await?, pool.place())?;
    tx.allow(PATIENCE);
    // Not TRUNCATE, which a backup in progress would see.
    let clear =
        ["documents", "revisions", "claims", "changes"].map(|t| format!("DELETE FROM {t};"));
    tx.script(&clear.concat()).await?;

    let mut step = Step::default();
    for item in items {
        match item?.shifted(shift) {
            Item::Revision(revision) => {
                step.bytes += revision.size();
                step.revisions.push(revision);
            }
            Item::Claim(name, key) => step.claims.push((name, key)),
            Item::End(head) => drop(tx.rows("UPDATE meta SET head = $1", &[&head.sql()]).await?),
        }
        if step.revisions.len() + step.claims.len() >= STEP_ROWS || step.bytes >= STEP_BYTES {
            std::mem::take(&mut step).write(&mut tx).await?;
        }
    }
    step.write(&mut tx).await?;
    tx.allow(PATIENCE);
    tx.commit().await
}

#[derive(Default)]
struct Step {
    revisions: Vec<Stored>,
    claims: Vec<(String, DocumentKey)>,
    bytes: usize,
}

impl Step {
    async fn write(self, tx: &mut Session<'_>) -> Result<()> {
        add_revisions(tx, &self.revisions).await?;
        let claims = self.claims.iter().map(|(name, key)| (&**name, key));
        add_claims(tx, claims.collect()).await
    }
}

async fn lock_out_nodes(tx: &mut Session<'_>, place: &str) -> Result<()> {
    let lock = format!("SELECT pg_try_advisory_xact_lock({IN_USE_LOCK})");
    let started = Instant::now();
    while !tx.row(&lock, &[]).await?.try_get::<_, bool>(0)? {
        if started.elapsed() > LOCK_PATIENCE {
            return Err(StoreError::Locked(place.into()));
        }
        tokio::time::sleep(LOCK_PATIENCE / 20).await;
    }
    Ok(())
}
