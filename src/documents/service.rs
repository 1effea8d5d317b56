//! The state that all reads and writes share. Each operation adds its methods in a file of its own.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

use parking_lot::{RwLock, RwLockReadGuard, RwLockUpgradableReadGuard};
use quick_cache::sync::Cache;
use tokio::sync::{Notify, Semaphore, SemaphorePermit, broadcast, watch};
use tokio_util::sync::CancellationToken;

use super::{
    body_token::IndirectBodies,
    cache::Versions,
    failure::ended_early,
    fetches::Fetches,
    keyed_semaphore::KeyedSemaphore,
    load::{self, blocking},
    settings::Settings,
};
use crate::{
    sip::identity::Identity,
    store::{Store, StoreError},
    usage::{Caller, Catalog, Changed, Policy},
    util::{blocking::WorkerPool, essential},
    xcap::{Version, uri::XcapRoot},
};

/// A listener that falls further behind is told so, and must look at everything again.
const CHANGES_BUFFERED: usize = 16_384;

/// Searches that consoles have open at one time.
const SEARCHES: usize = 4096;

pub(crate) struct Documents {
    pub(super) store: Store,
    pub(super) settings: Settings,
    /// Whoever changes it takes the upgradable lock first, and works under that while others read.
    pub(super) catalog: RwLock<Catalog>,
    changes: broadcast::Sender<Arc<Changed>>,
    pub(super) follower: Follower,
    pub(super) versions: Arc<Versions>,
    pub(super) indirect: IndirectBodies,
    pub(super) fetches: Fetches,
    pub(super) count_cache: CountCache,
    /// One import at a time, since each may hold `max_import_size` in memory.
    pub(super) importing: Arc<Semaphore>,
    /// Serialises this node's writes to one document, so that none has to be redone.
    pub(super) write_locks: KeyedSemaphore,
    /// By caller. Bounds the large documents that one has in memory and in the store's queues.
    pub(super) large_slots: KeyedSemaphore,
    workers: WorkerPool,
    pub(super) stop: CancellationToken,
}

/// The follower works in rounds, each reading to the end of the log. Whoever needs the catalog
/// to be current waits for the next round to begin and end, so one query serves them all.
#[derive(Default)]
pub(super) struct Follower {
    pub(super) begun: AtomicU64,
    pub(super) requested: Notify,
    pub(super) progress: watch::Sender<Progress>,
}

#[derive(Clone, Default)]
pub(super) struct Progress {
    /// Rounds that have ended, well or not.
    pub(super) ended: u64,
    pub(super) version: Version,
    /// Why the store counts as unreachable.
    pub(super) store_error: Option<StoreError>,
}

/// Counting walks every document, and a console asks each second, so counts are kept until a
/// document comes or goes.
pub(super) struct CountCache {
    pub(super) epoch: AtomicU64,
    pub(super) counts: Cache<(u64, Caller, Option<String>, String), usize>,
}

impl CountCache {
    pub(super) fn invalidate(&self) {
        self.epoch.fetch_add(1, Ordering::SeqCst);
    }
}

impl Documents {
    /// Loads the catalog, and follows the store's change log until [`Self::close`].
    pub(crate) async fn open(
        store: Store,
        policy: Arc<Policy>,
        root: XcapRoot,
        settings: Settings,
    ) -> Result<Arc<Self>, StoreError> {
        let wake = store.wake();
        let versions = Arc::new(Versions::new(&settings, store.is_shared()));
        let (position, stored) = load::everything(&store, &versions).await?;
        let head = position.version;
        let catalog = blocking(move || Catalog::new(policy, root, head, stored)).await?;
        let workers = WorkerPool::default();
        let documents = Arc::new(Self {
            catalog: RwLock::new(catalog),
            changes: broadcast::Sender::new(CHANGES_BUFFERED),
            follower: Follower::default(),
            versions,
            indirect: IndirectBodies::new(&store.secret(), &settings),
            fetches: Fetches::new(&store.secret(), settings.max_fetch_notes, store.is_shared()),
            count_cache: CountCache {
                epoch: AtomicU64::new(0),
                counts: Cache::new(SEARCHES),
            },
            importing: Arc::new(Semaphore::new(1)),
            write_locks: KeyedSemaphore::new(1),
            // One more than the workers, so that one is committed while the next is parsed.
            large_slots: KeyedSemaphore::new(workers.per_caller() + 1),
            workers,
            stop: CancellationToken::new(),
            store,
            settings,
        });
        let follower = documents.clone().follow(position, wake);
        essential::spawn(&documents.stop, follower);
        Ok(documents)
    }

    pub(crate) fn close(&self) {
        self.stop.cancel();
    }

    /// Cancelled once the change log is no longer followed.
    pub(crate) fn closed(&self) -> &CancellationToken {
        &self.stop
    }

    /// Never hold it across an `.await`, and never take it twice.
    pub(crate) fn catalog(&self) -> RwLockReadGuard<'_, Catalog> {
        self.catalog.read()
    }

    pub(crate) fn fetches(&self) -> &Fetches {
        &self.fetches
    }

    /// Each change, in order, once the catalog has it.
    pub(crate) fn changes(&self) -> broadcast::Receiver<Arc<Changed>> {
        self.changes.subscribe()
    }

    /// Indexes every document anew, while requests go on under the old policy.
    pub(crate) async fn set_policy(
        self: &Arc<Self>,
        policy: Arc<Policy>,
    ) -> Result<(), StoreError> {
        let this = self.clone();
        blocking(move || this.replace_catalog(|old| old.with_policy(policy))).await
    }

    pub(super) fn replace_catalog(&self, make: impl FnOnce(&Catalog) -> Catalog) {
        let catalog = self.catalog.upgradable_read();
        let new = make(&catalog);
        let version = new.version();
        let mut catalog = RwLockUpgradableReadGuard::upgrade(catalog);
        let old = std::mem::replace(&mut *catalog, new);
        self.count_cache.invalidate();
        self.announce(Changed::Everything { version });
        drop(catalog);
        drop(old);
    }

    /// Only under the catalog's lock, which keeps announcements in order.
    pub(super) fn announce(&self, changed: Changed) {
        // It is no error that nobody listens.
        let _ = self.changes.send(Arc::new(changed));
    }

    /// To be held while the caller has a large document loaded. It is taken before any other lock.
    pub(super) async fn large_slot(
        &self,
        caller: &Caller,
        is_large: bool,
    ) -> Option<SemaphorePermit<'_>> {
        match is_large {
            true => Some(self.large_slots.wait(&caller.identity).await),
            false => None,
        }
    }

    /// Runs CPU work in this caller's share of the workers. `None` is anonymous.
    pub(crate) async fn work_for<T: Send + 'static>(
        &self,
        caller: Option<&Identity>,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, StoreError> {
        self.workers.run(caller, work).await.map_err(ended_early)
    }
}
