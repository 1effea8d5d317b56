//! Why the store could not do something.

/// A failure of the store itself. A write that lost a race is a [`WriteConflict`](super::WriteConflict).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum StoreError {
    /// Unreachable or overloaded: try again. A write that ends so may have been committed all the same.
    #[error("the store is unavailable: {0}")]
    Unavailable(String),
    #[error("the store's disk is full: {0}")]
    Full(String),
    #[error("the store failed: {0}")]
    Failed(String),
    /// The settings or the request can never work as they are.
    #[error("{0}")]
    Invalid(String),
    #[error("this node has lost its lease, and its subscriptions belong to another")]
    Fenced,
    #[error(
        "{location} holds a store of format {found}, and this xcapd reads formats up to {supported}: \
         run a newer xcapd"
    )]
    NewerFormat {
        location: String,
        found: u32,
        supported: u32,
    },
    #[error("{0} is in use by another xcapd process")]
    Locked(String),
}

pub(super) type Result<T, E = StoreError> = std::result::Result<T, E>;
