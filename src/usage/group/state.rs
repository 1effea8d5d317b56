//! The part of a group that an MCPTT server writes: whether a call is going on, and who is
//! affiliated (TS 23.179 §10.2.3).

use roxmltree::{Document, Node};

use super::namespace::GROUP_EXTENSION;
use crate::{usage::common::EditRestriction, xml::is_space};

pub(super) const ONLY_GROUP_STATE: EditRestriction = EditRestriction {
    allows: differs_only_in_state,
    reason: "an MCPTT server writes only a group's call-ongoing and affiliation-status elements",
};

fn is_state(node: Node) -> bool {
    let under = |path: &[&str]| {
        let ancestors = node.ancestors().skip(1).filter(Node::is_element);
        (ancestors.map(|ancestor| ancestor.tag_name().name())).eq(path.iter().copied())
    };
    (node.has_tag_name((GROUP_EXTENSION, "call-ongoing")) && under(&["list-service", "group"]))
        || (node.has_tag_name((GROUP_EXTENSION, "affiliation-status"))
            && under(&["entry", "list", "list-service", "group"]))
}

/// The children that a server must leave as they are.
fn protected_children<'a, 'input>(
    parent: Node<'a, 'input>,
) -> impl Iterator<Item = Node<'a, 'input>> {
    let is_layout =
        |node: &Node| node.is_text() && node.text().unwrap_or_default().chars().all(is_space);
    (parent.children()).filter(move |child| !is_state(*child) && !is_layout(child))
}

fn attributes<'a>(element: Node<'a, '_>) -> Vec<(Option<&'a str>, &'a str, &'a str)> {
    let mut all: Vec<_> = (element.attributes())
        .map(|attribute| (attribute.namespace(), attribute.name(), attribute.value()))
        .collect();
    all.sort_unstable();
    all
}

fn is_same_node(a: Node, b: Node) -> bool {
    a.node_type() == b.node_type()
        && a.tag_name() == b.tag_name()
        && a.pi() == b.pi()
        && (a.is_element() || a.text() == b.text())
        && attributes(a) == attributes(b)
}

/// Compares trees, since putting a child into `<entry/>` rewrites its tag.
fn differs_only_in_state(before: &Document, after: &Document) -> bool {
    let mut pairs = vec![(before.root(), after.root())];
    while let Some((old, new)) = pairs.pop() {
        if !is_same_node(old, new)
            || protected_children(old).count() != protected_children(new).count()
        {
            return false;
        }
        pairs.extend(protected_children(old).zip(protected_children(new)));
    }
    true
}
