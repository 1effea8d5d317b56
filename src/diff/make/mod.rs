//! Making a patch from two versions of a document.
//!
//! Operations run from the end of the document to its start, so that each addresses its node by
//! the position that it has in the old version.

mod align;
mod attributes;
mod builder;
mod children;
mod gap;

use roxmltree::Node;

use self::{
    builder::{Attempt, PatchBuilder},
    children::Children,
    gap::Gap,
};
use crate::xml::{self, Limits};

/// The operations that turn one version into another, as canonical XML with comments.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Patch(Box<str>);

impl Patch {
    /// `None` if a version cannot be read, or the patch would be larger than the new version.
    pub(crate) fn between(old: &[u8], new: &[u8], limits: &Limits) -> Option<Self> {
        let budget = new.len();
        let (old, new) = (xml::parse(old, limits).ok()?, xml::parse(new, limits).ok()?);
        Self::within(old.root(), new.root(), budget)
    }

    pub(super) fn within(old: Node, new: Node, budget: usize) -> Option<Self> {
        let mut builder = PatchBuilder::new(budget);
        compare_children(&mut builder, old, new).ok()?;
        Some(Self(builder.finish()))
    }

    /// The bytes that it adds to a body.
    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    /// The versions differ only in how they are written.
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn operations(&self) -> &str {
        &self.0
    }
}

fn compare_children(builder: &mut PatchBuilder, old: Node, new: Node) -> Attempt {
    let (olds, news) = (Children::of(old), Children::of(new));
    let mut gap = Gap::last(&olds, &news, new);
    for (i, j) in olds.pair_with(&news).into_iter().rev() {
        gap.start = (i + 1, j + 1);
        gap.rewrite(builder)?;
        gap.end = (i, j);
        let (old, new) = (&olds.nodes[i], news.nodes[j].node);
        // The same bytes mean the same, since a changed binding replaces the element that has it.
        if xml::source(old.node) != xml::source(new) {
            builder.inside(&old.step(), new, |builder| {
                compare_elements(builder, old.node, new)
            })?;
        }
    }
    gap.start = (0, 0);
    gap.rewrite(builder)
}

fn compare_elements(builder: &mut PatchBuilder, old: Node, new: Node) -> Attempt {
    let undeclared = attributes::compare(builder, old, new)?;
    compare_children(builder, old, new)?;
    for prefix in undeclared {
        builder.remove(&format!("namespace::{prefix}"), None, &[])?;
    }
    Ok(())
}
