//! `<add>`, `<replace>` and `<remove>` (RFC 5261 §4.3 to §4.5).

use std::{mem::discriminant, ops::Range};

use super::{
    content::{Scope, declaration, qualified},
    error::OperationError,
    locate::locate,
    path::{Reader, Terminal},
    tree::{Attribute, Element, Node},
};
use crate::xml::{self, split_qname};

type Operation<'a> = roxmltree::Node<'a, 'a>;

/// The element, or the root node, that an operation changes.
struct Target<'t, 'a> {
    element: &'t mut Element<'a>,
    scope: Scope,
    /// How many levels may be added below it.
    room: usize,
    operation: Operation<'a>,
}

pub(super) fn apply<'a>(
    root: &mut Element<'a>,
    operation: Operation<'a>,
    max_depth: usize,
) -> Result<(), OperationError> {
    let option = |name| xml::attribute(operation, "", name).map(|attribute| attribute.value());
    let rest = option("sel").ok_or(OperationError::AttributeValue)?;
    let located = locate(root, &Reader { rest, operation }.path()?)?;
    let route = &located.route[..];
    let (&index, above) = route.split_last().ok_or(OperationError::UnlocatedNode)?;
    let target = |root, route| Target::reach(root, route, operation, max_depth);
    match (operation.tag_name().name(), located.attribute) {
        ("add", None) => match (option("type"), option("pos")) {
            (Some(kind), None) => target(root, route)?.add_attribute(kind),
            (None, None) => {
                let target = target(root, route)?;
                let end = target.element.children.len();
                target.insert(end)
            }
            (None, Some("prepend")) => target(root, route)?.insert(0),
            (None, Some("before")) => target(root, above)?.insert(index),
            (None, Some("after")) => target(root, above)?.insert(index + 1),
            _ => Err(OperationError::AttributeValue),
        },
        ("add", Some(_)) => Err(OperationError::AttributeValue),
        ("replace", None) => target(root, above)?.replace(index),
        ("replace", Some(attribute)) => target(root, route)?.replace_attribute(attribute),
        ("remove", None) => target(root, above)?.remove(index, option("ws")),
        ("remove", Some(_)) if option("ws").is_some() => Err(OperationError::WhitespaceDirective),
        ("remove", Some(attribute)) => target(root, route)?.remove_attribute(attribute),
        _ => Err(OperationError::PatchDirective),
    }
}

impl<'t, 'a> Target<'t, 'a> {
    fn reach(
        mut element: &'t mut Element<'a>,
        route: &[usize],
        operation: Operation<'a>,
        max_depth: usize,
    ) -> Result<Self, OperationError> {
        let mut scope = Scope::default();
        for &index in route {
            match &mut element.children[index] {
                Node::Element(child) => element = child,
                _ => return Err(OperationError::NodeTypes),
            }
            scope.enter(element);
        }
        Ok(Self {
            element,
            scope,
            room: max_depth.saturating_sub(route.len()),
            operation,
        })
    }

    fn is_root_node(&self) -> bool {
        self.element.name.is_empty()
    }

    fn insert(self, index: usize) -> Result<(), OperationError> {
        let mut nodes = self.scope.import(self.operation)?;
        if self.is_root_node() {
            nodes.retain(|node| !node.is_white_space());
            if nodes
                .iter()
                .any(|node| matches!(node, Node::Element(_) | Node::Text(_)))
            {
                return Err(OperationError::RootElementOperation);
            }
        }
        self.splice(index..index, nodes)
    }

    fn replace(self, index: usize) -> Result<(), OperationError> {
        let mut nodes = self.scope.import(self.operation)?;
        let target = &self.element.children[index];
        let is_text = matches!(target, Node::Text(_));
        if !is_text {
            // A diff that was indented for reading can only mean the one node.
            nodes.retain(|node| !node.is_white_space());
        }
        match &nodes[..] {
            [] if is_text => {}
            [node] if discriminant(node) == discriminant(target) => {}
            _ => return Err(OperationError::NodeTypes),
        }
        self.splice(index..index + 1, nodes)
    }

    fn remove(self, index: usize, ws: Option<&str>) -> Result<(), OperationError> {
        let children = &self.element.children;
        if self.is_root_node() && children[index].element().is_some() {
            return Err(OperationError::RootElementOperation);
        }
        let (before, after) = match ws {
            None => (false, false),
            Some("before") => (true, false),
            Some("after") => (false, true),
            Some("both") => (true, true),
            Some(_) => return Err(OperationError::AttributeValue),
        };
        let is_space = |index: Option<usize>| {
            let node = index.and_then(|index| children.get(index));
            node.is_some_and(Node::is_white_space)
        };
        if (before && !is_space(index.checked_sub(1))) || (after && !is_space(Some(index + 1))) {
            return Err(OperationError::WhitespaceDirective);
        }
        let range = index - usize::from(before)..index + 1 + usize::from(after);
        self.splice(range, Vec::new())
    }

    fn splice(self, range: Range<usize>, nodes: Vec<Node<'a>>) -> Result<(), OperationError> {
        if nodes.iter().any(|node| node.depth() > self.room) {
            return Err(OperationError::TooDeep);
        }
        self.element.splice(range, nodes);
        Ok(())
    }

    fn add_attribute(self, kind: &'a str) -> Result<(), OperationError> {
        let value = self.text()?;
        let mut reader = Reader {
            rest: kind,
            operation: self.operation,
        };
        let attribute = match reader.terminal()?.filter(|_| reader.rest.is_empty()) {
            Some(Terminal::Namespace(_)) if value.is_empty() => {
                return Err(OperationError::NamespaceUri);
            }
            Some(Terminal::Namespace(prefix)) => declaration(prefix, value),
            Some(Terminal::Attribute(name)) if name.local != "xmlns" => {
                let usable = |prefix: &str| prefix.is_empty() == name.prefix.is_empty();
                let prefix = match self.scope.choose(name.prefix, name.namespace, usable) {
                    Some(prefix) => prefix,
                    None if name.prefix.is_empty() => String::new(),
                    None if self.scope.namespace(name.prefix).is_empty() => {
                        self.element
                            .attributes
                            .push(declaration(name.prefix, name.namespace));
                        name.prefix.to_owned()
                    }
                    None => return Err(OperationError::NamespaceUri),
                };
                Attribute::new(&qualified(&prefix, name.local), value)
            }
            _ => return Err(OperationError::AttributeValue),
        };
        if (self.element.names().skip(1)).any(|name| name == attribute.name) {
            return Err(OperationError::AttributeValue);
        }
        self.element.attributes.push(attribute);
        Ok(())
    }

    fn replace_attribute(self, index: usize) -> Result<(), OperationError> {
        let value = self.text()?;
        let attribute = &mut self.element.attributes[index];
        if value.is_empty() && attribute.declares().is_some() {
            return Err(OperationError::NamespaceUri);
        }
        attribute.set(value);
        Ok(())
    }

    fn remove_attribute(self, index: usize) -> Result<(), OperationError> {
        match self.element.attributes.remove(index).declares() {
            Some(prefix) if relies_on(self.element, prefix) => Err(OperationError::NamespacePrefix),
            _ => Ok(()),
        }
    }

    /// The operation's content, which must be text alone.
    fn text(&self) -> Result<&'a str, OperationError> {
        let only_text = self.operation.children().all(|child| child.is_text());
        let text = self.operation.text().unwrap_or_default();
        only_text.then_some(text).ok_or(OperationError::NodeTypes)
    }
}

/// Whether a name at or below `element` takes `prefix` from further up.
fn relies_on(element: &Element, prefix: &str) -> bool {
    let mut children = element.children.iter().filter_map(Node::element);
    element
        .declarations()
        .all(|(declared, _)| declared != prefix)
        && (element.names().any(|name| split_qname(name).0 == prefix)
            || children.any(|child| relies_on(child, prefix)))
}
