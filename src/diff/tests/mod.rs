mod applying;
mod bodies;
mod libxml2;
mod making;
mod random;
mod reference;

use std::collections::BTreeSet;

use roxmltree::Node;

use super::*;
use crate::{
    xcap::ETag,
    xml::{self, Limits, StartTag},
};

fn parse(text: &str) -> roxmltree::Document<'_> {
    xml::parse(text.as_bytes(), &Limits::default())
        .unwrap_or_else(|fault| panic!("{fault}: {text}"))
}

/// Equal for two documents exactly when their canonical XML with comments is.
fn canonical(text: &str) -> String {
    fn write(node: Node) -> String {
        let inside = || node.children().map(write).collect::<String>();
        if node.is_element() {
            let bound = node
                .namespaces()
                .filter(|namespace| !namespace.uri().is_empty());
            let namespaces: BTreeSet<_> = bound.map(|ns| (ns.name(), ns.uri())).collect();
            let text = node.document().input_text();
            let attributes: BTreeSet<_> = node
                .attributes()
                .map(|a| (&text[a.range_qname()], a.value()))
                .collect();
            let name = StartTag::of(node).name;
            format!("<{name} {namespaces:?} {attributes:?}>{}</>", inside())
        } else if node.is_text() {
            xml::escape_text(node.text().unwrap()).into_owned()
        } else if node.is_root() {
            inside()
        } else {
            xml::source(node).replace("\r\n", "\n")
        }
    }
    write(parse(text).root())
}

/// However large it is.
fn patch(old: &str, new: &str) -> Patch {
    Patch::within(parse(old).root(), parse(new).root(), usize::MAX).unwrap()
}

fn body_with(patch: &Patch) -> String {
    let item = Item::Document {
        sel: "a/global/b",
        previous: Some(ETag(1)),
        new: Some(ETag(2)),
        patch: Some(patch),
    };
    String::from_utf8(Body::write("http://localhost/", &[item])).unwrap()
}

/// What a subscriber that has `old` ends up with.
fn delivered(old: &str, patch: &Patch) -> String {
    let (body, limits) = (body_with(patch), Limits::default());
    match &Report::parse(body.as_bytes(), &limits).unwrap().entries[..] {
        [
            Entry::Document {
                edit: DocumentEdit::Patch(diff),
                ..
            },
        ] => {
            let patched = apply(old.as_bytes(), diff, &limits);
            String::from_utf8(patched.unwrap_or_else(|error| panic!("{error}\n{old}\n{body}")))
                .unwrap()
        }
        [
            Entry::Document {
                edit: DocumentEdit::BodyNotChanged,
                ..
            },
        ] => old.to_owned(),
        other => panic!("{other:?}"),
    }
}
