//! The routes under `/api`.
//!
//! To add one, write a handler in this folder with a `#[utoipa::path]` that gives its method, path
//! and types, and list it in [`routes()`]. That both serves it and describes it in
//! `/api/openapi.json`. Then call it in `tests/suite/admin/openapi.rs`, which fails until you do.

mod documents;
mod history;
mod overview;
pub(super) mod session;
mod subscriptions;
mod trace;
pub(crate) mod transfer;

use utoipa_axum::routes;

use super::openapi::{self, Route};

/// Each entry is one path, with a handler for each of its methods. All need a token.
pub(super) fn routes() -> Vec<Route> {
    vec![
        routes!(session::sign_in, session::sign_out),
        routes!(overview::overview),
        routes!(overview::organisations),
        routes!(documents::list_documents),
        routes!(
            documents::get_document,
            documents::put_document,
            documents::delete_document
        ),
        routes!(documents::validate),
        routes!(history::history),
        routes!(history::diff),
        routes!(history::rollback),
        routes!(transfer::import),
        routes!(transfer::export),
        routes!(subscriptions::rollout),
        routes!(subscriptions::list_subscriptions),
        routes!(
            subscriptions::get_subscription,
            subscriptions::end_subscription
        ),
        routes!(trace::trace),
        routes!(openapi::get_openapi),
    ]
}
