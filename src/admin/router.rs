//! What applies to every route: authentication, the audit log and security headers.

use std::sync::Arc;

use axum::{
    Router,
    body::Body,
    extract::{Request, State},
    http::{
        HeaderName, HeaderValue, StatusCode,
        header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS},
    },
    middleware::{self, Next},
    response::Response,
    routing::get,
};
use hyper::{body::Incoming, service::Service};
use hyper_util::service::TowerToHyperService;
use utoipa_axum::routes;

use super::{
    api, console, console_page,
    error::{Error, Result, Unaudited},
    health, openapi,
    request::authenticate,
    state::Admin,
};
use crate::http::{Peer, RequestHandler};

const SECURITY_HEADERS: [(HeaderName, &str); 3] = [
    (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (REFERRER_POLICY, "no-referrer"),
    (CACHE_CONTROL, "no-store"),
];

struct AdminHandler {
    admin: Arc<Admin>,
    router: TowerToHyperService<Router>,
}

impl Admin {
    /// What to serve on the admin listener.
    pub(crate) fn handler(self: &Arc<Self>) -> impl RequestHandler + use<> {
        let health = vec![
            routes!(health::alive),
            routes!(health::ready),
            routes!(health::metrics),
        ];
        let [api, health] = openapi::routers(api::routes(), health);
        let router = api
            .fallback(async || Error::not_found("there is no such path"))
            .method_not_allowed_fallback(async || {
                let reason = "the path has no such method";
                Error::new(StatusCode::METHOD_NOT_ALLOWED, reason)
            })
            // Covers all above, and nothing below.
            .layer(middleware::from_fn_with_state(self.clone(), require_token))
            .merge(health)
            .route("/", get(console::index))
            .route("/console/{name}", get(console::file))
            .with_state(self.clone());
        AdminHandler {
            admin: self.clone(),
            router: TowerToHyperService::new(router),
        }
    }
}

async fn require_token(admin: State<Arc<Admin>>, request: Request, next: Next) -> Result<Response> {
    authenticate(request.headers(), &admin)?;
    Ok(next.run(request).await)
}

impl RequestHandler for AdminHandler {
    type Body = Body;

    // A quiet trace must end when its client disconnects.
    const ALLOWS_HALF_CLOSE: bool = false;

    async fn respond(&self, request: Request<Incoming>, peer: &Peer) -> Response {
        let method = format!("{:.20}", request.method().as_str());
        let path = format!("{:.300}", request.uri().path());
        let identity = authenticate(request.headers(), &self.admin).ok();
        let Ok(mut response) = self.router.call(request).await;
        if let Some(Unaudited(reason)) = response.extensions().get() {
            let caller = identity.as_ref().map_or("anonymous", |who| who.as_str());
            let peer = peer.address;
            tracing::info!(target: "audit", %caller, %method, ?path, ?reason, %peer, "refused");
        }
        (response.headers_mut()).insert(
            CONTENT_SECURITY_POLICY,
            console_page::SECURITY_POLICY.clone(),
        );
        for (name, value) in SECURITY_HEADERS {
            (response.headers_mut()).insert(name, HeaderValue::from_static(value));
        }
        response
    }
}
