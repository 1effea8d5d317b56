//! The cookie that lets a browser load the console's files, to which it cannot add a token.
//!
//! It opens nothing else: a browser sends it unasked, and to every port of the host.

use axum::{
    Json,
    http::{
        HeaderMap,
        header::{COOKIE, ORIGIN, SET_COOKIE},
    },
    response::IntoResponse,
};
use serde_json::json;

use super::{
    Admin,
    error::Result,
    request::{Viewer, bearer_of, token_in},
};
use crate::util::time::Timestamp;

const NAME: &str = "xcapd-console=";
const ATTRIBUTES: &str = "Path=/; HttpOnly; SameSite=Strict";

pub(super) async fn open(viewer: Viewer, headers: HeaderMap) -> impl IntoResponse {
    let pass = token_in(&headers)
        .map(|token| token.pass())
        .unwrap_or_default();
    // The origin also tells of TLS that ends at a proxy.
    let is_tls = (headers.get(ORIGIN)).is_some_and(|from| from.as_bytes().starts_with(b"https:"));
    let secure = if is_tls { "; Secure" } else { "" };
    (
        [(SET_COOKIE, format!("{NAME}{pass}; {ATTRIBUTES}{secure}"))],
        Json(json!({"viewer": viewer.identity, "now": Timestamp::now()})),
    )
}

pub(super) async fn close(_: Viewer) -> impl IntoResponse {
    let cookie = format!("{NAME}; {ATTRIBUTES}; Max-Age=0");
    ([(SET_COOKIE, cookie)], Json(json!({})))
}

/// Requires the cookie or a token.
pub(super) fn admit(headers: &HeaderMap, admin: &Admin) -> Result<()> {
    let cookies = headers.get_all(COOKIE).iter();
    let mut cookies = cookies.flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
    match cookies.find_map(|cookie| cookie.trim_ascii().strip_prefix(NAME.as_bytes())) {
        Some(pass) if admin.credentials.load().has_pass(pass) => Ok(()),
        _ => bearer_of(headers, admin).map(drop),
    }
}
