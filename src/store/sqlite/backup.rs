//! Reads out, and replaces, all the documents of a store. Both block.

use std::path::Path;

use rusqlite::TransactionBehavior;

use super::{
    documents::{add_revision, add_unique_name, head, set_head},
    files::{self, DOCUMENTS},
};
use crate::store::{
    Result,
    backup_item::{BackupItem, Existing, no_store},
    row::ReadRow,
};

pub(in crate::store) fn export(
    directory: &Path,
    mut put: impl FnMut(BackupItem) -> Result<()>,
) -> Result<()> {
    if DOCUMENTS.path(directory).try_exists().is_ok_and(|it| !it) {
        return Err(no_store(directory.display()));
    }
    let mut db = DOCUMENTS.open_to_read(directory)?;
    let tx = db.transaction()?;
    let head = head(&tx)?;
    let mut revisions =
        tx.prepare("SELECT version, key, author, at, etag, body FROM revisions ORDER BY version")?;
    let mut rows = revisions.query([])?;
    while let Some(row) = rows.next()? {
        put(BackupItem::Revision(row.revision_row()?))?;
    }
    let mut unique_names = tx.prepare("SELECT name, key FROM claims ORDER BY name")?;
    let mut rows = unique_names.query([])?;
    while let Some(row) = rows.next()? {
        put(BackupItem::UniqueName(row.get(0)?, row.key(1)?))?;
    }
    put(BackupItem::End(head))
}

pub(in crate::store) fn import(
    directory: &Path,
    existing: Existing,
    items: impl Iterator<Item = Result<BackupItem>>,
) -> Result<()> {
    let _lock = files::lock(directory)?;
    files::check_formats(directory)?;
    let mut db = DOCUMENTS.open(directory)?;
    let tx = db.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let shift = existing.shift(head(&tx)?, directory.display())?;
    tx.execute_batch(
        "DELETE FROM documents; DELETE FROM revisions; DELETE FROM claims; DELETE FROM changes",
    )?;
    for item in items {
        match item?.shifted(shift) {
            BackupItem::Revision(revision) => add_revision(&tx, &revision)?,
            BackupItem::UniqueName(name, key) => add_unique_name(&tx, &name, &key)?,
            BackupItem::End(head) => set_head(&tx, head)?,
        }
    }
    Ok(tx.commit()?)
}
