//! Documents, their history, the change log, and bodies kept for indirect NOTIFYs.

use bytes::Bytes;
use tokio::sync::oneshot;

use super::{
    Change, Committed, Listing, LogPosition, LogTail, Outcome, Result, Revision, Store, StoreError,
    Write, WriteConflict,
    handle::on_engine,
    plan::{Mode, STEP_ROWS},
};
use crate::{
    util::time::Timestamp,
    xcap::{ETag, Version, uri::DocumentKey},
};

/// PostgreSQL indexes no entry over about 2,700 bytes.
const MAX_NAME: usize = 2600;

/// Half the default change log, so that the largest import outruns no node.
const MAX_WRITES_AT_ONCE: usize = 100_000;

impl Store {
    /// Returns once the write is on disk. Dropping the future does not withdraw the write.
    pub(crate) async fn commit(&self, write: Write) -> Result<Outcome> {
        check_names(&write)?;
        let (reply, outcome) = oneshot::channel();
        if self.0.writes.push(write, reply)? {
            tokio::spawn(self.clone().drain_writes());
        }
        let stopped = |_| StoreError::Unavailable("the server is stopping".into());
        outcome.await.map_err(stopped)?
    }

    async fn drain_writes(self) {
        while let Some((writes, replies)) = self.0.writes.next_batch() {
            match self.transact(writes, Mode::Each).await {
                Ok(outcomes) => {
                    for (reply, outcome) in replies.into_iter().zip(outcomes) {
                        let _ = reply.send(Ok(outcome));
                    }
                }
                Err(error) => {
                    // Else each batch behind this one would wait out a time-out of its own.
                    if matches!(error, StoreError::Unavailable(_)) {
                        self.0.writes.fail_all(&error);
                    }
                    for reply in replies {
                        let _ = reply.send(Err(error.clone()));
                    }
                }
            }
        }
    }

    /// Commits all the writes, in order, or none. A conflict comes with the index of its write.
    pub(crate) async fn commit_all(
        &self,
        writes: Vec<Write>,
    ) -> Result<Result<Vec<Committed>, (usize, WriteConflict)>> {
        if writes.len() > MAX_WRITES_AT_ONCE {
            return Err(StoreError::Invalid(format!(
                "{} documents are more than the {MAX_WRITES_AT_ONCE} that one transaction takes",
                writes.len()
            )));
        }
        writes.iter().try_for_each(check_names)?;
        let outcomes = self.transact(writes, Mode::AllOrNothing).await?;
        let numbered = outcomes.into_iter().enumerate();
        Ok(numbered
            .map(|(index, outcome)| outcome.map_err(|conflict| (index, conflict)))
            .collect())
    }

    async fn transact(&self, writes: Vec<Write>, mode: Mode) -> Result<Vec<Outcome>> {
        let count = writes.len();
        let outcomes = on_engine!(self, "commit", engine => engine.commit(writes, mode).await);
        // Even after an error, since the commit may have gone through.
        self.0.wake.send_replace(());
        outcomes.inspect_err(|error| tracing::error!(count, %error, "cannot write documents"))
    }

    /// The changes that follow `after`, in commit order and with no gap.
    /// `None` if the log no longer reaches back that far: start again from a [`Self::list`].
    pub(crate) async fn changes_after(
        &self,
        after: Version,
        limit: usize,
    ) -> Result<Option<Vec<Change>>> {
        let limit = limit.max(1);
        let (head, _, mut changes) = self.changes_from(after, limit).await?;
        changes.truncate(limit);
        let unbroken = match changes.first() {
            Some(first) => first.version.0 - 1 == after.0,
            None => head == after,
        };
        Ok(unbroken.then_some(changes))
    }

    /// Like [`Self::changes_after`], but it also checks that the log is still the one that was read.
    pub(crate) async fn follow(&self, from: &LogPosition, limit: usize) -> Result<LogTail> {
        let (head, last, changes) = self.changes_from(from.version, limit).await?;
        let next = changes.first().map_or(head.0, |first| first.version.0 - 1);
        let is_rolled_back = head < from.version || last.is_some() && last != from.last;
        Ok(match next == from.version.0 {
            _ if is_rolled_back => LogTail::RolledBack,
            true => LogTail::Changes(changes),
            false => LogTail::Trimmed,
        })
    }

    pub(crate) async fn position(&self, version: Version) -> Result<LogPosition> {
        let (_, last, _) = self.changes_from(version, 0).await?;
        Ok(LogPosition { version, last })
    }

    /// The head, the change of `version`, and those after it.
    async fn changes_from(
        &self,
        version: Version,
        limit: usize,
    ) -> Result<(Version, Option<Change>, Vec<Change>)> {
        let after = Version(version.0.saturating_sub(1));
        let limit = i64::try_from(limit).unwrap_or(i64::MAX).saturating_add(1);
        let (head, mut changes) =
            on_engine!(self, "read", engine => engine.changes(after, limit).await)?;
        let has_it = changes
            .first()
            .is_some_and(|first| first.version == version);
        Ok((head, has_it.then(|| changes.remove(0)), changes))
    }

    /// Every current document, in no particular order.
    pub(crate) async fn list(&self) -> Result<Listing> {
        on_engine!(self, "read", engine => engine.list().await)
    }

    /// What was written to `key` at exactly `version`, while its history holds it.
    pub(crate) async fn body(
        &self,
        key: &DocumentKey,
        version: Version,
    ) -> Result<Option<(ETag, Bytes)>> {
        let mut bodies = self.bodies(&[(key.clone(), version)]).await?;
        Ok(bodies.pop().flatten())
    }

    /// [`Self::body`] for each of `wanted`, in their order and in few round trips.
    pub(crate) async fn bodies(
        &self,
        wanted: &[(DocumentKey, Version)],
    ) -> Result<Vec<Option<(ETag, Bytes)>>> {
        let mut bodies = Vec::with_capacity(wanted.len());
        for step in wanted.chunks(STEP_ROWS) {
            bodies.extend(on_engine!(self, "read", engine => engine.bodies(step).await)?);
        }
        Ok(bodies)
    }

    /// The document that holds each of `names`, if any does.
    pub(crate) async fn holders(&self, names: &[String]) -> Result<Vec<Option<DocumentKey>>> {
        let mut holders = Vec::with_capacity(names.len());
        for step in names.chunks(STEP_ROWS) {
            let held = on_engine!(self, "read", engine => engine.holders(step).await)?;
            holders.extend(step.iter().map(|name| held.get(name).cloned()));
        }
        Ok(holders)
    }

    /// The versions kept of a document, deletes included, oldest first.
    pub(crate) async fn history(&self, key: &DocumentKey) -> Result<Vec<Revision>> {
        on_engine!(self, "read", engine => engine.history(key).await)
    }

    /// Keeps `bytes` at least until `until`. An `id` stands for its bytes, so keeping it again
    /// only extends its time. Each call also clears away some bodies that have expired.
    pub(crate) async fn store_indirect_body(
        &self,
        id: [u8; 16],
        bytes: Bytes,
        until: Timestamp,
    ) -> Result<()> {
        on_engine!(self, "save", engine => engine.store_indirect_body(id, bytes, until).await)
    }

    pub(crate) async fn indirect_body(&self, id: [u8; 16]) -> Result<Option<Bytes>> {
        on_engine!(self, "read", engine => engine.indirect_body(id).await)
    }
}

/// Refuses here what would otherwise fail the other writes of its transaction.
fn check_names(write: &Write) -> Result<()> {
    let unique_names = write.unique_names.iter().map(String::as_str);
    let mut names = unique_names.chain([write.key.as_str()]);
    if names.any(|name| name.len() > MAX_NAME || name.contains('\0')) {
        return Err(StoreError::Invalid(format!(
            "a document's name or ID may have at most {MAX_NAME} bytes, none of them NUL"
        )));
    }
    Ok(())
}
