//! Works through operators' questions on the SIP loop, within a share of its time.

use std::time::{Duration, Instant};

use tokio::sync::{mpsc, oneshot};

use crate::{
    admin::fleet::Enquiry,
    documents::Documents,
    notifier::{
        Notifier,
        census::{Answer, Census, Sources},
    },
};

/// After a count, the loop has this many times as long to itself.
const REST: u32 = 12;

pub(super) struct Counting {
    enquiries: mpsc::Receiver<Enquiry>,
    current: Option<(Census, oneshot::Sender<Answer>)>,
    spent: Duration,
    rest_until: Instant,
}

impl Counting {
    pub(super) fn new(enquiries: mpsc::Receiver<Enquiry>) -> Self {
        Self {
            enquiries,
            current: None,
            spent: Duration::ZERO,
            rest_until: Instant::now(),
        }
    }

    /// Waits until `step` has something to do.
    pub(super) async fn ready(&mut self) {
        match self.enquiries.recv().await {
            Some(enquiry) => self.begin(enquiry),
            None => std::future::pending().await,
        }
    }

    /// When `step` has something to do, if a question is in hand.
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.current.as_ref().map(|_| self.rest_until)
    }

    pub(super) fn step(&mut self, notifier: &mut Notifier, documents: &Documents) {
        if self.current.is_none()
            && let Ok(enquiry) = self.enquiries.try_recv()
        {
            self.begin(enquiry);
        }
        let Some((census, reply)) = &mut self.current else {
            return;
        };
        let started = Instant::now();
        if started < self.rest_until {
            return;
        }
        let fetched = |identity: &_, key: &_| documents.fetches().version_of(identity, key);
        let done = reply.is_closed()
            || notifier.take_census(
                census,
                &Sources {
                    catalog: &documents.catalog(),
                    fetched: &fetched,
                },
            );
        self.spent += started.elapsed();
        if let Some((census, reply)) = self.current.take_if(|_| done) {
            self.rest_until = Instant::now() + std::mem::take(&mut self.spent) * REST;
            let _ = reply.send(census.into_answer());
        }
    }

    fn begin(&mut self, (question, reply): Enquiry) {
        self.current = Some((Census::new(question), reply));
    }
}
