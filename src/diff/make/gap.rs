//! The operations for what lies between two paired children.

use roxmltree::Node;

use super::{
    align::Pair,
    builder::{Attempt, PatchBuilder, ReplaceInstead},
    children::{Children, Text},
};
use crate::xml;

/// On each side, the nodes from `start` up to `end`, and the texts around them.
pub(super) struct Gap<'c, 'a, 'input> {
    old: &'c Children<'a, 'input>,
    new: &'c Children<'a, 'input>,
    new_parent: Node<'a, 'input>,
    pub(super) start: Pair,
    pub(super) end: Pair,
}

/// Which of the old texts outlive the old nodes.
#[derive(Clone, Copy, PartialEq)]
enum Keep {
    First,
    Last,
    /// They merge, as after an XCAP DELETE.
    All,
}

impl<'c, 'a, 'input> Gap<'c, 'a, 'input> {
    pub(super) fn last(
        old: &'c Children<'a, 'input>,
        new: &'c Children<'a, 'input>,
        new_parent: Node<'a, 'input>,
    ) -> Self {
        let end = (old.nodes.len(), new.nodes.len());
        Self {
            old,
            new,
            new_parent,
            start: end,
            end,
        }
    }

    pub(super) fn rewrite(&self, builder: &mut PatchBuilder) -> Attempt {
        let olds = &self.old.texts[self.start.0..=self.end.0];
        let (old_first, old_last) = (olds[0], self.old.texts[self.end.0]);
        let (first, last) = (self.new.texts[self.start.1], self.new.texts[self.end.1]);
        let adds_nodes = self.start.1 < self.end.1;
        if !adds_nodes && olds.len() > 1 && merge_into(olds, &first) {
            return self.remove_nodes(builder, Keep::All);
        }
        let survives = |text: &Text| text.same_as(&first) || text.same_as(&last);
        let (keep, kept) = match !survives(&old_first) && survives(&old_last) {
            true => (Keep::Last, old_last),
            false => (Keep::First, old_first),
        };
        self.remove_nodes(builder, keep)?;

        // Whichever text was kept now stands where the first one did.
        match (adds_nodes, kept.same_as(&first)) {
            (false, true) => Ok(()),
            (true, true) => self.add_at_end(builder, &self.content("", last.source)),
            (true, false) if kept.same_as(&last) => {
                self.add_at_start(builder, &self.content(first.source, ""))
            }
            (false, false) if kept.is_empty() => self.add_at_end(builder, first.source),
            (false, false) if !first.is_empty() => {
                builder.replace(&self.text_step(&old_first)?, first.source, &[])
            }
            (false, false) => builder.remove(&self.text_step(&old_first)?, None, &[]),
            (true, false) => {
                if !kept.is_empty() {
                    builder.remove(&self.text_step(&old_first)?, None, &[])?;
                }
                self.add_at_end(builder, &self.content(first.source, last.source))
            }
        }
    }

    fn remove_nodes(&self, builder: &mut PatchBuilder, keep: Keep) -> Attempt {
        for i in (self.start.0..self.end.0).rev() {
            let (text, mut ws) = match keep {
                Keep::First => (self.old.texts[i + 1], Some("after")),
                Keep::Last => (self.old.texts[i], Some("before")),
                Keep::All => (Text::default(), None),
            };
            if text.is_empty() {
                ws = None;
            } else if !text.is_white_space() || self.old.has_cdata {
                builder.remove(&self.text_step(&text)?, None, &[])?;
                ws = None;
            }
            builder.remove(&self.old.nodes[i].step(), ws, &[])?;
        }
        Ok(())
    }

    /// The new nodes and the texts between them.
    fn content(&self, before: &str, after: &str) -> String {
        let mut content = String::from(before);
        for j in self.start.1..self.end.1 {
            if j > self.start.1 {
                content += self.new.texts[j].source;
            }
            content += xml::source(self.new.nodes[j].node);
        }
        content + after
    }

    fn add_at_start(&self, builder: &mut PatchBuilder, content: &str) -> Attempt {
        let Some(left) = self.start.0.checked_sub(1) else {
            return self.add(builder, "", Some("prepend"), content);
        };
        let step = self.old.nodes[left].step();
        self.add(builder, &step, Some("after"), content)
    }

    fn add_at_end(&self, builder: &mut PatchBuilder, content: &str) -> Attempt {
        match self.old.nodes.get(self.end.0) {
            Some(right) => {
                let step = right.step_at(&self.old.nodes[self.start.0]);
                self.add(builder, &step, Some("before"), content)
            }
            // The root node cannot be selected, and has no text to get past.
            None if self.new_parent.is_root() => self.add_at_start(builder, content),
            None => self.add(builder, "", None, content),
        }
    }

    fn add(
        &self,
        builder: &mut PatchBuilder,
        step: &str,
        pos: Option<&str>,
        content: &str,
    ) -> Attempt {
        let nodes = &self.new.nodes[self.start.1..self.end.1];
        let pos = pos.map(|pos| ("pos", pos));
        let bindings = match nodes.iter().any(|child| child.node.is_element()) {
            true => xml::inherited(self.new_parent, content),
            false => Vec::new(),
        };
        builder.add(step, pos, content, &bindings)
    }

    fn text_step(&self, text: &Text) -> Attempt<String> {
        (!self.old.has_cdata)
            .then(|| text.step())
            .ok_or(ReplaceInstead)
    }
}

fn merge_into(parts: &[Text], whole: &Text) -> bool {
    let rest = parts
        .iter()
        .try_fold(whole.value, |rest, part| rest.strip_prefix(part.value));
    rest == Some("") && !whole.value.contains('\r')
}
