//! Following the store's change log, which is the only way that a document enters the catalog.

use std::{
    pin::pin,
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use parking_lot::{RwLockUpgradableReadGuard, RwLockWriteGuard};
use tokio::{
    sync::watch,
    time::{sleep, timeout},
};

use super::{
    load::{self, blocking},
    service::{Documents, Progress},
};
use crate::{
    store::{Change, Entry, LogPosition, LogTail, StoreError},
    usage::{Catalog, Stored},
    xcap::Version,
};

/// A wake-up is only a hint, so the log is read this often without one.
const POLL: Duration = Duration::from_secs(1);
/// How long reads wait for a silent store before they are served from memory.
const STORE_TIMEOUT: Duration = Duration::from_secs(3);
const CHANGES_AT_ONCE: usize = 1024;

impl Documents {
    /// Whether the store answered when the change log was last asked for, within the last seconds.
    pub(crate) fn is_store_reachable(&self) -> bool {
        self.follower.progress.borrow().store_error.is_none()
    }

    /// Before a read. Other nodes may have written; if the store is unreachable, memory is used.
    pub(crate) async fn refresh(&self) {
        if self.store.is_shared() && self.is_store_reachable() {
            let _ = self.next_round(|now| now.store_error.is_some()).await;
        }
    }

    /// Brings in every change committed before this call.
    pub(crate) async fn catch_up(&self) -> Result<(), StoreError> {
        self.next_round(|_| false).await
    }

    /// After a commit, which holds even if the store becomes unreachable before the catalog has it.
    pub(super) async fn wait_for_version(&self, version: Version) {
        let _ = self.next_round(|now| now.version >= version).await;
    }

    async fn next_round(&self, or_until: impl Fn(&Progress) -> bool) -> Result<(), StoreError> {
        let round = self.follower.begun.load(Ordering::SeqCst) + 1;
        let mut progress = self.follower.progress.subscribe();
        self.follower.requested.notify_one();
        let waiting = async {
            let now = progress.wait_for(|now| now.ended >= round || or_until(now));
            now.await.ok().map(|now| now.store_error.clone())
        };
        match self.stop.run_until_cancelled(waiting).await.flatten() {
            Some(store_error) => store_error.map_or(Ok(()), Err),
            None => Err(StoreError::Unavailable("the server is stopping".into())),
        }
    }

    pub(super) async fn follow(
        self: Arc<Self>,
        mut position: LogPosition,
        mut wake: watch::Receiver<()>,
    ) {
        loop {
            wake.mark_unchanged();
            let round = self.follower.begun.fetch_add(1, Ordering::SeqCst) + 1;
            let store_error = self.read_log(&mut position).await.err();
            self.set_store_error(store_error);
            (self.follower.progress).send_modify(|progress| progress.ended = round);
            tokio::select! {
                () = self.follower.requested.notified() => {}
                Ok(()) = wake.changed() => {}
                () = sleep(POLL) => {}
            }
        }
    }

    fn set_store_error(&self, store_error: Option<StoreError>) {
        let mut was_unreachable = false;
        self.follower.progress.send_if_modified(|progress| {
            was_unreachable =
                std::mem::replace(&mut progress.store_error, store_error.clone()).is_some();
            was_unreachable != store_error.is_some()
        });
        match (was_unreachable, store_error) {
            (false, Some(error)) => tracing::warn!(%error, "cannot read the change log"),
            (true, None) => tracing::info!("reading the change log again"),
            _ => {}
        }
    }

    async fn read_log(self: &Arc<Self>, position: &mut LogPosition) -> Result<(), StoreError> {
        loop {
            let query = self.store.follow(position, CHANGES_AT_ONCE);
            let changes = match self.await_store(query).await? {
                LogTail::Changes(changes) => changes,
                LogTail::Trimmed => {
                    tracing::warn!(
                        "the change log does not continue from here: loading all documents again"
                    );
                    *position = self.reload().await?;
                    continue;
                }
                LogTail::RolledBack => {
                    self.store.note_rollback();
                    tracing::error!(
                        version = position.version.0,
                        "the change log went back, so the database has lost writes that it had \
                         acknowledged: loading all documents again"
                    );
                    *position = self.reload().await?;
                    continue;
                }
            };
            let is_last = changes.len() < CHANGES_AT_ONCE;
            let mut changes = changes.into_iter();
            while changes.len() > 0 {
                let count = load::step(changes.as_slice().iter().map(|c| (&c.key, c.size)));
                let last = changes.as_slice()[count - 1].clone();
                self.apply_changes(changes.by_ref().take(count).collect())
                    .await?;
                *position = last.into();
            }
            if is_last {
                return Ok(());
            }
        }
    }

    /// Lets readers go on once the store has been silent too long, and still waits for its answer.
    async fn await_store<T>(&self, query: impl Future<Output = T>) -> T {
        let mut query = pin!(query);
        if let Ok(result) = timeout(STORE_TIMEOUT, &mut query).await {
            return result;
        }
        self.set_store_error(Some(StoreError::Unavailable("it does not answer".into())));
        query.await
    }

    async fn apply_changes(self: &Arc<Self>, changes: Vec<Change>) -> Result<(), StoreError> {
        let written = changes.iter().filter_map(|change| {
            Some(Entry {
                key: change.key.clone(),
                version: change.version,
                etag: change.etag?,
                size: change.size,
                at: change.at,
            })
        });
        let loading = load::stored(&self.store, &self.versions, written.collect());
        let mut loaded = loading.await?.into_iter();
        let this = self.clone();
        blocking(move || {
            for change in changes {
                match change.etag.map(|_| loaded.next()?.1) {
                    Some(None) => this.catalog.write().skip(change.version),
                    stored => this.apply(&change, stored.flatten()),
                }
                (this.follower.progress).send_modify(|progress| progress.version = change.version);
            }
        })
        .await
    }

    fn apply(&self, change: &Change, stored: Option<Stored>) {
        let catalog = self.catalog.upgradable_read();
        // Subscribers are about to ask for a patch from the version that this one replaces.
        if let Some(replaced) = catalog.stored(change.key.as_str()) {
            self.versions.retire(&change.key, replaced);
        }
        let update = catalog.plan(change.version, &change.key, change.previous, stored);
        let mut catalog = RwLockUpgradableReadGuard::upgrade(catalog);
        catalog.apply(&update);
        if update.alters_history_access() {
            self.count_cache.invalidate();
        }
        let _in_order = RwLockWriteGuard::downgrade_to_upgradable(catalog);
        self.announce(update.into());
    }

    async fn reload(self: &Arc<Self>) -> Result<LogPosition, StoreError> {
        let (position, stored) = load::everything(&self.store, &self.versions).await?;
        let head = position.version;
        self.versions.clear();
        let this = self.clone();
        let rebuild = move |old: &Catalog| {
            Catalog::new(old.policy().clone(), old.root().clone(), head, stored)
        };
        blocking(move || this.replace_catalog(rebuild)).await?;
        (self.follower.progress).send_modify(|progress| progress.version = head);
        Ok(position)
    }
}
