//! Reading a parsed document, and quoting it in messages.

use std::borrow::Cow;

use roxmltree::Node;

use crate::xml::{self, namespace_of};

/// Enough to recognise a value or a name; a message never grows with the document.
const QUOTED_CHARACTERS: usize = 80;

/// The child elements of this name in the parent's own namespace.
pub(crate) fn children<'a, 'i>(
    parent: Node<'a, 'i>,
    name: &str,
) -> impl Iterator<Item = Node<'a, 'i>> {
    let namespace = namespace_of(parent);
    parent
        .children()
        .filter(move |child| is(*child, namespace, name))
}

pub(crate) fn child<'a, 'i>(parent: Node<'a, 'i>, name: &str) -> Option<Node<'a, 'i>> {
    children(parent, name).next()
}

/// The first element at a path such as `common/broadcast-group`.
pub(crate) fn at<'a, 'i>(start: Node<'a, 'i>, path: &str) -> Option<Node<'a, 'i>> {
    path.split('/').try_fold(start, child)
}

pub(crate) fn is(node: Node, namespace: &str, name: &str) -> bool {
    node.is_element() && node.tag_name().name() == name && namespace_of(node) == namespace
}

/// The value of an attribute that has no prefix.
pub(crate) fn attribute<'a>(node: Node<'a, '_>, name: &str) -> Option<&'a str> {
    xml::attribute(node, "", name).map(|attribute| attribute.value())
}

/// An element's own text, which comments may have split.
pub(crate) fn text<'a>(node: Node<'a, '_>) -> Cow<'a, str> {
    let mut pieces = node
        .children()
        .filter(Node::is_text)
        .filter_map(|piece| piece.text());
    let first = Cow::Borrowed(pieces.next().unwrap_or_default());
    pieces.fold(first, |text, piece| text + piece)
}

/// Without XML's white space, which is narrower than Unicode's.
pub(crate) fn trim(text: &str) -> &str {
    text.trim_matches(xml::is_space)
}

/// `<name>`, for a message.
pub(crate) fn tag(node: Node) -> String {
    format!("<{}>", shorten(node.tag_name().name()))
}

/// Quoted, on one line and of bounded length, with invisible characters spelt out.
pub(crate) fn quote(text: &str) -> String {
    format!("{:?}", shorten(text))
}

pub(crate) fn shorten(text: &str) -> Cow<'_, str> {
    cut(text, QUOTED_CHARACTERS)
}

pub(crate) fn cut(text: &str, characters: usize) -> Cow<'_, str> {
    match text.char_indices().nth(characters) {
        Some((end, _)) => format!("{}...", &text[..end]).into(),
        None => text.into(),
    }
}

/// The element's name with its namespace, for a message.
pub(crate) fn described(node: Node) -> String {
    match namespace_of(node) {
        "" => format!("{} in no namespace", tag(node)),
        namespace => format!("{} in namespace {}", tag(node), quote(namespace)),
    }
}
