//! Makes the subscriptions safe again when the database may have lost its last commits.

use std::sync::atomic::Ordering::SeqCst;

use super::{Postgres, session::Session};
use crate::store::Result;

/// The timeline that the store was last used on is a row of `kept` that never expires, so that the
/// tables stay those of format 1. No body has an ID of this length.
const NOTE_TIMELINE: &str = "
    WITH first AS (INSERT INTO kept VALUES ('timeline', 9223372036854775807, $1)
      ON CONFLICT DO NOTHING)
    UPDATE kept SET body = $1 WHERE id = 'timeline' AND body != $1 RETURNING id";

/// Subscribers may have been told more than the checkpoints say, and under CSeq numbers that no
/// record reserves: each epoch that is skipped skips a block of those. A claim cannot count epochs
/// and skips 64 blocks, which must cover these. Whoever has a subscription in memory gets time to
/// save it again, before another node takes up an older record of it.
const DISTRUST_RECORDS: &str = "
    UPDATE shards SET checkpoint = NULL, epoch = epoch + 16;
    UPDATE nodes SET until = greatest(until, now() + interval '6s');
    UPDATE subscriptions SET released = now() + interval '6s' WHERE shard IS NULL";

/// IDs must never recur, but those last drawn may be lost, and logical replication copies no
/// sequence at all. A subscription's ID starts with that of the node that made it.
const SKIP_IDS: &str = "
    SELECT setval(name, greatest(nextval(name), used) + 1024) FROM (VALUES
      ('nodes', greatest((SELECT max(id) FROM nodes), (SELECT max(node) FROM shards),
        (SELECT (max(id) >> 32) + 2147483648 FROM subscriptions))),
      ('shards', (SELECT max(id) FROM shards)),
      ('mail', (SELECT max(id) FROM mail))) AS tables (owner, used),
    pg_get_serial_sequence(owner, 'id') AS name WHERE has_sequence_privilege(name, 'UPDATE')";

impl Postgres {
    /// Comes before any use of leases or subscriptions. Nobody can tell whether a standby that was
    /// promoted had every commit, so each new timeline counts as a rollback.
    pub(super) async fn check_timeline(&self, session: &mut Session<'_>) -> Result<()> {
        let timeline = session.timeline();
        let is_damaged = self.needs_repair.load(SeqCst);
        if *self.timeline.lock() == Some(timeline) && !is_damaged {
            return Ok(());
        }
        session.begin("BEGIN").await?;
        let name = timeline.to_string();
        let is_new = !(session.rows(NOTE_TIMELINE, &[&name.as_bytes()]).await?).is_empty();
        if is_new || is_damaged {
            (session.script(&format!("{DISTRUST_RECORDS}; {SKIP_IDS}"))).await?;
        }
        session.commit().await?;
        self.needs_repair.fetch_and(!is_damaged, SeqCst);
        let mut known = self.timeline.lock();
        if known.replace(timeline).is_some_and(|old| old != timeline) {
            tracing::warn!("the database has moved to {name}: saving all subscriptions again");
            self.rollbacks.note();
        }
        Ok(())
    }

    /// A database that is put back from a copy stays on its timeline.
    pub(in crate::store) fn note_rollback(&self) {
        self.needs_repair.store(true, SeqCst);
        self.rollbacks.note();
    }
}
