//! One log line for each write and each refusal.

use super::failure::Failure;
use crate::{
    usage::Caller,
    xcap::{
        ETag,
        uri::{DocumentKey, Resource},
    },
};

/// One document can have a thousand.
const LOGGED_WARNINGS: usize = 10;

/// Leaves out the query, where some clients put their token.
pub(super) fn path(resource: &Resource) -> String {
    match resource {
        Resource::Node(name, node) => format!("{name}/~~/{:.300}", node.selector),
        _ => resource.to_string(),
    }
}

pub(super) fn written(
    caller: &Caller,
    method: &str,
    resource: &Resource,
    etag: Option<ETag>,
    warnings: &[String],
) {
    let path = path(resource);
    let etag = etag.map(tracing::field::display);
    tracing::info!(target: "audit", %caller, %method, ?path, etag, "written");
    for warning in warnings.iter().take(LOGGED_WARNINGS) {
        tracing::warn!(%caller, ?path, ?warning, "accepted with a warning");
    }
}

pub(super) fn refused(caller: &Caller, method: &str, path: &str, failure: &Failure) {
    let reason = failure.to_string();
    tracing::info!(target: "audit", %caller, %method, ?path, ?reason, "refused");
    if let Failure::Internal(_) = failure {
        tracing::error!(?path, ?reason, "cannot serve a request");
    }
}

/// `etag` is `None` for a delete.
pub(super) fn imported(caller: &Caller, key: &DocumentKey, etag: Option<ETag>) {
    let (path, etag) = (key.as_str(), etag.map(tracing::field::display));
    tracing::info!(target: "audit", %caller, method = %"import", ?path, etag, "written");
}
