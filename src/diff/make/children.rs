//! The children of a node, as a patch addresses and compares them.

use roxmltree::{Node, NodeType};

use super::align::{Pair, align, refine};
use crate::xml::{self, StartTag};

/// `texts[i]` comes before `nodes[i]`, and one more text comes last. Texts may be empty.
pub(super) struct Children<'a, 'input> {
    pub(super) nodes: Vec<Child<'a, 'input>>,
    pub(super) texts: Vec<Text<'a>>,
    /// Parsers differ on whether a CDATA section is a text node of its own.
    pub(super) has_cdata: bool,
}

pub(super) struct Child<'a, 'input> {
    pub(super) node: Node<'a, 'input>,
    /// How many elements, comments and processing instructions come before it.
    before: [usize; 3],
}

#[derive(Clone, Copy, Default)]
pub(super) struct Text<'a> {
    pub(super) source: &'a str,
    pub(super) value: &'a str,
    /// How many text nodes come before it.
    before: usize,
}

impl<'a, 'input> Children<'a, 'input> {
    pub(super) fn of(parent: Node<'a, 'input>) -> Self {
        let mut children = Self {
            nodes: Vec::new(),
            texts: Vec::new(),
            has_cdata: false,
        };
        let mut before = [0; 3];
        let mut text = Text::default();
        for node in parent.children() {
            if node.is_text() {
                text.source = xml::text_source(node);
                text.value = node.text().unwrap_or_default();
                children.has_cdata |= text.source.contains('<');
                continue;
            }
            children.texts.push(text);
            children.nodes.push(Child { node, before });
            before[kind(node)] += 1;
            text = Text {
                before: text.before + usize::from(!text.is_empty()),
                ..Text::default()
            };
        }
        children.texts.push(text);
        children
    }

    /// Pairs nodes that are the same bytes; between those, elements with the same start tag;
    /// and between those, elements with the same name.
    pub(super) fn pair_with(&self, new: &Self) -> Vec<Pair> {
        let keys: [fn(Node<'a, 'input>) -> &'input str; 3] = [
            xml::source,
            |element| StartTag::of(element).as_str(),
            |element| StartTag::of(element).name,
        ];
        let lengths = (self.nodes.len(), new.nodes.len());
        let mut pairs = Vec::new();
        // The root element can only be replaced, never removed, so it is always paired.
        if let (Some(i), Some(j)) = (self.root_element(), new.root_element()) {
            pairs.push((i, j));
        }
        for key in keys {
            let key_of = |&Child { node, .. }: &Child<'a, 'input>| match node.is_element() {
                true => key(node),
                false => xml::source(node),
            };
            let keys_of = |children: &[_]| children.iter().map(key_of).collect::<Vec<_>>();
            pairs = refine(&pairs, lengths, |olds, news| {
                align(&keys_of(&self.nodes[olds]), &keys_of(&new.nodes[news]))
            });
        }
        pairs
    }

    fn root_element(&self) -> Option<usize> {
        let at_root = self.nodes.first()?.node.parent()?.is_root();
        at_root.then(|| self.nodes.iter().position(|child| child.node.is_element()))?
    }
}

impl Child<'_, '_> {
    pub(super) fn step(&self) -> String {
        self.step_at(self)
    }

    /// Its step once it has taken the place of an earlier sibling. Positions need no prefixes,
    /// and are exact because a patch applies to one version only.
    pub(super) fn step_at(&self, place: &Self) -> String {
        let position = place.before[kind(self.node)] + 1;
        match self.node.node_type() {
            NodeType::Comment => format!("comment()[{position}]"),
            NodeType::PI => format!("processing-instruction()[{position}]"),
            _ if self.node.parent().is_some_and(|parent| parent.is_root()) => "*".to_owned(),
            _ => format!("*[{position}]"),
        }
    }
}

fn kind(node: Node) -> usize {
    match node.node_type() {
        NodeType::Comment => 1,
        NodeType::PI => 2,
        _ => 0,
    }
}

impl Text<'_> {
    pub(super) fn is_empty(&self) -> bool {
        self.value.is_empty()
    }

    pub(super) fn is_white_space(&self) -> bool {
        self.value.chars().all(xml::is_space)
    }

    /// The parser leaves a carriage return next to a reference as it is, so a value that has one
    /// proves nothing.
    pub(super) fn same_as(&self, other: &Self) -> bool {
        self.source == other.source || (self.value == other.value && !self.value.contains('\r'))
    }

    pub(super) fn step(&self) -> String {
        format!("text()[{}]", self.before + 1)
    }
}
