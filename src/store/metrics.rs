//! How long the store takes, and how often it fails.

use std::time::Instant;

use prometheus_client::{
    encoding::EncodeLabelSet,
    metrics::{
        counter::Counter,
        family::Family,
        histogram::{Histogram, exponential_buckets},
    },
    registry::{Registry, Unit},
};

use super::Result;

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Labels {
    operation: &'static str,
}

pub(super) struct Metrics {
    latency: Family<Labels, Histogram>,
    failures: Family<Labels, Counter>,
}

impl Metrics {
    pub(super) fn new() -> Self {
        Self {
            // From a read in memory to twice the default time-out.
            latency: Family::new_with_constructor(|| {
                Histogram::new(exponential_buckets(0.000_25, 4.0, 8))
            }),
            failures: Family::default(),
        }
    }

    pub(super) fn record<T>(&self, operation: &'static str, started: Instant, outcome: &Result<T>) {
        let (labels, seconds) = (Labels { operation }, started.elapsed().as_secs_f64());
        self.latency.get_or_create(&labels).observe(seconds);
        (self.failures.get_or_create(&labels)).inc_by(outcome.is_err().into());
    }

    pub(super) fn register(&self, registry: &mut Registry) {
        let Metrics { latency, failures } = self;
        let help = "Time that the store took over an operation";
        registry.register_with_unit("store_operation", help, Unit::Seconds, latency.clone());
        registry.register(
            "store_failures",
            "Operations that the store failed",
            failures.clone(),
        );
    }
}
