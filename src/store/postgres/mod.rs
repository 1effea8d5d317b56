//! The shared engine.
//!
//! A node can freeze at any point, so the database ends a transaction whose client falls silent,
//! and no transaction that holds a lock asks for an answer too large for a socket's buffer.

mod archive;
mod bodies;
mod connection;
mod connector;
mod documents;
mod failover;
mod leases;
mod listener;
mod schema;
mod session;
mod subscriptions;
mod target;

use std::{collections::HashMap, sync::atomic::AtomicBool};

pub(super) use archive::{export, import};
use connection::Timeline;
use connector::Connector;
use parking_lot::Mutex;
use session::Pool;
use tokio::sync::{RwLock, watch};
use tokio_util::task::AbortOnDropHandle;

use super::{
    Result, Settings, ShardId, SubscriptionId,
    rollback::Rollbacks,
    settings::{DatabaseUrl, Retention},
};

/// Advisory locks, as SQL arguments. The first number spells "xcap".
const MIGRATION_LOCK: &str = "2019778928, 1";
const ADOPTION_LOCK: &str = "2019778928, 2";
/// Shared by the running nodes, and exclusive for a restore.
const IN_USE_LOCK: &str = "2019778928, 3";

pub(super) struct Postgres {
    pub(super) secret: [u8; 32],
    pub(super) rollbacks: Rollbacks,
    /// The one that leases and subscriptions were last used on.
    timeline: Mutex<Option<Timeline>>,
    /// The change log has gone back, and the checkpoints have yet to be erased.
    needs_repair: AtomicBool,
    retention: Retention,
    pool: Pool,
    /// Apart, so that a renewal waits for nothing else.
    renewals: Pool,
    /// Apart too: a node that cannot read the log serves stale documents.
    log: Pool,
    /// Strays claimed into these shards, whose records have not reached the caller.
    undelivered: Mutex<HashMap<SubscriptionId, ShardId>>,
    /// Shared by claims, and exclusive for `claim_strays`: only then is `undelivered` settled.
    claiming: RwLock<()>,
    _listener: AbortOnDropHandle<()>,
}

impl Postgres {
    pub(super) async fn open(
        url: &DatabaseUrl,
        settings: &Settings,
        wake: watch::Sender<()>,
    ) -> Result<Self> {
        let connector = Connector::new(url, settings, wake)?;
        let pool = Pool::open(&connector, settings.connections.get().into()).await?;
        let (renewals, log) =
            tokio::try_join!(Pool::open(&connector, 1), Pool::open(&connector, 1))?;
        Ok(Self {
            secret: schema::migrate(&pool).await?,
            rollbacks: Rollbacks::default(),
            timeline: Mutex::default(),
            needs_repair: false.into(),
            retention: settings.retention(),
            pool,
            renewals,
            log,
            undelivered: Mutex::default(),
            claiming: RwLock::default(),
            _listener: listener::start(connector).await?,
        })
    }
}
