//! The console's files, built into the binary.

use std::sync::Arc;

use axum::{
    extract::{Path, State},
    http::{HeaderMap, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
};

use super::{
    Admin,
    error::{Error, Result},
    request::bearer_of,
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
    "controls.css",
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
    "icon.svg",
    "index.html",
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
    "sign-in.js",
    "subscription.js",
    "subscriptions.js",
    "theme.css"
];

pub(super) async fn index(admin: State<Arc<Admin>>) -> Result<Response> {
    file(admin, Path("index.html".to_owned())).await
}

/// They hold no data, and a browser needs them before it can send a token. So they need none,
/// unless there is no token to sign in with.
pub(super) async fn file(admin: State<Arc<Admin>>, Path(name): Path<String>) -> Result<Response> {
    if admin.credentials.load().is_empty() {
        bearer_of(&HeaderMap::new(), &admin)?;
    }
    let found = FILES.iter().find(|(known, _)| *known == name);
    let (_, content) = found.ok_or_else(|| Error::not_found("there is no such file"))?;
    let mime = match name.rsplit('.').next() {
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/html; charset=utf-8",
    };
    Ok(([(CONTENT_TYPE, mime)], *content).into_response())
}
