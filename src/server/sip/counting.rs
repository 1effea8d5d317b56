//! Works through operators' questions on the SIP loop, within a share of its time.

use std::time::{Duration, Instant};

use tokio::sync::{mpsc, oneshot};

use crate::{
    admin::queries::PendingQuery,
    documents::Documents,
    notifier::{
        Notifier,
        query::{Answer, QueryScan, Sources},
    },
};

/// After a count, the loop has this many times as long to itself.
const REST: u32 = 12;

pub(super) struct Counting {
    pending_queries: mpsc::Receiver<PendingQuery>,
    current: Option<(QueryScan, oneshot::Sender<Answer>)>,
    spent: Duration,
    rest_until: Instant,
}

impl Counting {
    pub(super) fn new(pending_queries: mpsc::Receiver<PendingQuery>) -> Self {
        Self {
            pending_queries,
            current: None,
            spent: Duration::ZERO,
            rest_until: Instant::now(),
        }
    }

    /// Waits until `step` has something to do.
    pub(super) async fn ready(&mut self) {
        match self.pending_queries.recv().await {
            Some(pending_query) => self.begin(pending_query),
            None => std::future::pending().await,
        }
    }

    /// When `step` has something to do, if a question is in hand.
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.current.as_ref().map(|_| self.rest_until)
    }

    pub(super) fn step(&mut self, notifier: &mut Notifier, documents: &Documents) {
        if self.current.is_none()
            && let Ok(pending_query) = self.pending_queries.try_recv()
        {
            self.begin(pending_query);
        }
        let Some((scan, reply)) = &mut self.current else {
            return;
        };
        let started = Instant::now();
        if started < self.rest_until {
            return;
        }
        let fetched = |identity: &_, key: &_| documents.fetches().version_of(identity, key);
        let done = reply.is_closed()
            || notifier.run_query(
                scan,
                &Sources {
                    catalog: &documents.catalog(),
                    fetched: &fetched,
                },
            );
        self.spent += started.elapsed();
        if let Some((scan, reply)) = self.current.take_if(|_| done) {
            self.rest_until = Instant::now() + std::mem::take(&mut self.spent) * REST;
            let _ = reply.send(scan.into_answer());
        }
    }

    fn begin(&mut self, (question, reply): PendingQuery) {
        self.current = Some((QueryScan::new(question), reply));
    }
}
