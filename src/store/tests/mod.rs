//! The store's contract, held to both engines, and the faults that each engine can meet.

/// Makes a test on each engine of every named `async fn(Fixture)`.
macro_rules! on_both_engines {
    ($($name:ident),* $(,)?) => {
        mod sqlite {$(
            #[tokio::test]
            async fn $name() {
                super::$name(super::Fixture::sqlite()).await;
            }
        )*}

        mod postgres {$(
            #[tokio::test]
            #[ignore = "needs PostgreSQL"]
            async fn $name() {
                super::$name(super::Fixture::postgres()).await;
            }
        )*}
    };
}

mod backups;
mod cluster;
mod connecting;
mod documents;
mod embedded;
mod format_1;
mod relay;
#[path = "../../../tests/suite/store/postgres.rs"]
#[expect(dead_code, reason = "the suite uses the rest")]
mod scratch;
mod shards;
mod upgrades;

use std::{
    path::Path,
    sync::Arc,
    time::{Duration, Instant},
};

use bytes::Bytes;
use scratch::Postgres;
use tempfile::TempDir;

use super::{settings::DatabaseUrl, *};
use crate::{
    util::time::Timestamp,
    xcap::{ETag, Version, uri::DocumentKey},
};

/// For what should happen, on a heavily loaded machine. Also a lease that does not lapse.
const LONG: Duration = Duration::from_secs(120);

/// Where a test's store lives.
struct Fixture {
    settings: Settings,
    directory: TempDir,
    server: Option<Postgres>,
}

impl Fixture {
    fn sqlite() -> Self {
        Self {
            settings: Settings::default(),
            directory: TempDir::new().unwrap(),
            server: None,
        }
    }

    fn postgres() -> Self {
        Self::on(Postgres::start())
    }

    fn on(server: Postgres) -> Self {
        let mut fixture = Self::sqlite();
        fixture.settings.url = Some(DatabaseUrl(server.url()));
        fixture.settings.timeout = LONG;
        fixture.server = Some(server);
        fixture
    }

    fn server(&mut self) -> &mut Postgres {
        self.server.as_mut().unwrap()
    }

    async fn try_open(&self) -> Result<Store> {
        Store::open(&self.settings, self.directory.path()).await
    }

    async fn open(&self) -> Store {
        self.try_open().await.unwrap()
    }

    /// The same store as another node sees it, where the engine allows one.
    async fn other_node(&self, store: &Store) -> Store {
        match store.is_shared() {
            true => self.open().await,
            false => store.clone(),
        }
    }

    /// Waits for the task that drained the last write to let go of the store.
    async fn close(&self, store: Store) {
        eventually(async || (Arc::strong_count(&store.0) == 1).then_some(())).await;
    }
}

async fn eventually<T>(mut attempt: impl AsyncFnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(value) = attempt().await {
            return value;
        }
        assert!(started.elapsed() < LONG, "gave up waiting");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

fn key(name: &str) -> DocumentKey {
    DocumentKey::from_canonical(&format!("notes/global/{name}"))
}

fn put(name: &str, expected: Option<ETag>, body: &str) -> Write {
    Write {
        key: key(name),
        expected,
        body: Some(Bytes::copy_from_slice(body.as_bytes())),
        unique_names: Vec::new(),
        author: "sip:o'neil@example.com".parse().ok(),
        at: Timestamp(1000),
    }
}

fn delete(name: &str, expected: Option<ETag>) -> Write {
    Write {
        body: None,
        ..put(name, expected, "")
    }
}

fn with_names(names: &[&str], write: Write) -> Write {
    let unique_names = names.iter().map(|name| (*name).to_owned()).collect();
    Write {
        unique_names,
        ..write
    }
}

async fn commit(store: &Store, write: Write) -> Committed {
    store.commit(write).await.unwrap().unwrap()
}

async fn conflict(store: &Store, write: Write) -> WriteConflict {
    store.commit(write).await.unwrap().unwrap_err()
}

async fn text(store: &Store, name: &str, version: u64) -> Option<String> {
    let body = store.body(&key(name), Version(version)).await.unwrap();
    body.map(|(_, bytes)| String::from_utf8(bytes.into()).unwrap())
}

async fn versions(store: &Store, name: &str) -> Vec<u64> {
    let history = store.history(&key(name)).await.unwrap();
    history.iter().map(|revision| revision.version.0).collect()
}

async fn logged(store: &Store, after: u64) -> Option<Vec<u64>> {
    let changes = store.changes_after(Version(after), usize::MAX).await;
    Some(changes.unwrap()?.iter().map(|c| c.version.0).collect())
}

/// A node with one shard.
async fn holder(store: &Store) -> (NodeId, ShardId) {
    let node = store.join(LONG).await.unwrap();
    (node, store.create_shard(node).await.unwrap().id)
}

fn subscription(id: u64, record: &str) -> Subscription {
    (SubscriptionId(id), record.into())
}

fn put_record(id: u64, shard: ShardId, record: &str) -> Op {
    let (id, record) = subscription(id, record);
    Op::Put { id, shard, record }
}

fn release(id: u64, record: &str) -> Op {
    let (id, record) = subscription(id, record);
    Op::Release { id, record }
}

async fn save(store: &Store, node: NodeId, ops: impl Into<Arc<[Op]>>) {
    store.save(node, ops).await.unwrap();
}

async fn held(store: &Store, shard: ShardId) -> Vec<Subscription> {
    store.subscriptions(shard, None, usize::MAX).await.unwrap()
}

fn adopted_shard(id: ShardId, epoch: u32) -> Shard {
    Shard {
        epoch,
        ..Shard::new(id)
    }
}

async fn woken(wake: &mut tokio::sync::watch::Receiver<()>) {
    let changed = tokio::time::timeout(LONG, wake.changed()).await;
    changed.unwrap().unwrap();
}

async fn assert_name_taken(store: &Store, write: Write, name: &str) {
    let taken = WriteConflict::NameTaken(name.into());
    assert_eq!(conflict(store, write).await, taken);
}
