//! Finding what a selector selects, and the body of its GET (RFC 4825 §8.3).

use roxmltree::{Attribute, Document, Node};

use super::selector::{Name, NodeSelector, Step, Terminal};
use crate::xml::{self, StartTag};

pub(crate) enum Selected<'a, 'input> {
    Element(Node<'a, 'input>),
    Attribute(Attribute<'a, 'input>),
    /// Those in scope at this element.
    Namespaces(Node<'a, 'input>),
}

pub(super) enum Match<'a, 'input> {
    None,
    One(Node<'a, 'input>),
    Several,
}

/// The body of a GET. `None` if the selector matches nothing, or several elements at any step.
pub(crate) fn get(document: &Document, selector: &NodeSelector) -> Option<String> {
    Some(match selector.select(document)? {
        Selected::Element(element) => xml::source(element).to_owned(),
        Selected::Attribute(attribute) => {
            format!("\"{}\"", xml::escape_attribute(attribute.value()))
        }
        Selected::Namespaces(element) => {
            let declarations: String = element
                .namespaces()
                .filter(|namespace| !namespace.uri().is_empty())
                .map(|namespace| xml::declaration(namespace.name().unwrap_or(""), namespace.uri()))
                .collect();
            format!("<{}{declarations}/>", StartTag::of(element).name)
        }
    })
}

impl NodeSelector {
    pub(crate) fn select<'a, 'input>(
        &self,
        document: &'a Document<'input>,
    ) -> Option<Selected<'a, 'input>> {
        let element = walk(document, &self.steps).ok()?;
        match &self.terminal {
            Terminal::Element => Some(Selected::Element(element)),
            Terminal::Attribute(name) => name.attribute_of(element).map(Selected::Attribute),
            Terminal::Namespaces => Some(Selected::Namespaces(element)),
        }
    }
}

/// The node that `steps` lead to, or how many of them gave one element.
pub(super) fn walk<'a, 'input>(
    document: &'a Document<'input>,
    steps: &[Step],
) -> Result<Node<'a, 'input>, usize> {
    let mut steps = steps.iter().enumerate();
    steps.try_fold(document.root(), |parent, (taken, step)| {
        match step.apply(parent) {
            Match::One(element) => Ok(element),
            Match::None | Match::Several => Err(taken),
        }
    })
}

impl Step {
    /// The children that have this step's name, whatever its predicates say.
    pub(super) fn named<'a, 'input>(
        &self,
        parent: Node<'a, 'input>,
    ) -> impl DoubleEndedIterator<Item = Node<'a, 'input>> {
        parent.children().filter(|child| {
            child.is_element()
                && self.name.as_ref().is_none_or(|name| {
                    child.tag_name().name() == name.local
                        && xml::namespace_of(*child) == name.namespace
                })
        })
    }

    pub(super) fn apply<'a, 'input>(&self, parent: Node<'a, 'input>) -> Match<'a, 'input> {
        let (skip, take) = match self.position {
            Some(0) => return Match::None,
            Some(position) => (position - 1, 1),
            None => (0, usize::MAX),
        };
        let mut matches = self.named(parent).skip(skip).take(take).filter(|element| {
            self.test.as_ref().is_none_or(|(name, value)| {
                name.attribute_of(*element)
                    .is_some_and(|found| found.value() == value)
            })
        });
        match (matches.next(), matches.next()) {
            (None, _) => Match::None,
            (Some(element), None) => Match::One(element),
            (Some(_), Some(_)) => Match::Several,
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
