//! An element of the diff that holds content from a document.

use super::NAMESPACE;
use crate::xml;

/// Bound to the diff's namespace by the root of a body with such elements.
pub(super) const PREFIX: &str = "d";

/// The name and declarations of an element that gives its content the document's `bindings`.
///
/// It is unprefixed unless the content needs the default namespace for itself.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Wrapper {
    pub(super) name: String,
    pub(super) declarations: String,
}

impl Wrapper {
    pub(super) fn new(local: &str, bindings: &[(&str, &str)]) -> Self {
        let binds = |wanted: &str| bindings.iter().any(|(prefix, _)| *prefix == wanted);
        let mut declarations: String = bindings
            .iter()
            .map(|(prefix, uri)| xml::declaration(prefix, uri))
            .collect();
        if !binds("") {
            let name = local.to_owned();
            return Self { name, declarations };
        }
        let mut prefix = PREFIX.to_owned();
        while binds(&prefix) {
            prefix.push('_');
        }
        if prefix != PREFIX {
            declarations += &xml::declaration(&prefix, NAMESPACE);
        }
        let name = format!("{prefix}:{local}");
        Self { name, declarations }
    }
}
