//! What a load balancer and a monitor ask, with no credential.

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

use super::{Admin, Server};

pub(super) async fn alive() -> &'static str {
    "alive\n"
}

/// A node whose store is away stays ready: it serves reads, and no other node could do better.
pub(super) async fn ready(State(admin): State<Arc<Admin>>) -> (StatusCode, String) {
    match admin.readiness() {
        Ok(()) => (StatusCode::OK, "ready\n".to_owned()),
        Err(why) => (StatusCode::SERVICE_UNAVAILABLE, format!("{why}\n")),
    }
}

pub(super) async fn metrics(State(admin): State<Arc<Admin>>) -> Response {
    let (mut body, server) = (String::new(), admin.server.get());
    let present = present_state(&admin, server.map(Arc::as_ref));
    let registries = [Some(&present), server.map(|server| &server.registry)];
    let written = (registries.into_iter().flatten())
        .try_for_each(|registry| text::encode_registry(&mut body, registry))
        .and_then(|()| text::encode_eof(&mut body));
    let mime = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    match written {
        Ok(()) => ([(CONTENT_TYPE, mime)], body).into_response(),
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}

/// The metrics that are read when asked for, and not kept.
fn present_state(admin: &Admin, server: Option<&Server>) -> Registry {
    let mut registry = Registry::with_prefix("xcapd");
    let release = Info::new([("version", env!("CARGO_PKG_VERSION"))]);
    registry.register("build", "The release", release);
    let mut gauge = |name, help, value: u64| registry.register(name, help, ConstGauge::new(value));
    gauge(
        "ready",
        "Whether this node is serving",
        admin.readiness().is_ok().into(),
    );
    gauge(
        "start_time_seconds",
        "When this node started",
        admin.started.0 / 1000,
    );
    if let Some(Server { documents, .. }) = server {
        let (reachable, version) = (
            documents.is_store_reachable(),
            documents.catalog().version(),
        );
        gauge(
            "store_reachable",
            "Whether the store answers",
            reachable.into(),
        );
        gauge(
            "store_version",
            "The last write that this node has applied",
            version.0,
        );
    }
    registry
}
