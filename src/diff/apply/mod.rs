//! Applying the operations of RFC 5261, from any server. What they do not touch keeps its bytes.

mod content;
mod locate;
mod operation;
mod path;
mod tree;

use self::tree::Element;
use super::{MAX_OPERATIONS, report::around};
use crate::xml::{self, Fault, Limits};

/// The conditions of RFC 5261 §5.1, under their names there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Refusal {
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
    Target(Fault),
    #[error("the patch: {0}")]
    Diff(Fault),
    #[error("the patch has more than {MAX_OPERATIONS} operations")]
    TooLong,
    #[error("operation {number}: {refusal}")]
    Operation { number: usize, refusal: Refusal },
    #[error("the patched document: {0}")]
    Result(Fault),
}

/// Applies the children of `diff`'s root element that share its namespace, all or none.
pub(crate) fn apply(target: &[u8], diff: &str, limits: &Limits) -> Result<Vec<u8>, PatchError> {
    let target = xml::parse(target, limits).map_err(PatchError::Target)?;
    let diff = xml::parse(diff.as_bytes(), &around(limits)).map_err(PatchError::Diff)?;
    let mut root = Element::root_of(&target);
    let namespace = xml::namespace_of(diff.root_element());
    let operations = diff
        .root_element()
        .children()
        .filter(|child| child.is_element() && xml::namespace_of(*child) == namespace);
    if operations.clone().nth(MAX_OPERATIONS).is_some() {
        return Err(PatchError::TooLong);
    }
    for (number, operation) in (1..).zip(operations) {
        operation::apply(&mut root, operation, limits.max_depth)
            .map_err(|refusal| PatchError::Operation { number, refusal })?;
    }
    let text = target.input_text();
    let mut patched = String::with_capacity(text.len());
    patched.push_str(&text[..xml::declaration_len(text)]);
    root.write_children(&mut patched);
    xml::parse(patched.as_bytes(), limits).map_err(PatchError::Result)?;
    Ok(patched.into_bytes())
}
