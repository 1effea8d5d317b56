//! Applying the operations of RFC 5261, from any server. What they do not touch keeps its bytes.

mod content;
mod error;
mod locate;
mod operation;
mod path;
mod tree;

use self::{error::PatchError, tree::Element};
use super::limits::{MAX_OPERATIONS, around};
use crate::xml::{self, Limits};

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
            .map_err(|cause| PatchError::Operation { number, cause })?;
    }
    let text = target.input_text();
    let mut patched = String::with_capacity(text.len());
    patched.push_str(&text[..xml::declaration_len(text)]);
    root.write_children(&mut patched);
    xml::parse(patched.as_bytes(), limits).map_err(PatchError::Result)?;
    Ok(patched.into_bytes())
}
