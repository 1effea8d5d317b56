//! The subscriptions in the shards.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use tokio_postgres::Row;

use super::{
    Postgres,
    leases::seconds,
    session::{Session, array},
};
use crate::store::{
    Claim, NodeId, Op, Result, ShardId, Subscription, SubscriptionId, column::Column,
    model::ORPHANS_AT_ONCE, row::ReadRow,
};

/// Rows in one statement: few enough to finish well inside the time-out.
const STEP: usize = 2000;

/// Where a save leaves one subscription.
#[derive(Clone, Copy)]
struct FinalState<'a> {
    id: SubscriptionId,
    shard: Option<ShardId>,
    /// `None`: removed.
    record: Option<&'a [u8]>,
    /// Whichever node the store has down as its holder.
    forced: bool,
}

impl Postgres {
    pub(in crate::store) async fn subscriptions(
        &self,
        shard: ShardId,
        from: SubscriptionId,
        limit: i64,
        bytes: i64,
    ) -> Result<Vec<Subscription>> {
        // As a row comparison, it walks the shard's index even when the statistics are stale.
        let select = "SELECT id, record FROM (
                          SELECT id, record, sum(octet_length(record))
                              OVER (ORDER BY shard, id ROWS UNBOUNDED PRECEDING) AS so_far
                          FROM subscriptions
                          WHERE (shard, id) >= ($1, $2) AND shard <= $1 ORDER BY shard, id LIMIT $3
                      ) AS page WHERE so_far - octet_length(record) < $4 ORDER BY id";
        let (shard, from) = (shard.sql(), from.sql());
        let rows = (self.pool.rows(select, &[&shard, &from, &limit, &bytes])).await?;
        rows.iter().map(Row::subscription).collect()
    }

    pub(in crate::store) async fn save(&self, node: NodeId, ops: Arc<[Op]>) -> Result<()> {
        // One statement can touch a row only once, and only the last op on each counts.
        let (mut finals, mut checkpoints) = (BTreeMap::new(), BTreeMap::new());
        for op in ops.iter() {
            let (id, record) = match op {
                Op::Put { id, record, .. }
                | Op::Reclaim { id, record, .. }
                | Op::Release { id, record } => (*id, Some(&record[..])),
                Op::Remove { id } => (*id, None),
                Op::Checkpoint { shard, bytes } => {
                    checkpoints.insert(shard.sql(), bytes);
                    continue;
                }
            };
            let shard = op.shard();
            let was_forced = finals.get(&id).is_some_and(|it: &FinalState| it.forced);
            let forced = was_forced || matches!(op, Op::Reclaim { .. });
            let state = FinalState {
                id,
                shard,
                record,
                forced,
            };
            finals.insert(id, state);
        }
        let finals: Vec<_> = finals.into_values().collect();

        let (mut tx, held) = self.begin_as(node, &Op::shards(&ops)).await?;
        for step in finals.chunks(STEP) {
            write(&mut tx, &held, step).await?;
        }
        for (shard, bytes) in checkpoints {
            let update = "UPDATE shards SET checkpoint = $2 WHERE id = $1";
            let bytes = self.rollbacks.pending().is_none().then_some(bytes);
            tx.rows(update, &[&shard, &bytes]).await?;
        }
        tx.commit().await
    }

    pub(in crate::store) async fn claim(
        &self,
        node: NodeId,
        shard: ShardId,
        id: SubscriptionId,
    ) -> Result<Claim> {
        let _claiming = self.claiming.read().await;
        let (mut tx, _) = self.begin_as(node, &[shard]).await?;
        let select =
            "SELECT node, record, shard FROM subscriptions LEFT JOIN shards ON shards.id = shard
                      WHERE subscriptions.id = $1";
        let take = "UPDATE subscriptions SET shard = $2, released = NULL
                    WHERE id = $1 AND record = $3 AND shard IS NOT DISTINCT FROM $4
                    RETURNING id";
        // Reads with no lock on the row, and goes round again if it changed meanwhile.
        let claim = loop {
            let Some(row) = tx.rows(select, &[&id.sql()]).await?.pop() else {
                break Claim::Missing;
            };
            let (holder, record): (_, Vec<u8>) = (row.nullable(0)?, row.try_get(1)?);
            if let Some(other) = holder.filter(|holder| *holder != node) {
                break Claim::HeldBy(other);
            }
            let from: Option<i64> = row.try_get(2)?;
            let taken = (tx.rows(take, &[&id.sql(), &shard.sql(), &record, &from])).await?;
            if !taken.is_empty() {
                if holder.is_none() {
                    self.undelivered.lock().insert(id, shard);
                }
                break Claim::Taken(record);
            }
        };
        tx.commit().await?;
        self.undelivered.lock().remove(&id);
        Ok(claim)
    }

    pub(in crate::store) async fn claim_orphans(
        &self,
        node: NodeId,
        shard: ShardId,
        older_than: Duration,
    ) -> Result<Vec<Subscription>> {
        let _alone = self.claiming.write().await;
        let (mut tx, _) = self.begin_as(node, &[shard]).await?;
        let take = "UPDATE subscriptions SET shard = $1, released = NULL WHERE id = ANY(ARRAY(
                      SELECT id FROM subscriptions
                      WHERE shard IS NULL AND released <= now() - make_interval(secs => $2)
                      ORDER BY released LIMIT $3 FOR UPDATE SKIP LOCKED))
                    RETURNING id";
        let age = seconds(older_than);
        for row in (tx.rows(take, &[&shard.sql(), &age, &ORPHANS_AT_ONCE])).await? {
            self.undelivered.lock().insert(row.value(0)?, shard);
        }
        tx.commit().await?;

        let ids: Vec<_> = (self.undelivered.lock().iter())
            .filter_map(|(id, into)| (*into == shard).then_some(*id))
            .collect();
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let select = "SELECT id, record FROM subscriptions
                      WHERE id = ANY($1) AND shard = $2 ORDER BY id";
        let rows = (tx.rows(select, &[&array(&ids, |id| id.sql()), &shard.sql()])).await?;
        let mut undelivered = self.undelivered.lock();
        for id in &ids {
            undelivered.remove(id);
        }
        rows.iter().map(Row::subscription).collect()
    }
}

async fn write(tx: &mut Session<'_>, held: &[i64], step: &[FinalState<'_>]) -> Result<()> {
    let (kept, removed): (Vec<FinalState>, Vec<FinalState>) =
        step.iter().partition(|one| one.record.is_some());
    let records = kept.iter().filter_map(|one| one.record);
    tx.allow_for(records.map(<[u8]>::len).sum());
    tx.rows(
        "WITH removed AS (DELETE FROM subscriptions
           WHERE id = ANY($4) AND (coalesce(shard = ANY($5), true) OR id = ANY($6)))
         INSERT INTO subscriptions AS stored
         SELECT id, shard, CASE WHEN shard IS NULL THEN now() END, record
         FROM unnest($1::bigint[], $2::bigint[], $3::bytea[]) AS given (id, shard, record)
         ON CONFLICT (id) DO UPDATE SET (shard, released, record) =
           (excluded.shard, excluded.released, excluded.record)
         WHERE stored.shard IS NULL AND excluded.shard IS NOT NULL OR stored.shard = ANY($5)
           OR stored.id = ANY($6)",
        &[
            &array(&kept, |one| one.id.sql()),
            &array(&kept, |one| one.shard.map(ShardId::sql)),
            &array(&kept, |one| one.record),
            &array(&removed, |one| one.id.sql()),
            &held,
            &array(step.iter().filter(|one| one.forced), |one| one.id.sql()),
        ],
    )
    .await?;
    Ok(())
}
