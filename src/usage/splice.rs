//! Cutting elements out of a document, to make a view that keeps all other bytes.

use std::ops::Range;

use roxmltree::Node;

use crate::xml::is_space;

/// The child elements with this local name. A view leaves one out in any namespace, so that
/// nothing slips through where schema errors only warn.
pub(super) fn named<'a, 'input>(
    parent: Node<'a, 'input>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'input>> {
    (parent.children()).filter(move |child| child.is_element() && child.tag_name().name() == name)
}

/// The part of the text within `span`, less `elements`, which come in document order.
/// Their indentation goes with them, or it would tell how many there were.
pub(super) fn without<'a, 'input: 'a>(
    text: &str,
    span: Range<usize>,
    elements: impl Iterator<Item = Node<'a, 'input>>,
) -> String {
    let mut kept = String::new();
    let mut from = span.start;
    for cut in elements.map(|element| element.range()) {
        if cut.start >= from && cut.end <= span.end {
            kept += text[from..cut.start].trim_end_matches(is_space);
            from = cut.end;
        }
    }
    kept + &text[from..span.end]
}
