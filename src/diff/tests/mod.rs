mod applying;
mod bodies;
mod libxml2;
mod making;
mod random;
mod reference;

use super::{limits::MAX_OPERATIONS, wrapper::NAMESPACE, *};
use crate::{
    xcap::ETag,
    xml::{self, Limits},
};

fn parse(text: &str) -> roxmltree::Document<'_> {
    xml::parse(text.as_bytes(), &Limits::default())
        .unwrap_or_else(|fault| panic!("{fault}: {text}"))
}

fn canonical(text: &str) -> String {
    crate::fuzz::canonical(parse(text).root())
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
    match &ParsedBody::parse(body.as_bytes(), &limits).unwrap().entries[..] {
        [
            ParsedItem::Document {
                edit: DocumentEdit::Patch(diff),
                ..
            },
        ] => {
            let patched = apply(old.as_bytes(), diff, &limits);
            String::from_utf8(patched.unwrap_or_else(|error| panic!("{error}\n{old}\n{body}")))
                .unwrap()
        }
        [
            ParsedItem::Document {
                edit: DocumentEdit::BodyNotChanged,
                ..
            },
        ] => old.to_owned(),
        other => panic!("{other:?}"),
    }
}
