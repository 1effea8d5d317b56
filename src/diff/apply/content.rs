//! Giving new content the prefixes of the place where it lands (RFC 5261 §4.2.3).

use std::collections::BTreeMap;

use super::{
    error::OperationError,
    tree::{Attribute, Element, Node},
};
use crate::xml::{declaration_name, split_qname};

/// The bindings at an operation's evaluation context node.
#[derive(Default)]
pub(super) struct Scope {
    /// The default namespace is under the empty prefix.
    bindings: BTreeMap<String, String>,
    own_prefix: String,
}

impl Scope {
    pub(super) fn enter(&mut self, element: &Element) {
        let declared = element.declarations();
        self.bindings
            .extend(declared.map(|(prefix, uri)| (prefix.to_owned(), uri.to_owned())));
        self.own_prefix = split_qname(&element.name).0.to_owned();
    }

    pub(super) fn namespace(&self, prefix: &str) -> &str {
        self.bindings.get(prefix).map_or("", String::as_str)
    }

    /// The prefix to write for a name that has `prefix` and `namespace` in the diff.
    pub(super) fn choose(
        &self,
        prefix: &str,
        namespace: &str,
        usable: impl Fn(&str) -> bool,
    ) -> Option<String> {
        let fits = |candidate: &&str| self.namespace(candidate) == namespace && usable(candidate);
        if prefix == "xml" || fits(&prefix) {
            return Some(prefix.to_owned());
        }
        let sorted = || self.bindings.keys().map(String::as_str).filter(fits);
        Some(self.own_prefix.as_str())
            .filter(fits)
            .or_else(|| sorted().rfind(|candidate| *candidate < prefix))
            .or_else(|| sorted().next())
            .map(str::to_owned)
    }

    /// The children of `operation`, as they are to be written in this scope.
    pub(super) fn import<'a>(
        &self,
        operation: roxmltree::Node<'a, 'a>,
    ) -> Result<Vec<Node<'a>>, OperationError> {
        let mut nodes = Node::children_of(operation);
        self.rename_all(&mut nodes, operation, &mut Vec::new())?;
        Ok(nodes)
    }

    /// `local` has the prefixes that the new content declares itself, which stay as they are.
    fn rename_all(
        &self,
        nodes: &mut [Node],
        operation: roxmltree::Node,
        local: &mut Vec<String>,
    ) -> Result<(), OperationError> {
        for node in nodes {
            let Node::Element(element) = node else {
                continue;
            };
            let outer = local.len();
            local.extend(element.declarations().map(|(prefix, _)| prefix.to_owned()));
            self.rename(element, operation, local)?;
            self.rename_all(&mut element.children, operation, local)?;
            local.truncate(outer);
        }
        Ok(())
    }

    fn rename(
        &self,
        element: &mut Element,
        operation: roxmltree::Node,
        local: &mut Vec<String>,
    ) -> Result<(), OperationError> {
        let names: Vec<_> = element.names().map(str::to_owned).collect();
        for (index, name) in names.iter().enumerate() {
            let (prefix, local_name) = split_qname(name);
            let is_attribute = index > 0;
            let is_local = |prefix: &str| local.iter().any(|declared| declared == prefix);
            if is_local(prefix) || (is_attribute && matches!(prefix, "" | "xmlns")) {
                continue;
            }
            let namespace = operation
                .lookup_namespace_uri(Some(prefix).filter(|prefix| !prefix.is_empty()))
                .unwrap_or_default();
            let usable = |other: &str| !(is_local(other) || is_attribute && other.is_empty());
            match self.choose(prefix, namespace, usable) {
                Some(chosen) if chosen == prefix => {}
                Some(chosen) if is_attribute => {
                    let attribute = &mut element.attributes[index - 1];
                    *attribute = Attribute::new(&qualified(&chosen, local_name), &attribute.value);
                }
                Some(chosen) => element.name = qualified(&chosen, local_name).into(),
                // The target must come to declare it. Doing so here must not capture a name
                // that was just given this prefix from the scope.
                None if self.hides_a_used_prefix(element, prefix, index) => {
                    return Err(OperationError::NamespaceUri);
                }
                None => {
                    element.attributes.push(declaration(prefix, namespace));
                    local.push(prefix.to_owned());
                }
            }
        }
        Ok(())
    }

    /// Whether one of the first `done` names of `element` relies on the scope's `prefix`.
    fn hides_a_used_prefix(&self, element: &Element, prefix: &str, done: usize) -> bool {
        let mut names = element.names().take(done);
        self.bindings.contains_key(prefix) && names.any(|name| split_qname(name).0 == prefix)
    }
}

pub(super) fn qualified(prefix: &str, local: &str) -> String {
    match prefix {
        "" => local.to_owned(),
        _ => format!("{prefix}:{local}"),
    }
}

pub(super) fn declaration<'a>(prefix: &str, namespace: &str) -> Attribute<'a> {
    Attribute::new(&declaration_name(prefix), namespace)
}
