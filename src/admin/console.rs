//! The console's files, built into the binary.

use std::sync::Arc;

use axum::{
    body::Body,
    extract::{Path, State},
    http::{HeaderMap, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
};

use super::{
    api::session,
    console_page,
    error::{Error, Result},
    state::Admin,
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

/// A 401 has the page as its body too, so that a browser shows the sign-in form.
pub(super) async fn index(admin: State<Arc<Admin>>, headers: HeaderMap) -> Response {
    let html = [(CONTENT_TYPE, "text/html; charset=utf-8")];
    let head = match session::authenticate_browser(&headers, &admin) {
        Ok(()) => ().into_response(),
        // With no token to sign in with, the error is more useful than the form.
        Err(error) if admin.credentials.load().is_empty() => return error.into_response(),
        Err(error) => error.into_response(),
    };
    (html, head.map(|_| Body::from(console_page::HTML.as_str()))).into_response()
}

pub(super) async fn file(
    admin: State<Arc<Admin>>,
    Path(name): Path<String>,
    headers: HeaderMap,
) -> Result<Response> {
    session::authenticate_browser(&headers, &admin)?;
    let found = FILES.iter().find(|(known, _)| *known == name);
    let (_, content) = found.ok_or_else(|| Error::not_found("there is no such file"))?;
    let mime = match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        _ => "text/javascript; charset=utf-8",
    };
    Ok(([(CONTENT_TYPE, mime)], *content).into_response())
}
