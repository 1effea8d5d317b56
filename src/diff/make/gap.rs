//! The operations for what lies between two paired children.

use roxmltree::Node;

use super::{
    ReplaceInstead,
    align::Pair,
    children::{Children, Text},
    script::Script,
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

    pub(super) fn rewrite(&self, script: &mut Script) -> Result<(), ReplaceInstead> {
        let olds = &self.old.texts[self.start.0..=self.end.0];
        let (old_first, old_last) = (olds[0], self.old.texts[self.end.0]);
        let (first, last) = (self.new.texts[self.start.1], self.new.texts[self.end.1]);
        let adds_nodes = self.start.1 < self.end.1;
        if !adds_nodes && olds.len() > 1 && merge_into(olds, &first) {
            return self.remove_nodes(script, Keep::All);
        }
        let survives = |text: &Text| text.same_as(&first) || text.same_as(&last);
        let (keep, kept) = match !survives(&old_first) && survives(&old_last) {
            true => (Keep::Last, old_last),
            false => (Keep::First, old_first),
        };
        self.remove_nodes(script, keep)?;

        // Whichever text was kept now stands where the first one did.
        match (adds_nodes, kept.same_as(&first)) {
            (false, true) => Ok(()),
            (true, true) => self.add_at_end(script, &self.content("", last.source)),
            (true, false) if kept.same_as(&last) => {
                self.add_at_start(script, &self.content(first.source, ""))
            }
            (false, false) if kept.is_empty() => self.add_at_end(script, first.source),
            (false, false) if !first.is_empty() => {
                script.replace(&self.text_step(&old_first)?, first.source, &[])
            }
            (false, false) => script.remove(&self.text_step(&old_first)?, "", &[]),
            (true, false) => {
                if !kept.is_empty() {
                    script.remove(&self.text_step(&old_first)?, "", &[])?;
                }
                self.add_at_end(script, &self.content(first.source, last.source))
            }
        }
    }

    fn remove_nodes(&self, script: &mut Script, keep: Keep) -> Result<(), ReplaceInstead> {
        for i in (self.start.0..self.end.0).rev() {
            let (text, mut ws) = match keep {
                Keep::First => (self.old.texts[i + 1], " ws=\"after\""),
                Keep::Last => (self.old.texts[i], " ws=\"before\""),
                Keep::All => (Text::default(), ""),
            };
            if text.is_empty() {
                ws = "";
            } else if !text.is_white_space() || self.old.has_cdata {
                script.remove(&self.text_step(&text)?, "", &[])?;
                ws = "";
            }
            script.remove(&self.old.nodes[i].step(), ws, &[])?;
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

    fn add_at_start(&self, script: &mut Script, content: &str) -> Result<(), ReplaceInstead> {
        match self.start.0.checked_sub(1) {
            Some(left) => self.add(
                script,
                &self.old.nodes[left].step(),
                " pos=\"after\"",
                content,
            ),
            None => self.add(script, "", " pos=\"prepend\"", content),
        }
    }

    fn add_at_end(&self, script: &mut Script, content: &str) -> Result<(), ReplaceInstead> {
        match self.old.nodes.get(self.end.0) {
            Some(right) => {
                let step = right.step_at(&self.old.nodes[self.start.0]);
                self.add(script, &step, " pos=\"before\"", content)
            }
            // The root node cannot be selected, and has no text to get past.
            None if self.new_parent.is_root() => self.add_at_start(script, content),
            None => self.add(script, "", "", content),
        }
    }

    fn add(
        &self,
        script: &mut Script,
        step: &str,
        pos: &str,
        content: &str,
    ) -> Result<(), ReplaceInstead> {
        let nodes = &self.new.nodes[self.start.1..self.end.1];
        match nodes.iter().any(|child| child.node.is_element()) {
            true => script.add(
                step,
                pos,
                content,
                &xml::inherited(self.new_parent, content),
            ),
            false => script.add(step, pos, content, &[]),
        }
    }

    fn text_step(&self, text: &Text) -> Result<String, ReplaceInstead> {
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
