//! The API's errors.

use axum::{
    Extension, Json,
    http::{
        StatusCode,
        header::{RETRY_AFTER, WWW_AUTHENTICATE},
    },
    response::{AppendHeaders, IntoResponse, Response},
};

use super::model;
use crate::{documents::Failure, http::failure::status_and_reason};

pub(super) type Result<T> = std::result::Result<T, Error>;

pub(super) struct Error {
    status: StatusCode,
    body: model::Error,
    /// `documents` audits its own refusals.
    is_audited: bool,
}

/// On a response: the reason for an audit line that has yet to be written.
#[derive(Clone)]
pub(super) struct Unaudited(pub(super) String);

impl Error {
    pub(super) fn new(status: StatusCode, reason: impl ToString) -> Self {
        let body = model::Error {
            error: reason.to_string(),
            condition: None,
            phrase: None,
        };
        Self {
            status,
            body,
            is_audited: false,
        }
    }

    pub(super) fn bad_request(reason: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, reason)
    }

    pub(super) fn not_found(reason: impl ToString) -> Self {
        Self::new(StatusCode::NOT_FOUND, reason)
    }

    pub(super) fn too_large(limit: usize) -> Self {
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, Failure::TooLarge { limit })
    }

    pub(super) fn body_timeout() -> Self {
        Self::new(StatusCode::REQUEST_TIMEOUT, "the body is too slow")
    }

    pub(super) fn unavailable(reason: impl ToString) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, reason)
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        let (status, reason) = status_and_reason(&failure);
        let mut error = Self::new(status, reason);
        error.is_audited = true;
        if let Failure::Conflict(conflict) = failure {
            error.body.condition = Some(conflict.kind.name().to_owned());
            error.body.phrase = conflict.phrase;
        }
        error
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let header = match self.status {
            StatusCode::UNAUTHORIZED => Some((WWW_AUTHENTICATE, "Bearer realm=\"xcapd admin\"")),
            StatusCode::SERVICE_UNAVAILABLE => Some((RETRY_AFTER, "1")),
            _ => None,
        };
        let audit = (!self.is_audited).then(|| Extension(Unaudited(self.body.error.clone())));
        (self.status, AppendHeaders(header), audit, Json(self.body)).into_response()
    }
}
