//! The engine's connections and state.

use std::{collections::HashMap, sync::atomic::AtomicBool};

use parking_lot::Mutex;
use tokio::sync::{RwLock, watch};
use tokio_util::task::AbortOnDropHandle;

use super::{connection::Timeline, connector::Connector, listener, schema, session::Pool};
use crate::store::{
    Result, Settings, ShardId, SubscriptionId,
    rollback::Rollbacks,
    settings::{DatabaseUrl, Retention},
};

pub(in crate::store) struct Postgres {
    pub(in crate::store) secret: [u8; 32],
    pub(in crate::store) rollbacks: Rollbacks,
    /// The one that leases and subscriptions were last used on.
    pub(super) timeline: Mutex<Option<Timeline>>,
    /// The change log has gone back, and the checkpoints have yet to be erased.
    pub(super) needs_repair: AtomicBool,
    pub(super) retention: Retention,
    pub(super) pool: Pool,
    /// Apart, so that a renewal waits for nothing else.
    pub(super) renewals: Pool,
    /// Apart too: a node that cannot read the log serves stale documents.
    pub(super) log: Pool,
    /// Orphans claimed into these shards, whose records have not reached the caller.
    pub(super) undelivered: Mutex<HashMap<SubscriptionId, ShardId>>,
    /// Shared by claims, and exclusive for `claim_orphans`: only then is `undelivered` settled.
    pub(super) claiming: RwLock<()>,
    _listener: AbortOnDropHandle<()>,
}

impl Postgres {
    pub(in crate::store) async fn open(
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
