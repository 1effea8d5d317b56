//! Making a patch from two versions of a document.
//!
//! Operations run from the end of the document to its start, so that each addresses its node by
//! the position that it has in the old version.

mod align;
mod attributes;
mod children;
mod gap;
mod script;

use roxmltree::Node;

use self::{children::Children, gap::Gap, script::Script};
use crate::xml::{self, Limits};

/// The operations that turn one version into another, as canonical XML with comments.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Patch(Box<str>);

/// Operations cannot say how an element changed, or they would be longer than it is.
struct ReplaceInstead;

impl Patch {
    /// `None` if a version cannot be read, or the patch would be larger than the new version.
    pub(crate) fn between(old: &[u8], new: &[u8], limits: &Limits) -> Option<Self> {
        let budget = new.len();
        let (old, new) = (xml::parse(old, limits).ok()?, xml::parse(new, limits).ok()?);
        Self::within(old.root(), new.root(), budget)
    }

    pub(super) fn within(old: Node, new: Node, budget: usize) -> Option<Self> {
        let mut script = Script::new(budget);
        compare_children(&mut script, old, new).ok()?;
        Some(Self(script.finish()))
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

fn compare_children(script: &mut Script, old: Node, new: Node) -> Result<(), ReplaceInstead> {
    let (olds, news) = (Children::of(old), Children::of(new));
    let mut gap = Gap::last(&olds, &news, new);
    for (i, j) in olds.pair_with(&news).into_iter().rev() {
        gap.start = (i + 1, j + 1);
        gap.rewrite(script)?;
        gap.end = (i, j);
        let (old, new) = (&olds.nodes[i], news.nodes[j].node);
        // The same bytes mean the same, since a changed binding replaces the element that has it.
        if xml::source(old.node) != xml::source(new) {
            script.inside(&old.step(), new, |script| {
                compare_elements(script, old.node, new)
            })?;
        }
    }
    gap.start = (0, 0);
    gap.rewrite(script)
}

fn compare_elements(script: &mut Script, old: Node, new: Node) -> Result<(), ReplaceInstead> {
    let undeclared = attributes::compare(script, old, new)?;
    compare_children(script, old, new)?;
    for prefix in undeclared {
        script.remove(&format!("namespace::{prefix}"), "", &[])?;
    }
    Ok(())
}
