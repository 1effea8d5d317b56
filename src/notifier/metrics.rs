//! What the notifier counts.

use std::collections::VecDeque;

use prometheus_client::{
    metrics::{
        counter::Counter,
        gauge::Gauge,
        histogram::{Histogram, exponential_buckets},
    },
    registry::{Registry, Unit},
};

use crate::{util::time::Timestamp, xcap::Version};

/// Changes whose commit times are remembered.
const MAX_COMMITS: usize = 65_536;

/// Handles to the notifier's metrics. Copies share their values.
#[derive(Clone, Debug)]
pub(crate) struct Metrics {
    pub(crate) subscriptions: Gauge,
    pub(crate) notifies: Counter,
    pub(crate) retransmissions: Counter,
    pub(crate) acknowledged: Counter,
    pub(crate) refused: Counter,
    pub(crate) timed_out: Counter,
    pub(crate) undelivered: Counter,
    latency: Histogram,
}

impl Default for Metrics {
    fn default() -> Self {
        Self {
            subscriptions: Gauge::default(),
            notifies: Counter::default(),
            retransmissions: Counter::default(),
            acknowledged: Counter::default(),
            refused: Counter::default(),
            timed_out: Counter::default(),
            undelivered: Counter::default(),
            // From a millisecond to two minutes.
            latency: Histogram::new(exponential_buckets(0.001, 2.0, 18)),
        }
    }
}

impl Metrics {
    pub(crate) fn register(&self, registry: &mut Registry) {
        registry.register(
            "subscriptions",
            "Subscriptions that this node holds",
            self.subscriptions.clone(),
        );
        for (name, help, counter) in [
            (
                "notifies",
                "NOTIFYs sent, not counting retransmissions",
                &self.notifies,
            ),
            (
                "notify_retransmissions",
                "NOTIFYs sent again over UDP",
                &self.retransmissions,
            ),
            (
                "notifies_acknowledged",
                "NOTIFYs answered 2xx",
                &self.acknowledged,
            ),
            (
                "notifies_refused",
                "NOTIFYs answered with an error",
                &self.refused,
            ),
            (
                "notifies_timed_out",
                "NOTIFYs never answered",
                &self.timed_out,
            ),
            (
                "notifies_undelivered",
                "NOTIFYs whose connection failed",
                &self.undelivered,
            ),
        ] {
            registry.register(name, help, counter.clone());
        }
        let help = "From the commit of a change to a subscriber's 2xx for it";
        registry.register_with_unit(
            "commit_to_acknowledgement",
            help,
            Unit::Seconds,
            self.latency.clone(),
        );
    }
}

/// When the latest changes were committed.
#[derive(Default)]
pub(super) struct Commits(VecDeque<(Version, Timestamp)>);

impl Commits {
    pub(super) fn note(&mut self, version: Version, at: Timestamp) {
        if self.0.len() == MAX_COMMITS {
            self.0.pop_front();
        }
        self.0.push_back((version, at));
    }

    pub(super) fn acknowledged(&self, version: Version, now: Timestamp, metrics: &Metrics) {
        if let Ok(place) = self.0.binary_search_by_key(&version, |commit| commit.0) {
            let latency = now - self.0[place].1;
            metrics.latency.observe(latency.as_secs_f64());
        }
    }
}
