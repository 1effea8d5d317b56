//! Documents, history and the change log.

use bytes::Bytes;
use tokio_postgres::Row;

use super::{
    Postgres,
    connection::IS_READ_ONLY,
    session::{Session, array},
};
use crate::{
    store::{
        Change, Listing, Outcome, Result, Revision, StoreError, Write,
        column::Column,
        plan::{self, CurrentState, Holders, Mode, Plan, RevisionRow},
        row::ReadRow,
        settings::Retention,
        setup::check_format,
    },
    xcap::{ETag, Version, uri::DocumentKey},
};

impl Postgres {
    pub(in crate::store) async fn commit(
        &self,
        writes: Vec<Write>,
        mode: Mode,
    ) -> Result<Vec<Outcome>> {
        let mut tx = self.pool.begin().await?;
        let mut head = lock_head(&mut tx).await?;
        let mut outcomes = Vec::with_capacity(writes.len());
        for step in plan::steps(&writes) {
            let plan = Plan::of(step, find(&mut tx, head, step).await?);
            outcomes.extend_from_slice(&plan.outcomes);
            if mode.aborts(&plan.outcomes) {
                return Ok(outcomes);
            }
            if !plan.revisions.is_empty() {
                add_revisions(&mut tx, &plan.revisions).await?;
                log_and_prune(&mut tx, &plan, self.retention).await?;
                add_unique_names(&mut tx, plan.held().collect()).await?;
            }
            head = plan.head;
        }
        tx.commit().await?;
        Ok(outcomes)
    }

    pub(in crate::store) async fn changes(
        &self,
        after: Version,
        limit: i64,
    ) -> Result<(Version, Vec<Change>)> {
        let (mut head, mut changes) = (Version(0), Vec::new());
        for row in self.log_rows(after, limit).await? {
            head = row.value(6)?;
            if row.nullable::<Version>(0)?.is_some() {
                changes.push(row.change()?);
            }
        }
        Ok((head, changes))
    }

    /// A server that has turned read-only still answers, but its log may have stopped growing.
    async fn log_rows(&self, after: Version, limit: i64) -> Result<Vec<Row>> {
        let select = format!(
            "SELECT version, key, previous, etag, size, at, head, {IS_READ_ONLY} FROM meta LEFT JOIN
               (SELECT * FROM changes WHERE version > $1 ORDER BY version LIMIT $2) log
             ON true ORDER BY version"
        );
        for _ in 0..2 {
            let mut session = self.log.session().await?;
            let rows = session.rows(&select, &[&after.sql(), &limit]).await?;
            if !rows.first().map_or(Ok(false), |row| row.try_get(7))? {
                return Ok(rows);
            }
            session.note_read_only();
        }
        Err(StoreError::Unavailable("the database is read-only".into()))
    }

    pub(in crate::store) async fn list(&self) -> Result<Listing> {
        let mut tx = self.pool.session().await?;
        tx.begin(SNAPSHOT).await?;
        let (head, mut documents) = (head(&mut tx).await?, Vec::new());
        let keep = |row: Row| row.entry().map(|entry| documents.push(entry));
        let select = "SELECT key, version, etag, size, at FROM documents";
        tx.each(select, &[], keep).await?;
        tx.commit().await?;
        Ok(Listing { head, documents })
    }

    pub(in crate::store) async fn bodies(
        &self,
        wanted: &[(DocumentKey, Version)],
    ) -> Result<Vec<Option<(ETag, Bytes)>>> {
        let select = "SELECT version, key, etag, body FROM revisions WHERE version = ANY($1)";
        let versions = array(wanted, |(_, version)| version.sql());
        let mut bodies = vec![None; wanted.len()];
        let fill = |row: Row| {
            let (found, content) = ((row.key(1)?, row.value(0)?), row.content(2)?);
            let slots = bodies.iter_mut().zip(wanted);
            for (body, _) in slots.filter(|(_, one)| **one == found) {
                body.clone_from(&content);
            }
            Ok(())
        };
        (self.pool.session().await?.each(select, &[&versions], fill)).await?;
        Ok(bodies)
    }

    pub(in crate::store) async fn holders(&self, names: &[String]) -> Result<Holders> {
        let select = "SELECT name, key FROM claims WHERE name = ANY($1)";
        let rows = self.pool.rows(select, &[&names]).await?;
        rows.iter()
            .map(|row| Ok((row.try_get(0)?, row.key(1)?)))
            .collect()
    }

    pub(in crate::store) async fn history(&self, key: &DocumentKey) -> Result<Vec<Revision>> {
        let select = "SELECT version, etag, author, coalesce(length(body), 0)::bigint, at
                      FROM revisions WHERE key = $1 ORDER BY version";
        let rows = self.pool.rows(select, &[&key.as_str()]).await?;
        rows.iter().map(Row::revision).collect()
    }
}

/// Begins a long read of one state. It locks out no writer, so it may take its time.
pub(super) const SNAPSHOT: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
    SET LOCAL idle_in_transaction_session_timeout = '5min'; SET LOCAL tcp_user_timeout = '5min'";

pub(super) async fn head(session: &mut Session<'_>) -> Result<Version> {
    session.row("SELECT head FROM meta", &[]).await?.value(0)
}

/// The lock lasts until the commit is visible, so versions appear in order and without gaps.
pub(super) async fn lock_head(tx: &mut Session<'_>) -> Result<Version> {
    let lock = "SELECT head, format FROM meta FOR UPDATE";
    let row = tx.row(lock, &[]).await?;
    // A newer node may have migrated the store since this one opened it.
    check_format(row.try_get::<_, i32>(1)?.cast_unsigned(), "the database")?;
    row.value(0)
}

async fn find(tx: &mut Session<'_>, head: Version, writes: &[Write]) -> Result<CurrentState> {
    let select = "SELECT key, etag, NULL FROM documents WHERE key = ANY($1)
                  UNION ALL SELECT key, NULL, name FROM claims WHERE name = ANY($2)";
    let keys = array(writes, |write| write.key.as_str());
    let names = Vec::from_iter(writes.iter().flat_map(|write| &write.unique_names));
    let mut found = CurrentState {
        head,
        ..CurrentState::default()
    };
    for row in tx.rows(select, &[&keys, &names]).await? {
        match row.nullable(1)? {
            Some(etag) => drop(found.etags.insert(row.key(0)?, etag)),
            None => drop(found.holders.insert(row.try_get(2)?, row.key(0)?)),
        }
    }
    Ok(found)
}

/// Adds versions to their documents' histories, and makes the last of each the current one.
pub(super) async fn add_revisions(tx: &mut Session<'_>, revisions: &[RevisionRow]) -> Result<()> {
    tx.allow_for(revisions.iter().map(RevisionRow::size).sum());
    tx.rows(
        "WITH given (version, key, etag, author, at, body) AS (SELECT * FROM unnest(
           $1::bigint[], $2::text[], $3::bigint[], $4::text[], $5::bigint[], $6::bytea[])),
         added AS (INSERT INTO revisions SELECT * FROM given),
         latest AS (SELECT DISTINCT ON (key) key, version, etag, length(body), at FROM given
           ORDER BY key, version DESC),
         deleted AS (DELETE FROM documents
           WHERE key = ANY(ARRAY(SELECT key FROM latest WHERE etag IS NULL)))
         INSERT INTO documents SELECT * FROM latest WHERE etag IS NOT NULL
         ON CONFLICT (key) DO UPDATE SET (version, etag, size, at) =
           (excluded.version, excluded.etag, excluded.size, excluded.at)",
        &[
            &array(revisions, |revision| revision.version.sql()),
            &array(revisions, |revision| revision.key.as_str()),
            &array(revisions, |revision| revision.etag().map(ETag::sql)),
            &array(revisions, |revision| revision.author.as_deref()),
            &array(revisions, |revision| revision.at.sql()),
            &array(revisions, RevisionRow::body),
        ],
    )
    .await?;
    Ok(())
}

/// A deleted document's history lasts as long as the log tells of the delete.
async fn log_and_prune(tx: &mut Session<'_>, plan: &Plan, retention: Retention) -> Result<()> {
    let revisions = &plan.revisions;
    tx.rows(
        "WITH logged AS (INSERT INTO changes SELECT * FROM unnest(
             $1::bigint[], $2::text[], $3::bigint[], $4::bigint[], $5::bigint[], $6::bigint[]
           ) AS change (version) WHERE version > $8),
         trimmed AS (DELETE FROM changes WHERE version <= $8),
         freed AS (DELETE FROM claims WHERE key = ANY($2)),
         pruned AS (DELETE FROM revisions WHERE version = ANY(ARRAY(
           SELECT past.version FROM unnest($2) AS written (key), LATERAL
             (SELECT version FROM revisions WHERE key = written.key
              ORDER BY version DESC OFFSET $9) past
           UNION ALL
           SELECT past.version FROM revisions gone, LATERAL
             (SELECT version FROM revisions WHERE key = gone.key AND version <= gone.version
              OFFSET 0) past
           WHERE gone.etag IS NULL AND gone.version <= $8))),
         advanced AS (UPDATE meta SET head = $7)
         SELECT pg_notify('xcapd', '')",
        &[
            &array(revisions, |revision| revision.version.sql()),
            &array(revisions, |revision| revision.key.as_str()),
            &array(&plan.previous, |previous| previous.map(ETag::sql)),
            &array(revisions, |revision| revision.etag().map(ETag::sql)),
            &array(revisions, |revision| revision.size() as i64),
            &array(revisions, |revision| revision.at.sql()),
            &plan.head.sql(),
            &(plan.head.sql() - retention.change_log),
            &retention.history,
        ],
    )
    .await?;
    Ok(())
}

pub(super) async fn add_unique_names(
    tx: &mut Session<'_>,
    unique_names: Vec<(&str, &DocumentKey)>,
) -> Result<()> {
    if !unique_names.is_empty() {
        let names = array(&unique_names, |(name, _)| *name);
        let keys = array(&unique_names, |(_, key)| key.as_str());
        let insert = "INSERT INTO claims SELECT * FROM unnest($1::text[], $2::text[])";
        tx.rows(insert, &[&names, &keys]).await?;
    }
    Ok(())
}
