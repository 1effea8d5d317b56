//! The cookie that lets a browser load the console's files, to which it cannot add a token.
//!
//! It grants nothing else: a browser sends it automatically, and to every port of the host.

use axum::{
    Json,
    http::{
        HeaderMap,
        header::{COOKIE, ORIGIN, SET_COOKIE},
    },
    response::IntoResponse,
};
use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    admin::{
        error::Result,
        request::{Viewer, authenticate, bearer_token},
        state::Admin,
    },
    sip::identity::Identity,
    util::time::Timestamp,
};

const NAME: &str = "xcapd-console=";
const ATTRIBUTES: &str = "Path=/; HttpOnly; SameSite=Strict";

#[derive(Serialize, ToSchema)]
struct Session {
    #[schema(value_type = String)]
    viewer: Identity,
    now: Timestamp,
}

#[derive(Serialize, ToSchema)]
struct SignedOut {}

/// Sets the cookie with which a browser loads the console's files.
#[utoipa::path(post, path = "/api/session", responses((status = 200, body = Session)))]
pub(super) async fn sign_in(viewer: Viewer, headers: HeaderMap) -> impl IntoResponse {
    let cookie = bearer_token(&headers).map_or_else(String::new, |token| token.cookie());
    // The origin also shows TLS that a proxy terminates.
    let is_tls = (headers.get(ORIGIN)).is_some_and(|from| from.as_bytes().starts_with(b"https:"));
    let secure = if is_tls { "; Secure" } else { "" };
    (
        [(SET_COOKIE, format!("{NAME}{cookie}; {ATTRIBUTES}{secure}"))],
        Json(Session {
            viewer: viewer.identity,
            now: Timestamp::now(),
        }),
    )
}

/// Clears the console's cookie.
#[utoipa::path(delete, path = "/api/session", responses((status = 200, body = SignedOut)))]
pub(super) async fn sign_out(_: Viewer) -> impl IntoResponse {
    let cookie = format!("{NAME}; {ATTRIBUTES}; Max-Age=0");
    ([(SET_COOKIE, cookie)], Json(SignedOut {}))
}

/// Requires the cookie or a token.
pub(crate) fn authenticate_browser(headers: &HeaderMap, admin: &Admin) -> Result<()> {
    let cookies = headers.get_all(COOKIE).iter();
    let mut cookies = cookies.flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
    match cookies.find_map(|cookie| cookie.trim_ascii().strip_prefix(NAME.as_bytes())) {
        Some(cookie) if admin.credentials.load().accepts_cookie(cookie) => Ok(()),
        _ => authenticate(headers, admin).map(drop),
    }
}
