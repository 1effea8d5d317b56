//! What a [`Failure`] is in HTTP.

use hyper::StatusCode;

use crate::{documents::Failure, store::StoreError};

/// The status, and the reason as a caller may read it.
pub(crate) fn status_and_reason(failure: &Failure) -> (StatusCode, String) {
    let status = match failure {
        Failure::BadRequest(_) => StatusCode::BAD_REQUEST,
        Failure::Unauthenticated | Failure::Forbidden(_) | Failure::InsufficientScope(_) => {
            StatusCode::FORBIDDEN
        }
        Failure::NotFound(_) => StatusCode::NOT_FOUND,
        Failure::MethodNotAllowed { .. } => StatusCode::METHOD_NOT_ALLOWED,
        Failure::Conflict(_) => StatusCode::CONFLICT,
        Failure::PreconditionFailed => StatusCode::PRECONDITION_FAILED,
        Failure::TooLarge { .. } => StatusCode::PAYLOAD_TOO_LARGE,
        Failure::UnsupportedType { .. } => StatusCode::UNSUPPORTED_MEDIA_TYPE,
        Failure::Busy | Failure::Store(StoreError::Unavailable(_)) => {
            StatusCode::SERVICE_UNAVAILABLE
        }
        Failure::Store(StoreError::Full(_)) => StatusCode::INSUFFICIENT_STORAGE,
        Failure::Store(_) | Failure::Internal(_) => StatusCode::INTERNAL_SERVER_ERROR,
    };
    // The store's own words name hosts and paths. They are in the log.
    let reason = match failure {
        Failure::Store(StoreError::Unavailable(_)) => "the store is unavailable",
        Failure::Store(StoreError::Full(_)) => "the store's disk is full",
        Failure::Store(_) | Failure::Internal(_) => "the server failed; its log says how",
        _ => return (status, failure.to_string()),
    };
    (status, reason.to_owned())
}
