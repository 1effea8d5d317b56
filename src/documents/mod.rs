//! The one path to read and write documents: authorise, edit, validate, commit, cache.

mod admit;
mod audit;
mod conditions;
mod edit;
mod export;
mod failure;
mod fetches;
mod follow;
mod history;
mod import;
mod indirect;
mod inspect;
mod listing;
mod load;
mod prepared;
mod quota;
mod read;
mod settings;
mod turns;
mod versions;
mod write;

use std::sync::Arc;

use parking_lot::{RwLock, RwLockReadGuard, RwLockUpgradableReadGuard};
use tokio::sync::{Semaphore, SemaphorePermit, broadcast};
use tokio_util::sync::CancellationToken;

pub(crate) use self::{
    conditions::{Conditions, Tags},
    export::File,
    failure::Failure,
    fetches::Fetches,
    import::{ImportOptions, Imported},
    indirect::IndirectBody,
    inspect::Problem,
    listing::Query,
    read::Fetched,
    settings::{STORED_LIMITS, Settings},
    write::Written,
};
use self::{
    follow::Following, indirect::IndirectBodies, listing::Totals, turns::Turns, versions::Versions,
};
use crate::{
    sip::identity::Identity,
    store::{Store, StoreError},
    usage::{Caller, Catalog, Changed, Policy},
    util::blocking::WorkerPool,
    util::essential,
    xcap::uri::XcapRoot,
};

/// A listener that falls further behind is told so, and must look at everything again.
const CHANGES_BUFFERED: usize = 16_384;

pub(crate) struct Documents {
    store: Store,
    settings: Settings,
    /// Whoever changes it takes the upgradable lock first, and works under that while others read.
    catalog: RwLock<Catalog>,
    changes: broadcast::Sender<Arc<Changed>>,
    following: Following,
    versions: Arc<Versions>,
    indirect: IndirectBodies,
    fetches: Fetches,
    totals: Totals,
    /// One import at a time, since each may hold `max_import_size` in memory.
    importing: Arc<Semaphore>,
    /// Lines up this node's writes to one document, so that none does its work in vain.
    turns: Turns,
    /// By caller. Bounds the large documents that one has in memory and in the store's queues.
    large_turns: Turns,
    workers: WorkerPool,
    stop: CancellationToken,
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
            following: Following::default(),
            versions,
            indirect: IndirectBodies::new(&store.secret(), &settings),
            fetches: Fetches::new(settings.max_fetch_notes, store.is_shared()),
            totals: Totals::default(),
            importing: Arc::new(Semaphore::new(1)),
            turns: Turns::new(1),
            // One more than the workers, so that one is committed while the next is parsed.
            large_turns: Turns::new(workers.per_caller() + 1),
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
        blocking(move || this.replace_catalog(|old| old.under(policy))).await
    }

    fn replace_catalog(&self, make: impl FnOnce(&Catalog) -> Catalog) {
        let catalog = self.catalog.upgradable_read();
        let new = make(&catalog);
        let version = new.version();
        let mut catalog = RwLockUpgradableReadGuard::upgrade(catalog);
        let old = std::mem::replace(&mut *catalog, new);
        self.totals.forget();
        self.announce(Changed::Everything { version });
        drop(catalog);
        drop(old);
    }

    /// Only under the catalog's lock, which keeps announcements in order.
    fn announce(&self, changed: Changed) {
        // It is no error that nobody listens.
        let _ = self.changes.send(Arc::new(changed));
    }

    /// To be held while the caller has a large document loaded. Comes before any other turn.
    async fn large_turn(&self, caller: &Caller, is_large: bool) -> Option<SemaphorePermit<'_>> {
        match is_large {
            true => Some(self.large_turns.wait(&caller.identity).await),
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

fn ended_early(error: impl std::fmt::Display) -> StoreError {
    StoreError::Failed(format!("work on a document ended early: {error}"))
}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, StoreError> {
    crate::util::blocking::run(work).await.map_err(ended_early)
}
