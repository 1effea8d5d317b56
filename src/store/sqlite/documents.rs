//! Documents, history and the change log.

use bytes::Bytes;
use rusqlite::{Connection, OptionalExtension, TransactionBehavior, params};

use super::{Sqlite, pool::execute};
use crate::{
    store::{
        Change, Listing, Outcome, Result, Revision, Write,
        column::Column,
        plan::{self, CurrentState, Holders, Mode, Plan, RevisionRow},
        row::ReadRow,
        settings::Retention,
    },
    xcap::{ETag, Version, uri::DocumentKey},
};

impl Sqlite {
    pub(in crate::store) async fn commit(
        &self,
        writes: Vec<Write>,
        mode: Mode,
    ) -> Result<Vec<Outcome>> {
        let retention = self.retention;
        let commit = move |db: &mut Connection| {
            let tx = db.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let mut outcomes = Vec::with_capacity(writes.len());
            for step in plan::steps(&writes) {
                let plan = Plan::of(step, find(&tx, step)?);
                outcomes.extend_from_slice(&plan.outcomes);
                if mode.aborts(&plan.outcomes) {
                    return Ok(outcomes);
                }
                if !plan.revisions.is_empty() {
                    apply(&tx, &plan)?;
                    prune(&tx, &plan, retention)?;
                }
            }
            tx.commit()?;
            Ok(outcomes)
        };
        self.writer.run(commit).await
    }

    pub(in crate::store) async fn changes(
        &self,
        after: Version,
        limit: i64,
    ) -> Result<(Version, Vec<Change>)> {
        let read = move |db: &mut Connection| {
            let tx = db.transaction()?;
            let mut select = tx.prepare_cached(
                "SELECT version, key, previous, etag, size, at FROM changes
                 WHERE version > ? ORDER BY version LIMIT ?",
            )?;
            let changes = select.query_map([after.sql(), limit], |row| row.change())?;
            Ok((head(&tx)?, changes.collect::<Result<_, _>>()?))
        };
        self.readers.run(read).await
    }

    pub(in crate::store) async fn list(&self) -> Result<Listing> {
        let read = |db: &mut Connection| {
            let tx = db.transaction()?;
            let mut select = tx.prepare("SELECT key, version, etag, size, at FROM documents")?;
            let documents = select.query_map([], |row| row.entry())?;
            Ok(Listing {
                head: head(&tx)?,
                documents: documents.collect::<Result<_, _>>()?,
            })
        };
        self.readers.run(read).await
    }

    pub(in crate::store) async fn bodies(
        &self,
        wanted: &[(DocumentKey, Version)],
    ) -> Result<Vec<Option<(ETag, Bytes)>>> {
        let wanted = wanted.to_vec();
        let read = move |db: &mut Connection| {
            let mut select = db
                .prepare_cached("SELECT etag, body FROM revisions WHERE version = ? AND key = ?")?;
            let body = |(key, version): &(DocumentKey, Version)| {
                let row = select.query_one((version.sql(), key.as_str()), |row| row.content(0));
                Ok(row.optional()?.flatten())
            };
            wanted.iter().map(body).collect()
        };
        self.readers.run(read).await
    }

    pub(in crate::store) async fn holders(&self, names: &[String]) -> Result<Holders> {
        let names = names.to_vec();
        self.readers.run(move |db| holders(db, &names)).await
    }

    pub(in crate::store) async fn history(&self, key: &DocumentKey) -> Result<Vec<Revision>> {
        let key = key.clone();
        let read = move |db: &mut Connection| {
            let mut select = db.prepare_cached(
                "SELECT version, etag, author, coalesce(length(body), 0), at FROM revisions
                 WHERE key = ? ORDER BY version",
            )?;
            let revisions = select.query_map([key.as_str()], |row| row.revision())?;
            Ok(revisions.collect::<Result<_, _>>()?)
        };
        self.readers.run(read).await
    }
}

pub(super) fn head(db: &Connection) -> Result<Version> {
    let mut select = db.prepare_cached("SELECT head FROM meta")?;
    Ok(select.query_one([], |row| row.value(0))?)
}

fn find(db: &Connection, writes: &[Write]) -> Result<CurrentState> {
    let mut found = CurrentState {
        head: head(db)?,
        holders: holders(db, writes.iter().flat_map(|write| &write.unique_names))?,
        ..CurrentState::default()
    };
    let mut etag = db.prepare_cached("SELECT etag FROM documents WHERE key = ?")?;
    for write in writes {
        let current = etag.query_one([write.key.as_str()], |row| row.value(0));
        if let Some(etag) = current.optional()? {
            found.etags.insert(write.key.clone(), etag);
        }
    }
    Ok(found)
}

fn holders<'a>(db: &Connection, names: impl IntoIterator<Item = &'a String>) -> Result<Holders> {
    let mut select = db.prepare_cached("SELECT key FROM claims WHERE name = ?")?;
    let mut holders = Holders::new();
    for name in names {
        if let Some(holder) = select.query_one([name], |row| row.key(0)).optional()? {
            holders.insert(name.clone(), holder);
        }
    }
    Ok(holders)
}

fn apply(db: &Connection, plan: &Plan) -> Result<()> {
    let mut log = db.prepare_cached("INSERT INTO changes VALUES (?, ?, ?, ?, ?, ?)")?;
    for (revision, previous) in plan.revisions.iter().zip(&plan.previous) {
        add_revision(db, revision)?;
        log.execute(params![
            revision.version.sql(),
            revision.key.as_str(),
            previous.map(ETag::sql),
            revision.etag().map(ETag::sql),
            revision.size() as i64,
            revision.at.sql(),
        ])?;
    }
    let mut free = db.prepare_cached("DELETE FROM claims WHERE key = ?")?;
    for key in plan.unique_names.keys() {
        free.execute([key.as_str()])?;
    }
    for (name, key) in plan.held() {
        add_unique_name(db, name, key)?;
    }
    set_head(db, plan.head)
}

/// Adds a version to a document's history and makes it the current one.
pub(super) fn add_revision(db: &Connection, revision: &RevisionRow) -> Result<()> {
    let (version, at) = (revision.version.sql(), revision.at.sql());
    let (key, etag) = (revision.key.as_str(), revision.etag().map(ETag::sql));
    let row = (version, key, etag, &revision.author, at, revision.body());
    execute(db, "INSERT INTO revisions VALUES (?, ?, ?, ?, ?, ?)", row)?;
    let replace = "INSERT OR REPLACE INTO documents VALUES (?, ?, ?, ?, ?)";
    let size = revision.size() as i64;
    match etag {
        Some(etag) => execute(db, replace, (key, version, etag, size, at)),
        None => execute(db, "DELETE FROM documents WHERE key = ?", [key]),
    }
}

pub(super) fn add_unique_name(db: &Connection, name: &str, key: &DocumentKey) -> Result<()> {
    execute(db, "INSERT INTO claims VALUES (?, ?)", [name, key.as_str()])
}

pub(super) fn set_head(db: &Connection, head: Version) -> Result<()> {
    execute(db, "UPDATE meta SET head = ?", [head.sql()])
}

fn prune(db: &Connection, plan: &Plan, retention: Retention) -> Result<()> {
    let mut shorten = db.prepare_cached(
        "DELETE FROM revisions WHERE key = ?1 AND version <=
           (SELECT version FROM revisions WHERE key = ?1 ORDER BY version DESC LIMIT 1 OFFSET ?2)",
    )?;
    for key in plan.unique_names.keys() {
        shorten.execute((key.as_str(), retention.history))?;
    }
    let floor = plan.head.sql() - retention.change_log;
    execute(db, "DELETE FROM changes WHERE version <= ?", [floor])?;
    // A deleted document's history lasts as long as the log tells of the delete.
    let expire = "DELETE FROM revisions WHERE version IN (
           SELECT old.version FROM revisions gone INDEXED BY deletes
           CROSS JOIN revisions old ON old.key = gone.key AND old.version <= gone.version
           WHERE gone.etag IS NULL AND gone.version <= ?)";
    execute(db, expire, [floor])
}
