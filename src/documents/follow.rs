//! Following the store's change log, which is the only way that a document enters the catalog.

use std::{
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use parking_lot::{RwLockUpgradableReadGuard, RwLockWriteGuard};
use tokio::{
    sync::{Notify, watch},
    time::{sleep, timeout},
};

use super::{Documents, blocking, load};
use crate::{
    store::{Change, Entry, LogPosition, LogTail, StoreError},
    usage::{Catalog, Stored},
    xcap::Version,
};

/// A wake-up is only a hint, so the log is read this often without one.
const POLL: Duration = Duration::from_secs(1);
/// How long reads wait for a silent store before they are served from memory.
const PATIENCE: Duration = Duration::from_secs(3);
const CHANGES_AT_ONCE: usize = 1024;

/// The follower works in rounds, each reading to the end of the log. Whoever needs the catalog
/// to be current waits for the next round to begin and end, so one query serves them all.
#[derive(Default)]
pub(super) struct Following {
    begun: AtomicU64,
    asked: Notify,
    progress: watch::Sender<Progress>,
}

#[derive(Clone, Default)]
struct Progress {
    /// Rounds that have ended, well or not.
    ended: u64,
    version: Version,
    /// Why the store counts as away.
    trouble: Option<StoreError>,
}

impl Documents {
    /// Whether the store answered when the change log was last asked for, within the last seconds.
    pub(crate) fn is_store_reachable(&self) -> bool {
        self.following.progress.borrow().trouble.is_none()
    }

    /// Before a read. Other nodes may have written; if the store is away, memory has to do.
    pub(crate) async fn freshen(&self) {
        if self.store.is_shared() && self.is_store_reachable() {
            let _ = self.next_round(|progress| progress.trouble.is_some()).await;
        }
    }

    /// Brings in every change committed before this call.
    pub(crate) async fn catch_up(&self) -> Result<(), StoreError> {
        self.next_round(|_| false).await
    }

    /// After a commit, which stands even if the store goes away before the catalog has it.
    pub(super) async fn reach(&self, version: Version) {
        let _ = self
            .next_round(|progress| progress.version >= version)
            .await;
    }

    async fn next_round(&self, or_until: impl Fn(&Progress) -> bool) -> Result<(), StoreError> {
        let round = self.following.begun.load(Ordering::SeqCst) + 1;
        let mut progress = self.following.progress.subscribe();
        self.following.asked.notify_one();
        let waiting = async {
            let now = progress.wait_for(|now| now.ended >= round || or_until(now));
            now.await.ok().map(|now| now.trouble.clone())
        };
        match self.stop.run_until_cancelled(waiting).await.flatten() {
            Some(trouble) => trouble.map_or(Ok(()), Err),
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
            let round = self.following.begun.fetch_add(1, Ordering::SeqCst) + 1;
            let trouble = self.read_log(&mut position).await.err();
            self.note(trouble);
            (self.following.progress).send_modify(|progress| progress.ended = round);
            tokio::select! {
                () = self.following.asked.notified() => {}
                Ok(()) = wake.changed() => {}
                () = sleep(POLL) => {}
            }
        }
    }

    fn note(&self, trouble: Option<StoreError>) {
        let mut was_away = false;
        self.following.progress.send_if_modified(|progress| {
            was_away = std::mem::replace(&mut progress.trouble, trouble.clone()).is_some();
            was_away != trouble.is_some()
        });
        match (was_away, trouble) {
            (false, Some(error)) => tracing::warn!(%error, "cannot read the change log"),
            (true, None) => tracing::info!("reading the change log again"),
            _ => {}
        }
    }

    async fn read_log(self: &Arc<Self>, position: &mut LogPosition) -> Result<(), StoreError> {
        loop {
            let asking = self.store.follow(position, CHANGES_AT_ONCE);
            let changes = match self.patiently(asking).await? {
                LogTail::Changes(changes) => changes,
                LogTail::Trimmed => {
                    tracing::warn!(
                        "the change log does not continue from here: loading all documents again"
                    );
                    *position = self.start_over().await?;
                    continue;
                }
                LogTail::RolledBack => {
                    self.store.note_rollback();
                    tracing::error!(
                        version = position.version.0,
                        "the change log went back, so the database has lost writes that it had \
                         acknowledged: loading all documents again"
                    );
                    *position = self.start_over().await?;
                    continue;
                }
            };
            let is_last = changes.len() < CHANGES_AT_ONCE;
            let mut changes = changes.into_iter();
            while changes.len() > 0 {
                let count = load::step(changes.as_slice().iter().map(|c| (&c.key, c.size)));
                let last = changes.as_slice()[count - 1].clone();
                self.take_in(changes.by_ref().take(count).collect()).await?;
                *position = last.into();
            }
            if is_last {
                return Ok(());
            }
        }
    }

    /// Lets readers go on once the store has been silent too long, and still waits for its answer.
    async fn patiently<T>(&self, asking: impl Future<Output = T>) -> T {
        let mut asking = pin!(asking);
        if let Ok(answer) = timeout(PATIENCE, &mut asking).await {
            return answer;
        }
        self.note(Some(StoreError::Unavailable("it does not answer".into())));
        asking.await
    }

    async fn take_in(self: &Arc<Self>, changes: Vec<Change>) -> Result<(), StoreError> {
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
                match change
                    .etag
                    .map(|_| loaded.next().and_then(|(_, stored)| stored))
                {
                    Some(None) => this.catalog.write().pass_over(change.version),
                    stored => this.apply(&change, stored.flatten()),
                }
                (this.following.progress).send_modify(|progress| progress.version = change.version);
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
            self.totals.forget();
        }
        let _in_order = RwLockWriteGuard::downgrade_to_upgradable(catalog);
        self.announce(update.into());
    }

    async fn start_over(self: &Arc<Self>) -> Result<LogPosition, StoreError> {
        let (position, stored) = load::everything(&self.store, &self.versions).await?;
        let head = position.version;
        self.versions.clear();
        let this = self.clone();
        let anew = move |old: &Catalog| {
            Catalog::new(old.policy().clone(), old.root().clone(), head, stored)
        };
        blocking(move || this.replace_catalog(anew)).await?;
        (self.following.progress).send_modify(|progress| progress.version = head);
        Ok(position)
    }
}
