//! Runs operators' queries on the SIP loop, within a share of its time.

use std::time::{Duration, Instant};

use tokio::sync::{mpsc, oneshot};

use crate::{
    cluster::PendingQuery,
    documents::Documents,
    notifier::{
        Notifier,
        query::{QueryResult, QueryScan, Sources},
    },
};

/// After a query, the loop has this many times as long to itself.
const PAUSE_FACTOR: u32 = 12;

pub(crate) struct QueryRunner {
    queue: mpsc::Receiver<PendingQuery>,
    current: Option<(QueryScan, oneshot::Sender<QueryResult>)>,
    spent: Duration,
    paused_until: Instant,
}

impl QueryRunner {
    pub(crate) fn new(queue: mpsc::Receiver<PendingQuery>) -> Self {
        Self {
            queue,
            current: None,
            spent: Duration::ZERO,
            paused_until: Instant::now(),
        }
    }

    /// Waits for a query, unless one is in progress.
    pub(super) async fn next_query(&mut self) {
        if self.current.is_none()
            && let Some(pending) = self.queue.recv().await
        {
            return self.begin(pending);
        }
        std::future::pending().await
    }

    /// When `step` has something to do, if a query is in progress.
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.current.as_ref().map(|_| self.paused_until)
    }

    pub(super) fn step(&mut self, notifier: &mut Notifier, documents: &Documents) {
        if self.current.is_none()
            && let Ok(pending) = self.queue.try_recv()
        {
            self.begin(pending);
        }
        let Some((scan, reply)) = &mut self.current else {
            return;
        };
        let started = Instant::now();
        if started < self.paused_until {
            return;
        }
        let fetched = |identity: &_, key: &_| documents.fetches().version_of(identity, key);
        let sources = Sources {
            catalog: &documents.catalog(),
            fetched: &fetched,
        };
        let done = reply.is_closed() || notifier.run_query(scan, &sources);
        self.spent += started.elapsed();
        if let Some((scan, reply)) = self.current.take_if(|_| done) {
            self.paused_until = Instant::now() + std::mem::take(&mut self.spent) * PAUSE_FACTOR;
            let _ = reply.send(scan.into_result());
        }
    }

    fn begin(&mut self, (query, reply): PendingQuery) {
        self.current = Some((QueryScan::new(query), reply));
    }
}
