//! Reads a shard's subscriptions back from the store, a page at a time.

use crate::{
    notifier::{Recovery, Restored},
    records::{Shard, SubscriptionId},
    store::{Store, StoreError},
};

/// Restoring a page holds the SIP loop up for a few milliseconds.
const PAGE: usize = 2048;
/// Changes since the checkpoint that are looked through for the ETags that subscribers held.
const CHANGES: usize = 100_000;

pub(super) struct ShardLoader {
    pub(super) shard: Shard,
    recovery: Option<Recovery>,
    after: Option<SubscriptionId>,
    pub(super) count: usize,
}

impl ShardLoader {
    pub(super) fn new(shard: Shard) -> Self {
        Self {
            shard,
            recovery: None,
            after: None,
            count: 0,
        }
    }

    /// After a rollback it may speak of versions that are lost, so the loading starts again.
    pub(super) fn discard_checkpoint(&mut self) {
        if self.shard.checkpoint.take().is_some() {
            *self = Self::new(self.shard.clone());
        }
    }

    /// `None` at the end. After an error it can be asked again.
    pub(super) async fn next_page(
        &mut self,
        store: &Store,
    ) -> Result<Option<Vec<Restored>>, StoreError> {
        let recovery = match &self.recovery {
            Some(recovery) => recovery,
            None => self.recovery.insert(recovery(&self.shard, store).await?),
        };
        let page = store.subscriptions(self.shard.id, self.after, PAGE).await?;
        let Some(&(last, _)) = page.last() else {
            return Ok(None);
        };
        self.after = Some(last);
        self.count += page.len();
        Ok(Some(read_all(recovery, &page)))
    }
}

async fn recovery(shard: &Shard, store: &Store) -> Result<Recovery, StoreError> {
    let mut recovery = Recovery::new(shard);
    if let Some(version) = recovery.version() {
        let changes = store.changes_after(version, CHANGES).await?;
        // Of several changes to one document, the earliest is put in last.
        let changes = changes.unwrap_or_default().into_iter().rev();
        let etags = changes.filter_map(|change| Some((change.key, change.previous?)));
        recovery.etags_then.extend(etags);
    }
    Ok(recovery)
}

/// One damaged record must not keep a million others from being served.
pub(super) fn read_all(
    recovery: &Recovery,
    records: &[(SubscriptionId, Vec<u8>)],
) -> Vec<Restored> {
    let read = |(id, bytes): &(SubscriptionId, Vec<u8>)| {
        let restored = recovery.read(*id, bytes);
        restored
            .inspect_err(|error| {
                tracing::error!(id = id.0, "cannot read a stored subscription: {error}")
            })
            .ok()
    };
    records.iter().filter_map(read).collect()
}
