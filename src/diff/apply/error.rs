//! Why a patch cannot be applied.

use crate::{diff::limits::MAX_OPERATIONS, xml::XmlError};

/// The conditions of RFC 5261 §5.1, under their names there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum OperationError {
    #[error("invalid-attribute-value")]
    AttributeValue,
    #[error("invalid-namespace-prefix")]
    NamespacePrefix,
    #[error("invalid-namespace-uri")]
    NamespaceUri,
    #[error("invalid-node-types")]
    NodeTypes,
    #[error("invalid-patch-directive")]
    PatchDirective,
    #[error("invalid-root-element-operation")]
    RootElementOperation,
    #[error("invalid-whitespace-directive")]
    WhitespaceDirective,
    #[error("unlocated-node")]
    UnlocatedNode,
    #[error("the result would be nested too deeply")]
    TooDeep,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum PatchError {
    #[error("the document to patch: {0}")]
    Target(XmlError),
    #[error("the patch: {0}")]
    Diff(XmlError),
    #[error("the patch has more than {MAX_OPERATIONS} operations")]
    TooLong,
    #[error("operation {number}: {cause}")]
    Operation {
        number: usize,
        cause: OperationError,
    },
    #[error("the patched document: {0}")]
    Result(XmlError),
}
