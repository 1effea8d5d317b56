//! Node selectors (RFC 4825 §6.3), and reading and editing the nodes that they select.

mod bindings;
mod edit;
mod error;
mod index;
mod select;
mod selector;
#[cfg(test)]
mod tests;

pub(crate) use edit::{delete, put};
pub(crate) use error::SelectorError;
pub(crate) use index::IndexedDocument;
pub(crate) use select::{Selected, get};
pub(crate) use selector::{NodeKind, NodeSelector};
