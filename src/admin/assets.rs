//! The console's files, built into the binary.

use std::sync::Arc;

use axum::{
    body::Body,
    extract::{Path, State},
    http::{HeaderMap, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
};

use super::{
    Admin,
    error::{Error, Result},
    page, session,
};

macro_rules! embed {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("console/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = embed![
    "api.js",
    "behind.js",
    "chart.js",
    "conflict.js",
    "dialogs.css",
    "dialogs.js",
    "diff.js",
    "document.js",
    "documents.js",
    "dom.js",
    "draft.js",
    "edit.js",
    "editor.css",
    "editor.js",
    "figures.css",
    "findings.js",
    "format.js",
    "highlight.js",
    "history.css",
    "history.js",
    "hunks.js",
    "layout.css",
    "live.js",
    "main.js",
    "names.js",
    "organisations.js",
    "overview.js",
    "paged.js",
    "parts.css",
    "parts.js",
    "rollout.js",
    "routes.js",
    "shell.js",
    "subscription.js",
    "subscriptions.js"
];

/// A refusal has the page for its body too, which is how a browser comes to sign in.
pub(super) async fn index(admin: State<Arc<Admin>>, headers: HeaderMap) -> Response {
    let html = [(CONTENT_TYPE, "text/html; charset=utf-8")];
    let head = match session::admit(&headers, &admin) {
        Ok(()) => ().into_response(),
        // With no token to sign in with, saying so is more use.
        Err(refusal) if admin.credentials.load().is_empty() => return refusal.into_response(),
        Err(refusal) => refusal.into_response(),
    };
    (html, head.map(|_| Body::from(page::HTML.as_str()))).into_response()
}

pub(super) async fn file(
    admin: State<Arc<Admin>>,
    Path(name): Path<String>,
    headers: HeaderMap,
) -> Result<Response> {
    session::admit(&headers, &admin)?;
    let found = FILES.iter().find(|(known, _)| *known == name);
    let (_, content) = found.ok_or_else(|| Error::not_found("there is no such file"))?;
    let mime = match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        _ => "text/javascript; charset=utf-8",
    };
    Ok(([(CONTENT_TYPE, mime)], *content).into_response())
}
