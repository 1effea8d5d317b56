mod applying;
mod bodies;
mod libxml2;
mod making;
mod random;
mod reference;

use super::{limits::MAX_OPERATIONS, wrapper::NAMESPACE, *};
use crate::{
    fuzz,
    xcap::ETag,
    xml::{self, Limits},
};

fn parse(text: &str) -> roxmltree::Document<'_> {
    xml::parse(text.as_bytes(), &Limits::default())
        .unwrap_or_else(|error| panic!("{error}: {text}"))
}

fn canonical(text: &str) -> String {
    fuzz::canonical(parse(text).root())
}

/// However large it is.
fn patch(old: &str, new: &str) -> Patch {
    Patch::within(parse(old).root(), parse(new).root(), usize::MAX).unwrap()
}

fn body_with(patch: &Patch) -> String {
    String::from_utf8(fuzz::body_with(patch)).unwrap()
}

fn delivered(old: &str, patch: &Patch) -> String {
    String::from_utf8(fuzz::deliver(old.as_bytes(), patch, &Limits::default())).unwrap()
}
