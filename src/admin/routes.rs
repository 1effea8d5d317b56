//! The paths of the admin listener, and what holds for all of them.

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
    routing::{get, post},
};
use hyper::{body::Incoming, service::Service};
use hyper_util::service::TowerToHyperService;

use super::{
    Admin, assets, documents,
    error::{Error, Result, Unaudited},
    health, history, overview, page,
    request::bearer_of,
    session, subscriptions, trace, transfer,
};
use crate::http::{Peer, Site};

const ALWAYS: [(HeaderName, &str); 3] = [
    (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (REFERRER_POLICY, "no-referrer"),
    (CACHE_CONTROL, "no-store"),
];

pub(super) struct Routes {
    admin: Arc<Admin>,
    router: TowerToHyperService<Router>,
}

impl Routes {
    pub(super) fn new(admin: Arc<Admin>) -> Self {
        let document = get(documents::read)
            .put(documents::save)
            .delete(documents::delete);
        let subscription = get(subscriptions::one).delete(subscriptions::end);
        let router = Router::new()
            .route("/api/session", post(session::open).delete(session::close))
            .route("/api/overview", get(overview::overview))
            .route("/api/organisations", get(overview::organisations))
            .route("/api/documents", get(documents::list))
            .route("/api/document", document)
            .route("/api/validate", post(documents::validate))
            .route("/api/history", get(history::list))
            .route("/api/diff", get(history::diff))
            .route("/api/rollback", post(history::rollback))
            .route("/api/import", post(transfer::import))
            .route("/api/export", get(transfer::export))
            .route("/api/rollout", get(subscriptions::rollout))
            .route("/api/subscriptions", get(subscriptions::list))
            .route("/api/subscriptions/{id}", subscription)
            .route("/api/trace", get(trace::follow))
            .fallback(async || Error::not_found("there is no such path"))
            .method_not_allowed_fallback(async || {
                Error::new(
                    StatusCode::METHOD_NOT_ALLOWED,
                    "the path has no such method",
                )
            })
            // Covers all above, and nothing below.
            .layer(middleware::from_fn_with_state(admin.clone(), require_token))
            .route("/healthz", get(health::alive))
            .route("/readyz", get(health::ready))
            .route("/metrics", get(health::metrics))
            .route("/", get(assets::index))
            .route("/console/{name}", get(assets::file))
            .with_state(admin.clone());
        Self {
            admin,
            router: TowerToHyperService::new(router),
        }
    }
}

async fn require_token(admin: State<Arc<Admin>>, request: Request, next: Next) -> Result<Response> {
    bearer_of(request.headers(), &admin)?;
    Ok(next.run(request).await)
}

impl Site for Routes {
    type Body = Body;

    // A quiet trace must end when its reader goes.
    const ALLOWS_HALF_CLOSE: bool = false;

    async fn answer(&self, request: Request<Incoming>, peer: &Peer) -> Response {
        let method = format!("{:.20}", request.method().as_str());
        let path = format!("{:.300}", request.uri().path());
        let bearer = bearer_of(request.headers(), &self.admin).ok();
        let Ok(mut response) = self.router.call(request).await;
        if let Some(Unaudited(reason)) = response.extensions().get() {
            let caller = bearer.as_ref().map_or("anonymous", |who| who.as_str());
            let peer = peer.address;
            tracing::info!(target: "audit", %caller, %method, ?path, ?reason, %peer, "refused");
        }
        (response.headers_mut()).insert(CONTENT_SECURITY_POLICY, page::SECURITY_POLICY.clone());
        for (name, value) in ALWAYS {
            (response.headers_mut()).insert(name, HeaderValue::from_static(value));
        }
        response
    }
}
