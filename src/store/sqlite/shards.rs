//! Shards and their subscriptions.

use std::{sync::Arc, time::Duration};

use rusqlite::{Connection, OptionalExtension};

use super::{Sqlite, pool::execute};
use crate::{
    store::{
        Claim, NodeId, Op, Result, Shard, ShardId, StoreError, Subscription, SubscriptionId,
        column::Column, model::ORPHANS_AT_ONCE, row::ReadRow,
    },
    util::time::Timestamp,
};

impl Sqlite {
    /// Runs `work` if `node` is not fenced and holds `shards`. Adoption uses the same connection,
    /// so that stays true until the work is done.
    async fn as_holder<T: Send + 'static>(
        &self,
        node: NodeId,
        shards: Vec<ShardId>,
        work: impl FnOnce(&mut Connection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let leases = self.leases.clone();
        let fenced = move |db: &mut Connection| {
            leases.check(node)?;
            for shard in shards {
                let mut held =
                    db.prepare_cached("SELECT 1 FROM shards WHERE id = ? AND node = ?")?;
                if !held.exists([shard.sql(), node.sql()])? {
                    return Err(StoreError::Fenced);
                }
            }
            work(db)
        };
        self.subscriptions.run(fenced).await
    }

    pub(in crate::store) async fn adopt(
        &self,
        node: NodeId,
        known: &[ShardId],
    ) -> Result<Vec<Shard>> {
        let (leases, known) = (self.leases.clone(), known.to_vec());
        let adopt = move |db: &mut Connection| {
            let remaining = leases.fence_lapsed(node);
            let holders: Vec<(ShardId, NodeId)> = db
                .prepare_cached("SELECT id, node FROM shards ORDER BY id")?
                .query_map([], |row| Ok((row.value(0)?, row.value(1)?)))?
                .collect::<Result<_, _>>()?;
            let is_new = |(id, holder): &(ShardId, NodeId)| {
                !remaining.contains(holder) || (*holder == node && !known.contains(id))
            };
            let new: Vec<_> = holders.into_iter().filter(is_new).collect();
            if new.is_empty() {
                return Ok(Vec::new());
            }
            durably(db, |db| {
                new.iter().map(|(id, _)| take(db, *id, node)).collect()
            })
        };
        self.as_holder(node, Vec::new(), adopt).await
    }

    pub(in crate::store) async fn create_shard(&self, node: NodeId) -> Result<ShardId> {
        let create = move |db: &Connection| {
            db.execute("INSERT INTO shards (node) VALUES (?)", [node.sql()])?;
            Ok(ShardId::from_sql(db.last_insert_rowid()))
        };
        (self.as_holder(node, Vec::new(), move |db| durably(db, create))).await
    }

    pub(in crate::store) async fn drop_shard(&self, node: NodeId, shard: ShardId) -> Result<bool> {
        let drop = move |db: &mut Connection| {
            let dropped = db.execute(
                "DELETE FROM shards WHERE id = ?1 AND node = ?2
                 AND NOT EXISTS (SELECT 1 FROM subscriptions WHERE shard = ?1)",
                [shard.sql(), node.sql()],
            )?;
            Ok(dropped > 0)
        };
        self.as_holder(node, Vec::new(), drop).await
    }

    pub(in crate::store) async fn subscriptions(
        &self,
        shard: ShardId,
        from: SubscriptionId,
        limit: i64,
        bytes: i64,
    ) -> Result<Vec<Subscription>> {
        let read = move |db: &mut Connection| {
            let mut select = db.prepare_cached(
                "SELECT id, record FROM subscriptions WHERE shard = ? AND id >= ?
                 ORDER BY id LIMIT ?",
            )?;
            let (mut page, mut size) = (Vec::new(), 0);
            let mut rows = select.query([shard.sql(), from.sql(), limit])?;
            while let Some(row) = rows.next()? {
                let (id, record) = row.subscription()?;
                size += record.len() as i64;
                page.push((id, record));
                if size >= bytes {
                    break;
                }
            }
            Ok(page)
        };
        self.subscriptions.run(read).await
    }

    pub(in crate::store) async fn save(&self, node: NodeId, ops: Arc<[Op]>) -> Result<()> {
        let shards = Op::shards(&ops);
        let save = move |db: &mut Connection| {
            let tx = db.transaction()?;
            apply(&tx, node, &ops)?;
            Ok(tx.commit()?)
        };
        self.as_holder(node, shards, save).await
    }

    pub(in crate::store) async fn claim(
        &self,
        node: NodeId,
        shard: ShardId,
        id: SubscriptionId,
    ) -> Result<Claim> {
        let claim = move |db: &mut Connection| {
            let found = db
                .prepare_cached(
                    "SELECT node, record FROM subscriptions LEFT JOIN shards ON shards.id = shard
                     WHERE subscriptions.id = ?",
                )?
                .query_one([id.sql()], |row| Ok((row.nullable(0)?, row.get(1)?)));
            Ok(match found.optional()? {
                None => Claim::Missing,
                Some((Some(holder), _)) if holder != node => Claim::HeldBy(holder),
                Some((_, record)) => {
                    let take = "UPDATE subscriptions SET shard = ?, released = NULL WHERE id = ?";
                    execute(db, take, [shard.sql(), id.sql()])?;
                    Claim::Taken(record)
                }
            })
        };
        self.as_holder(node, vec![shard], claim).await
    }

    pub(in crate::store) async fn claim_orphans(
        &self,
        node: NodeId,
        shard: ShardId,
        older_than: Duration,
    ) -> Result<Vec<Subscription>> {
        let claim = move |db: &mut Connection| {
            let before = Timestamp::now().sql() - (Timestamp(0) + older_than).sql();
            let parameters = [shard.sql(), before, ORPHANS_AT_ONCE];
            let tx = db.transaction()?;
            let mut orphans: Vec<_> = tx
                .prepare_cached(
                    "UPDATE subscriptions SET shard = ?, released = NULL WHERE id IN
                       (SELECT id FROM subscriptions WHERE shard IS NULL AND released <= ? LIMIT ?)
                     RETURNING id, record",
                )?
                .query_map(parameters, |row| row.subscription())?
                .collect::<Result<_, _>>()?;
            tx.commit()?;
            orphans.sort_unstable();
            Ok(orphans)
        };
        self.as_holder(node, vec![shard], claim).await
    }
}

/// A transaction that survives power loss, for the IDs and epochs that must never recur.
pub(super) fn durably<T>(
    db: &mut Connection,
    work: impl FnOnce(&Connection) -> Result<T>,
) -> Result<T> {
    db.pragma_update(None, "synchronous", "FULL")?;
    let done = db.transaction().map_err(StoreError::from).and_then(|tx| {
        let value = work(&tx)?;
        tx.commit()?;
        Ok(value)
    });
    db.pragma_update(None, "synchronous", "NORMAL")?;
    done
}

fn take(db: &Connection, id: ShardId, node: NodeId) -> Result<Shard> {
    let (epoch, checkpoint) = db.query_one(
        "UPDATE shards SET epoch = epoch + (node != ?2), node = ?2 WHERE id = ?1
         RETURNING epoch, checkpoint",
        [id.sql(), node.sql()],
        |row| row.try_into(),
    )?;
    Ok(Shard {
        id,
        epoch,
        checkpoint,
    })
}

fn apply(db: &Connection, node: NodeId, ops: &[Op]) -> Result<()> {
    let mut put = db.prepare_cached(
        "INSERT INTO subscriptions VALUES (?1, ?2, ?3, ?4)
         ON CONFLICT DO UPDATE SET shard = ?2, released = ?3, record = ?4
         WHERE shard IS NULL AND ?2 IS NOT NULL
            OR shard = ?2 OR (SELECT node FROM shards WHERE id = shard) = ?5",
    )?;
    let mut remove = db.prepare_cached(
        "DELETE FROM subscriptions WHERE id = ?
         AND (shard IS NULL OR (SELECT node FROM shards WHERE id = shard) = ?)",
    )?;
    let mut checkpoint = db.prepare_cached("UPDATE shards SET checkpoint = ? WHERE id = ?")?;
    let (node, now, null) = (node.sql(), Timestamp::now().sql(), None::<i64>);
    for op in ops {
        match op {
            // This store never goes back, so it has no holder wrong.
            Op::Put { id, shard, record } | Op::Reclaim { id, shard, record } => {
                put.execute((id.sql(), shard.sql(), null, record, node))
            }
            Op::Release { id, record } => put.execute((id.sql(), null, now, record, node)),
            Op::Remove { id } => remove.execute([id.sql(), node]),
            Op::Checkpoint { shard, bytes } => checkpoint.execute((bytes, shard.sql())),
        }?;
    }
    Ok(())
}
