//! What the XCAP side counts.

use hyper::{Method, StatusCode};
use prometheus_client::{
    encoding::EncodeLabelSet,
    metrics::{counter::Counter, family::Family},
    registry::Registry,
};

/// Copies share their values.
#[derive(Clone, Default)]
pub(crate) struct Metrics {
    by_result: Family<Outcome, Counter>,
    pub(crate) requests: Counter,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Outcome {
    method: &'static str,
    status: u16,
}

impl Metrics {
    pub(crate) fn register(&self, registry: &mut Registry) {
        let help = "XCAP requests answered";
        registry.register("http_requests", help, self.by_result.clone());
    }

    pub(super) fn count(&self, method: &Method, status: StatusCode) {
        // The client chooses the method, and must not be able to add labels.
        let known = ["GET", "HEAD", "PUT", "DELETE", "POST"];
        let method = known.into_iter().find(|name| method == name);
        let outcome = Outcome {
            method: method.unwrap_or("other"),
            status: status.as_u16(),
        };
        self.by_result.get_or_create(&outcome).inc();
        self.requests.inc();
    }
}
