//! Health checks and metrics, which need no token.

use std::sync::Arc;

use axum::{
    extract::State,
    http::{StatusCode, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
};
use prometheus_client::{
    encoding::text,
    metrics::{gauge::ConstGauge, info::Info},
    registry::Registry,
};

use super::state::{Admin, Server};

/// Responds as long as the process runs.
#[utoipa::path(get, path = "/healthz", responses((status = 200, body = String)))]
pub(super) async fn alive() -> &'static str {
    "alive\n"
}

/// Says whether a load balancer should send requests to this node.
///
/// A node whose store is unreachable stays ready: it serves reads, and no other node could do better.
#[utoipa::path(
    get, path = "/readyz",
    responses((status = 200, body = String), (status = 503, body = String)),
)]
pub(super) async fn ready(State(admin): State<Arc<Admin>>) -> (StatusCode, String) {
    match admin.readiness() {
        Ok(()) => (StatusCode::OK, "ready\n".to_owned()),
        Err(why) => (StatusCode::SERVICE_UNAVAILABLE, format!("{why}\n")),
    }
}

/// Returns this node's metrics.
#[utoipa::path(
    get, path = "/metrics",
    responses((status = 200, content(("application/openmetrics-text")))),
)]
pub(super) async fn metrics(State(admin): State<Arc<Admin>>) -> Response {
    let (mut body, server) = (String::new(), admin.server.get());
    let gauges = current_gauges(&admin, server.map(Arc::as_ref));
    let registries = [Some(&gauges), server.map(|server| &server.registry)];
    let written = (registries.into_iter().flatten())
        .try_for_each(|registry| text::encode_registry(&mut body, registry))
        .and_then(|()| text::encode_eof(&mut body));
    let mime = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    match written {
        Ok(()) => ([(CONTENT_TYPE, mime)], body).into_response(),
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}

/// The metrics that are computed at each scrape.
fn current_gauges(admin: &Admin, server: Option<&Server>) -> Registry {
    let mut registry = Registry::with_prefix("xcapd");
    let release = Info::new([("version", env!("CARGO_PKG_VERSION"))]);
    registry.register("build", "The release", release);
    let (ready, started) = (admin.readiness().is_ok().into(), admin.started.0 / 1000);
    let mut gauge = |name, help, value: u64| registry.register(name, help, ConstGauge::new(value));
    gauge("ready", "Whether this node is serving", ready);
    gauge("start_time_seconds", "When this node started", started);
    if let Some(Server { documents, .. }) = server {
        let reachable = documents.is_store_reachable().into();
        gauge("store_reachable", "Whether the store answers", reachable);
        let help = "The last write that this node has applied";
        gauge("store_version", help, documents.catalog().version().0);
    }
    registry
}
