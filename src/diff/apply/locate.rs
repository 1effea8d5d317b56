//! Evaluating a path (RFC 5261 §4.1). Only its end must be unique, unlike in XCAP.

use roxmltree::NS_XML_URI;

use super::{
    error::OperationError,
    path::{Name, Path, Predicate, Step, Terminal, Test},
    tree::{Element, Node},
};
use crate::xml::split_qname;

/// The one node that a path selects.
pub(super) struct Located {
    /// Child indexes from the root node down.
    pub(super) route: Vec<usize>,
    /// If the path ends in an attribute or a namespace, its index on that element.
    pub(super) attribute: Option<usize>,
}

/// A node, with the elements from the root node down to it, and itself if it is one.
#[derive(Clone)]
struct Context<'t, 'a> {
    route: Vec<usize>,
    elements: Vec<&'t Element<'a>>,
}

pub(super) fn locate(root: &Element, path: &Path) -> Result<Located, OperationError> {
    let start = Context {
        route: Vec::new(),
        elements: vec![root],
    };
    let mut contexts = Vec::new();
    match path.id {
        Some(id) => start.find_id(id, &mut contexts),
        None => contexts.push(start),
    }
    for step in &path.steps {
        contexts = contexts
            .iter()
            .flat_map(|context| context.step(step))
            .collect();
    }
    let mut found = contexts.into_iter().filter_map(|context| {
        let attribute = match &path.terminal {
            Some(terminal) => Some(context.terminal(terminal)?),
            None => None,
        };
        let route = context.route;
        Some(Located { route, attribute })
    });
    match (found.next(), found.next()) {
        (Some(located), None) => Ok(located),
        _ => Err(OperationError::UnlocatedNode),
    }
}

impl<'t, 'a> Context<'t, 'a> {
    fn element(&self) -> Option<&'t Element<'a>> {
        self.elements.get(self.route.len()).copied()
    }

    fn child(&self, index: usize, node: &'t Node<'a>) -> Self {
        let mut child = self.clone();
        child.route.push(index);
        child.elements.extend(node.element());
        child
    }

    fn step(&self, step: &Step) -> Vec<Self> {
        let children = self.element().map_or(&[][..], |element| &element.children);
        let mut matches: Vec<(usize, &Node)> = children
            .iter()
            .enumerate()
            .filter(|(_, child)| self.passes(child, &step.test))
            .take(match step.predicates.first() {
                Some(Predicate::Position(position)) => *position,
                _ => usize::MAX,
            })
            .collect();
        for predicate in &step.predicates {
            let mut position = 0;
            matches.retain(|(_, child)| {
                position += 1;
                self.holds(child, position, predicate)
            });
        }
        let matches = matches.into_iter();
        matches
            .map(|(index, child)| self.child(index, child))
            .collect()
    }

    fn passes(&self, child: &Node, test: &Test) -> bool {
        match (child, test) {
            (Node::Element(element), Test::Element(name)) => {
                name.is_none_or(|name| self.is_named(&[element], name))
            }
            (Node::Instruction { target, .. }, Test::Instruction(wanted)) => {
                wanted.is_none_or(|wanted| wanted == *target)
            }
            (Node::Text(_), Test::Text) | (Node::Comment(_), Test::Comment) => true,
            _ => false,
        }
    }

    fn holds(&self, child: &Node, position: usize, predicate: &Predicate) -> bool {
        match (predicate, child.element()) {
            (Predicate::Position(wanted), _) => position == *wanted,
            (_, None) => false,
            (Predicate::Value(value), Some(element)) => element.text() == *value,
            (Predicate::Attribute(name, value), Some(element)) => self
                .attribute(element, *name)
                .is_some_and(|index| element.attributes[index].value == *value),
            (Predicate::Child(name, value), Some(element)) => {
                let mut inner = element.children.iter().filter_map(Node::element);
                inner.any(|inner| self.is_named(&[inner, element], *name) && inner.text() == *value)
            }
        }
    }

    fn terminal(&self, terminal: &Terminal) -> Option<usize> {
        let element = self.element()?;
        match terminal {
            Terminal::Attribute(name) => self.attribute(element, *name),
            Terminal::Namespace(prefix) => {
                let mut attributes = element.attributes.iter();
                attributes.position(|attribute| attribute.declares() == Some(prefix))
            }
        }
    }

    /// Whether the first of `below`, which go from there up to this context, has that name.
    fn is_named(&self, below: &[&Element], name: Name) -> bool {
        let (prefix, local) = split_qname(&below[0].name);
        local == name.local && self.binds(below, prefix, name.namespace)
    }

    fn attribute(&self, element: &Element, name: Name) -> Option<usize> {
        element.attributes.iter().position(|attribute| {
            let (prefix, local) = split_qname(&attribute.name);
            local == name.local
                && attribute.declares().is_none()
                && match prefix {
                    "" => name.namespace.is_empty(),
                    _ => self.binds(&[element], prefix, name.namespace),
                }
        })
    }

    fn binds(&self, below: &[&Element], prefix: &str, namespace: &str) -> bool {
        let inside_out = below
            .iter()
            .copied()
            .chain(self.elements.iter().rev().copied());
        let mut declarations = inside_out.flat_map(Element::declarations);
        match declarations.find(|(declared, _)| *declared == prefix) {
            Some((_, uri)) => uri == namespace,
            None => namespace == if prefix == "xml" { NS_XML_URI } else { "" },
        }
    }

    /// Without a schema only `xml:id` is known to be an ID.
    fn find_id(&self, id: &str, found: &mut Vec<Self>) {
        let Some(element) = self.element() else {
            return;
        };
        let mut attributes = element.attributes.iter();
        if attributes.any(|attribute| attribute.name == "xml:id" && attribute.value.trim() == id) {
            found.push(self.clone());
        }
        for (index, child) in element.children.iter().enumerate() {
            self.child(index, child).find_id(id, found);
        }
    }
}
