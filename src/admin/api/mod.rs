//! The routes under `/api`. To add one, write its handler in this folder and list it in [`routes`].

mod documents;
mod history;
mod overview;
pub(super) mod session;
mod subscriptions;
mod trace;
pub(crate) mod transfer;

use std::sync::Arc;

use axum::{
    Router,
    routing::{get, post},
};

use super::state::Admin;

pub(super) fn routes() -> Router<Arc<Admin>> {
    let document = get(documents::get_document)
        .put(documents::put_document)
        .delete(documents::delete_document);
    let subscription = get(subscriptions::get_subscription).delete(subscriptions::end_subscription);
    let session = post(session::sign_in).delete(session::sign_out);
    Router::new()
        .route("/api/session", session)
        .route("/api/overview", get(overview::overview))
        .route("/api/organisations", get(overview::organisations))
        .route("/api/documents", get(documents::list_documents))
        .route("/api/document", document)
        .route("/api/validate", post(documents::validate))
        .route("/api/history", get(history::history))
        .route("/api/diff", get(history::diff))
        .route("/api/rollback", post(history::rollback))
        .route("/api/import", post(transfer::import))
        .route("/api/export", get(transfer::export))
        .route("/api/rollout", get(subscriptions::rollout))
        .route("/api/subscriptions", get(subscriptions::list_subscriptions))
        .route("/api/subscriptions/{id}", subscription)
        .route("/api/trace", get(trace::trace))
}
