//! Finding what a selector selects, and the body of its GET (RFC 4825 §8.3).

use std::ops::Range;

use roxmltree::{Attribute, Document, Node};

use super::selector::{Name, NodeSelector, Step, Terminal};
use crate::xml::{self, Declarations, StartTag, Writer};

pub(crate) enum Selected<'a, 'input> {
    Element(Node<'a, 'input>),
    Attribute(Attribute<'a, 'input>),
    /// Those in scope at this element.
    Namespaces(Node<'a, 'input>),
}

/// Why a step does not select one element.
pub(super) enum Miss {
    None,
    Several,
}

impl Selected<'_, '_> {
    /// Where it stands in the document's text, which tells it from every other node.
    pub(crate) fn range(&self) -> Range<usize> {
        match self {
            Self::Element(element) | Self::Namespaces(element) => element.range(),
            Self::Attribute(attribute) => attribute.range(),
        }
    }
}

/// The body of a GET. `None` if the selector matches nothing, or several elements at any step.
pub(crate) fn get(document: &Document, selector: &NodeSelector) -> Option<String> {
    Some(match selector.select(document)? {
        Selected::Element(element) => xml::source(element).to_owned(),
        Selected::Attribute(attribute) => {
            format!("\"{}\"", xml::escape_attribute(attribute.value()))
        }
        Selected::Namespaces(element) => {
            let bound = element.namespaces().filter(|ns| !ns.uri().is_empty());
            let declarations =
                Declarations::new(bound.map(|ns| (ns.name().unwrap_or(""), ns.uri())));
            let name = StartTag::of(element).name;
            Writer::new()
                .empty(name, declarations.attributes())
                .finish()
        }
    })
}

impl NodeSelector {
    pub(crate) fn select<'a, 'input>(
        &self,
        document: &'a Document<'input>,
    ) -> Option<Selected<'a, 'input>> {
        self.select_in(walk(document, &self.steps).ok()?)
    }

    /// Given the element that the steps lead to.
    pub(super) fn select_in<'a, 'input>(
        &self,
        element: Node<'a, 'input>,
    ) -> Option<Selected<'a, 'input>> {
        match &self.terminal {
            Terminal::Element => Some(Selected::Element(element)),
            Terminal::Attribute(name) => name.attribute_of(element).map(Selected::Attribute),
            Terminal::Namespaces => Some(Selected::Namespaces(element)),
        }
    }
}

/// The node that `steps` lead to, or how many of them gave one element and why the next did not.
pub(super) fn walk<'a, 'input>(
    document: &'a Document<'input>,
    steps: &[Step],
) -> Result<Node<'a, 'input>, (usize, Miss)> {
    let mut steps = steps.iter().enumerate();
    steps.try_fold(document.root(), |parent, (taken, step)| {
        step.apply(parent).map_err(|miss| (taken, miss))
    })
}

impl Step {
    /// The children that have this step's name, whatever its predicates say.
    pub(super) fn named<'a, 'input>(
        &self,
        parent: Node<'a, 'input>,
    ) -> impl DoubleEndedIterator<Item = Node<'a, 'input>> {
        (parent.children()).filter(|&child| child.is_element() && self.has_name(child))
    }

    pub(super) fn has_name(&self, element: Node) -> bool {
        self.name.as_ref().is_none_or(|name| {
            element.tag_name().name() == name.local && xml::namespace_of(element) == name.namespace
        })
    }

    pub(super) fn apply<'a, 'input>(
        &self,
        parent: Node<'a, 'input>,
    ) -> Result<Node<'a, 'input>, Miss> {
        let (skip, take) = match self.position {
            Some(0) => return Err(Miss::None),
            Some(position) => (position - 1, 1),
            None => (0, usize::MAX),
        };
        self.among(self.named(parent).skip(skip).take(take))
    }

    /// Applies the attribute test to elements that have the right name and position.
    pub(super) fn among<'a, 'input: 'a>(
        &self,
        elements: impl Iterator<Item = Node<'a, 'input>>,
    ) -> Result<Node<'a, 'input>, Miss> {
        let mut matches = elements.filter(|element| {
            self.test.as_ref().is_none_or(|(name, value)| {
                name.attribute_of(*element)
                    .is_some_and(|found| found.value() == value)
            })
        });
        match (matches.next(), matches.next()) {
            (None, _) => Err(Miss::None),
            (Some(element), None) => Ok(element),
            (Some(_), Some(_)) => Err(Miss::Several),
        }
    }
}

impl Name {
    pub(super) fn attribute_of<'a, 'input>(
        &self,
        element: Node<'a, 'input>,
    ) -> Option<Attribute<'a, 'input>> {
        xml::attribute(element, &self.namespace, &self.local)
    }
}
