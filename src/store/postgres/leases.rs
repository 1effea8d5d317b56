//! Nodes: their leases, the shards that they hold, and their mailboxes.
//!
//! A node's transactions hold its row FOR KEY SHARE. That lets a renewal through, and keeps out
//! the delete that fences it.

use std::{collections::HashSet, time::Duration};

use tokio_postgres::Row;

use super::{
    Postgres,
    session::{ADOPTION_LOCK, Session, array},
};
use crate::store::{
    NodeId, Result, Shard, ShardId, StoreError, column::Column, model::MAILBOX_CAPACITY,
    row::ReadRow,
};

impl Postgres {
    /// Begins a transaction during which `node` cannot be fenced, and gives the shards it holds.
    pub(super) async fn begin_as(
        &self,
        node: NodeId,
        needed: &[ShardId],
    ) -> Result<(Session<'_>, Vec<i64>)> {
        let mut tx = self.pool.writer().await?;
        self.check_timeline(&mut tx).await?;
        tx.begin("BEGIN").await?;
        let lock = "SELECT ARRAY(SELECT id FROM shards WHERE node = $1 FOR KEY SHARE)
                    FROM nodes WHERE id = $1 FOR KEY SHARE";
        let row = tx.rows(lock, &[&node.sql()]).await?.pop();
        let held: Vec<i64> = row.ok_or(StoreError::Fenced)?.try_get(0)?;
        if !needed.iter().all(|shard| held.contains(&shard.sql())) {
            return Err(StoreError::Fenced);
        }
        Ok((tx, held))
    }

    pub(in crate::store) async fn join(&self, ttl: Duration) -> Result<NodeId> {
        let join = "INSERT INTO nodes (until) VALUES (now() + make_interval(secs => $1))
                    RETURNING id";
        let mut session = self.renewals.writer().await?;
        self.check_timeline(&mut session).await?;
        session.row(join, &[&seconds(ttl)]).await?.value(0)
    }

    /// When the database has been unavailable, every lease has lapsed. So a node that finds its own has
    /// gives the others one more term to come back, rather than taking all their subscriptions.
    pub(in crate::store) async fn renew(&self, node: NodeId, ttl: Duration) -> Result<()> {
        let renew = "UPDATE nodes SET until = now() + make_interval(secs => $2),
                       patient_until = CASE WHEN until <= now()
                         THEN now() + make_interval(secs => $2) ELSE patient_until END
                     WHERE id = $1 RETURNING id";
        let mut rows = (self.renewals.rows(renew, &[&node.sql(), &seconds(ttl)])).await?;
        rows.pop().map(drop).ok_or(StoreError::Fenced)
    }

    pub(in crate::store) async fn leave(&self, node: NodeId) -> Result<()> {
        let leave = "WITH gone AS (DELETE FROM nodes WHERE id = $1) SELECT pg_notify('xcapd', '')";
        let mut session = self.pool.writer().await?;
        session.rows(leave, &[&node.sql()]).await.map(drop)
    }

    pub(in crate::store) async fn nodes(&self) -> Result<Vec<NodeId>> {
        let select = "SELECT id FROM nodes WHERE until > now() ORDER BY id";
        let rows = self.pool.rows(select, &[]).await?;
        rows.iter().map(|row| row.value(0)).collect()
    }

    pub(in crate::store) async fn adopt(
        &self,
        node: NodeId,
        known: &[ShardId],
    ) -> Result<Vec<Shard>> {
        let (mut tx, _) = self.begin_as(node, &[]).await?;
        let node = node.sql();
        // One at a time, or two could each take a shard that they both saw without a holder.
        let lock = format!("SELECT pg_try_advisory_xact_lock({ADOPTION_LOCK})");
        if tx.row(&lock, &[]).await?.try_get(0)? {
            let fence = "DELETE FROM nodes WHERE id = ANY(ARRAY(
                           SELECT id FROM nodes WHERE until <= now() AND id != $1 AND EXISTS (
                             SELECT FROM nodes
                             WHERE id = $1 AND until > now() AND patient_until <= now())
                           FOR UPDATE SKIP LOCKED))";
            tx.rows(fence, &[&node]).await?;
            let take = "WITH unread AS (DELETE FROM mail WHERE node NOT IN (SELECT id FROM nodes))
                        UPDATE shards SET node = $1, epoch = epoch + 1
                        WHERE node NOT IN (SELECT id FROM nodes)";
            tx.rows(take, &[&node]).await?;
        }
        tx.commit().await?;

        let select = "SELECT id, epoch, checkpoint FROM shards
                      WHERE node = $1 AND id != ALL($2) ORDER BY id";
        let rows = (tx.rows(select, &[&node, &array(known, |id| id.sql())])).await?;
        let shard = |row: &Row| {
            Ok(Shard {
                id: row.value(0)?,
                epoch: row.try_get::<_, i32>(1)?.cast_unsigned(),
                checkpoint: row.try_get(2)?,
            })
        };
        rows.iter().map(shard).collect()
    }

    pub(in crate::store) async fn create_shard(&self, node: NodeId) -> Result<ShardId> {
        let (mut tx, _) = self.begin_as(node, &[]).await?;
        let create = "INSERT INTO shards (node) VALUES ($1) RETURNING id";
        let row = tx.row(create, &[&node.sql()]).await?;
        tx.commit().await?;
        row.value(0)
    }

    pub(in crate::store) async fn drop_shard(&self, node: NodeId, shard: ShardId) -> Result<bool> {
        let (node, shard) = (node.sql(), shard.sql());
        let mut tx = self.pool.begin().await?;
        // Waits for the saves in progress, so that the next statement sees what they put here.
        let lock = "SELECT ARRAY(SELECT id FROM shards WHERE id = $2 AND node = $1 FOR UPDATE)
                    FROM nodes WHERE id = $1 FOR KEY SHARE";
        (tx.rows(lock, &[&node, &shard]).await?.pop()).ok_or(StoreError::Fenced)?;
        let delete = "DELETE FROM shards WHERE id = $2 AND node = $1
                      AND (SELECT min(id) FROM subscriptions WHERE shard = $2) IS NULL RETURNING id";
        let dropped = tx.rows(delete, &[&node, &shard]).await?;
        tx.commit().await?;
        Ok(!dropped.is_empty())
    }

    pub(in crate::store) async fn send_message(&self, to: NodeId, message: Vec<u8>) -> Result<()> {
        let insert = "WITH posted AS (INSERT INTO mail (node, message) SELECT id, $2 FROM nodes
                      WHERE id = $1 AND (SELECT count(*) FROM mail WHERE node = $1) < $3)
                    SELECT pg_notify('xcapd', '')";
        let mut session = self.pool.writer().await?;
        (session.rows(insert, &[&to.sql(), &message, &(MAILBOX_CAPACITY as i64)])).await?;
        Ok(())
    }

    pub(in crate::store) async fn receive_messages(&self, node: NodeId) -> Result<Vec<Vec<u8>>> {
        let mut session = self.pool.session().await?;
        let select = "SELECT id, message FROM mail WHERE node = $1 ORDER BY id";
        let rows = session.rows(select, &[&node.sql()]).await?;
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        let id = |row: &Row| row.try_get::<_, i64>(0);
        let ids = rows.iter().map(id).collect::<Result<Vec<_>, _>>()?;
        let delete = "DELETE FROM mail WHERE node = $1 AND id = ANY($2) RETURNING id";
        let deleted = session.rows(delete, &[&node.sql(), &ids]).await?;
        // Not those that a call beside this one has collected.
        let ours = (deleted.iter().map(id)).collect::<Result<HashSet<_>, _>>()?;
        let mail = rows.iter().zip(ids).filter(|(_, id)| ours.contains(id));
        mail.map(|(row, _)| Ok(row.try_get(1)?)).collect()
    }
}

/// Capped at what an interval can hold.
pub(super) fn seconds(span: Duration) -> f64 {
    span.as_secs_f64().min(1e9)
}
