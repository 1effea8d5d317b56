//! Cutting elements out of a document, to make a view that keeps all other bytes.

use std::ops::Range;

use roxmltree::Node;

use crate::xml::is_space;

/// The child elements with this local name. A view leaves one out in any namespace, so that
/// nothing slips through where schema errors only warn.
pub(crate) fn named<'a, 'input>(
    parent: Node<'a, 'input>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'input>> {
    (parent.children()).filter(move |child| child.is_element() && child.tag_name().name() == name)
}

/// The part of the text within `span`, less `elements`, which come in document order.
/// Their indentation goes with them, or it would tell how many there were.
pub(crate) fn without<'a, 'input: 'a>(
    text: &str,
    span: Range<usize>,
    elements: impl Iterator<Item = Node<'a, 'input>>,
) -> String {
    let parts = parts_without(text, span, elements);
    parts.into_iter().map(|part| &text[part]).collect()
}

/// Where the parts of [`without`] lie in the text.
pub(crate) fn parts_without<'a, 'input: 'a>(
    text: &str,
    span: Range<usize>,
    elements: impl Iterator<Item = Node<'a, 'input>>,
) -> Vec<Range<usize>> {
    let mut kept = Vec::new();
    let mut from = span.start;
    for cut in elements.map(|element| element.range()) {
        if cut.start >= from && cut.end <= span.end {
            kept.push(from..from + text[from..cut.start].trim_end_matches(is_space).len());
            from = cut.end;
        }
    }
    kept.push(from..span.end);
    kept.retain(|part| !part.is_empty());
    kept
}
