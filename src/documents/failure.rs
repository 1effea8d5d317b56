//! Why a request was not served.

use crate::{
    store::StoreError,
    usage::{Denied, Scopes},
    xcap::{error::Conflict, node::SelectorError},
};

/// The whole XCAP verdict. None tells of a document that the caller may not read.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error("{0}")]
    BadRequest(String),
    /// Calls for a 401 where there is a challenge to make, and else a 403.
    #[error("the request does not say who is asking")]
    Unauthenticated,
    #[error("{0}")]
    Forbidden(&'static str),
    /// Any one of these scopes would do.
    #[error("the access token was not issued for this service")]
    InsufficientScope(Scopes),
    #[error("{0}")]
    NotFound(String),
    #[error("this resource allows only {allow}")]
    MethodNotAllowed { allow: &'static str },
    #[error("{0}")]
    Conflict(Conflict),
    #[error("the document's ETag does not meet the request's condition")]
    PreconditionFailed,
    #[error("the body is larger than {limit} bytes (documents.max_size)")]
    TooLarge { limit: usize },
    #[error("the Content-Type must be {expected}")]
    UnsupportedType { expected: String },
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("the documents are being changed by somebody else; try again")]
    Busy,
    #[error("{0}")]
    Internal(String),
}

impl Failure {
    pub(super) const READ_ONLY: Self = Self::MethodNotAllowed { allow: "GET, HEAD" };

    pub(super) fn not_found(what: &str) -> Self {
        Self::NotFound(what.to_owned())
    }

    pub(super) fn no_document() -> Self {
        Self::not_found("there is no such document")
    }

    pub(super) fn no_node() -> Self {
        Self::not_found("the node selector does not select exactly one node")
    }
}

impl From<Conflict> for Failure {
    fn from(conflict: Conflict) -> Self {
        Self::Conflict(conflict)
    }
}

impl From<SelectorError> for Failure {
    fn from(error: SelectorError) -> Self {
        match error.is_not_found() {
            true => Self::NotFound(error.to_string()),
            false => Self::BadRequest(error.to_string()),
        }
    }
}

impl From<Denied> for Failure {
    fn from(denied: Denied) -> Self {
        match denied {
            Denied::Unauthenticated => Self::Unauthenticated,
            Denied::InsufficientScope(scopes) => Self::InsufficientScope(scopes),
            Denied::Forbidden(reason) => Self::Forbidden(reason),
            Denied::UnknownUsage => Self::not_found("no application usage has this AUID"),
            Denied::UnknownXui => Self::not_found("the XUI is not a sip: or tel: URI"),
            Denied::Missing(reason) => Self::not_found(reason),
            Denied::ReadOnly => Self::READ_ONLY,
            Denied::Conflict(conflict) => Self::Conflict(conflict),
        }
    }
}

pub(super) fn ended_early(error: impl std::fmt::Display) -> StoreError {
    StoreError::Failed(format!("work on a document ended early: {error}"))
}
