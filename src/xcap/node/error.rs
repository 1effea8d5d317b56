//! Why text is not a node selector.

/// Each step copies its namespace, and no document that we read by default is this deep.
pub(super) const MAX_STEPS: usize = 256;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum SelectorError {
    #[error("the node selector or its query is not percent-encoded UTF-8")]
    NotUtf8,
    #[error("the node selector has an empty step")]
    EmptyStep,
    #[error("the node selector has more than {MAX_STEPS} steps")]
    TooLong,
    #[error("the parentheses of the query do not balance")]
    UnbalancedQuery,
    #[error("the prefix {0:?} is not bound by an xmlns() in the query")]
    UnboundPrefix(String),
    /// The grammar makes any other step an extension, and we know none.
    #[error("the step {0:?} of the node selector is not understood")]
    UnknownStep(String),
}

impl SelectorError {
    /// Whether the response is 404 rather than 400 (RFC 4825 §8).
    pub(crate) fn is_not_found(&self) -> bool {
        matches!(self, Self::UnknownStep(_))
    }
}
