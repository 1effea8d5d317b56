//! A tree that can be edited, and that writes its nodes as they were read.

use std::borrow::Cow;

use roxmltree::{Document, NodeType};

use crate::xml::{self, StartTag};

pub(super) enum Node<'a> {
    Element(Element<'a>),
    /// Never empty, and never next to another.
    Text(Text<'a>),
    Comment(&'a str),
    Instruction {
        target: &'a str,
        source: &'a str,
    },
    /// White space outside the root element, which XPath does not see.
    Space(&'a str),
}

pub(super) struct Text<'a> {
    pub(super) source: Cow<'a, str>,
    pub(super) value: Cow<'a, str>,
}

/// An element, or with no name the root node.
#[derive(Default)]
pub(super) struct Element<'a> {
    pub(super) name: Cow<'a, str>,
    /// Namespace declarations among them.
    pub(super) attributes: Vec<Attribute<'a>>,
    /// Before the `>` or `/>` of the start tag.
    space: &'a str,
    was_empty_tag: bool,
    pub(super) children: Vec<Node<'a>>,
}

pub(super) struct Attribute<'a> {
    pub(super) name: Cow<'a, str>,
    pub(super) value: Cow<'a, str>,
    /// With the white space before it.
    source: Cow<'a, str>,
}

impl<'a> Node<'a> {
    /// The children of a parsed element.
    pub(super) fn children_of(parent: roxmltree::Node<'a, 'a>) -> Vec<Self> {
        parent.children().filter_map(Self::of).collect()
    }

    fn of(node: roxmltree::Node<'a, 'a>) -> Option<Self> {
        Some(match node.node_type() {
            NodeType::Root | NodeType::Element => Self::Element(Element::of(node)),
            NodeType::Comment => Self::Comment(xml::source(node)),
            NodeType::PI => Self::Instruction {
                target: node.pi()?.target,
                source: xml::source(node),
            },
            NodeType::Text => Self::Text(Text {
                source: xml::text_source(node).into(),
                value: node.text().filter(|value| !value.is_empty())?.into(),
            }),
        })
    }

    pub(super) fn element(&self) -> Option<&Element<'a>> {
        match self {
            Self::Element(element) => Some(element),
            _ => None,
        }
    }

    pub(super) fn is_white_space(&self) -> bool {
        matches!(self, Self::Text(text) if text.value.chars().all(xml::is_space))
    }

    pub(super) fn depth(&self) -> usize {
        let below = |element: &Element| element.children.iter().map(Node::depth).max();
        self.element()
            .map_or(0, |element| 1 + below(element).unwrap_or(0))
    }
}

impl<'a> Element<'a> {
    pub(super) fn root_of(document: &'a Document<'a>) -> Self {
        let text = document.input_text();
        let mut root = Self::default();
        let mut from = xml::declaration_len(text);
        for child in document.root().children() {
            root.children
                .push(Node::Space(&text[from..child.range().start]));
            root.children.extend(Node::of(child));
            from = child.range().end;
        }
        root.children.push(Node::Space(&text[from..]));
        root
    }

    fn of(node: roxmltree::Node<'a, 'a>) -> Self {
        let (text, tag) = (node.document().input_text(), StartTag::of(node));
        let attributes = tag.attributes().map(|raw| Attribute {
            name: raw.name.into(),
            value: match raw.value.contains(['&', '\t', '\n', '\r']) {
                true => xml::unescape_attribute(raw.value)
                    .unwrap_or_default()
                    .into(),
                false => raw.value.into(),
            },
            source: text[raw.range].into(),
        });
        Self {
            name: tag.name.into(),
            attributes: attributes.collect(),
            space: text[tag.attributes_end..tag.end].trim_end_matches(['/', '>']),
            was_empty_tag: tag.is_empty,
            children: Node::children_of(node),
        }
    }

    /// The prefixes that it declares, the default as an empty one, and their namespaces.
    pub(super) fn declarations(&self) -> impl Iterator<Item = (&str, &str)> {
        let attributes = self.attributes.iter();
        attributes.filter_map(|attribute| Some((attribute.declares()?, &*attribute.value)))
    }

    /// Its own name, and then those of its attributes.
    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        let attributes = self.attributes.iter().map(|attribute| &*attribute.name);
        std::iter::once(&*self.name).chain(attributes)
    }

    /// Its string value, as XPath has it.
    pub(super) fn text(&self) -> String {
        let part = |child: &Node| match child {
            Node::Element(element) => element.text(),
            Node::Text(text) => text.value.to_string(),
            _ => String::new(),
        };
        self.children.iter().map(part).collect()
    }

    /// Puts `nodes` in the place of a range of children, and merges texts that then meet.
    pub(super) fn splice(&mut self, range: std::ops::Range<usize>, nodes: Vec<Node<'a>>) {
        let seams = [range.start + nodes.len(), range.start];
        self.children.splice(range, nodes);
        for seam in seams.into_iter().filter(|&seam| seam > 0) {
            if let Some([Node::Text(left), Node::Text(right)]) =
                self.children.get_mut(seam - 1..=seam)
            {
                xml::join_text(left.source.to_mut(), &right.source);
                left.value.to_mut().push_str(&right.value);
                self.children.remove(seam);
            }
        }
    }

    pub(super) fn write_children(&self, out: &mut String) {
        for child in &self.children {
            match child {
                Node::Element(element) => element.write(out),
                Node::Text(text) => out.push_str(&text.source),
                Node::Comment(source) | Node::Instruction { source, .. } | Node::Space(source) => {
                    out.push_str(source);
                }
            }
        }
    }

    fn write(&self, out: &mut String) {
        out.extend(["<", &self.name]);
        out.extend(self.attributes.iter().map(|attribute| &*attribute.source));
        out.push_str(self.space);
        if self.was_empty_tag && self.children.is_empty() {
            return out.push_str("/>");
        }
        out.push('>');
        self.write_children(out);
        out.extend(["</", &self.name, ">"]);
    }
}

impl Attribute<'_> {
    pub(super) fn new(name: &str, value: &str) -> Self {
        Self::spaced(" ", name, value)
    }

    fn spaced(space: &str, name: &str, value: &str) -> Self {
        Self {
            source: format!("{space}{name}=\"{}\"", xml::escape_attribute(value)).into(),
            name: name.to_owned().into(),
            value: value.to_owned().into(),
        }
    }

    pub(super) fn set(&mut self, value: &str) {
        let space = self.source.len() - self.source.trim_start_matches(xml::is_space).len();
        *self = Self::spaced(&self.source[..space], &self.name, value);
    }

    pub(super) fn declares(&self) -> Option<&str> {
        xml::declared_prefix(&self.name)
    }
}
