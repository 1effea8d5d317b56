//! The operations written so far, and the element that the next ones are about.

use roxmltree::Node;

use super::ReplaceInstead;
use crate::{
    diff::{MAX_OPERATIONS, wrapper::Wrapper},
    xml,
};

/// Prefixes and their namespaces, for an operation's selector and content.
pub(super) type Bindings<'a> = [(&'a str, &'a str)];

/// About what `<d:replace sel="" xmlns=""></d:replace>` takes.
const REPLACE_MARKUP: usize = 40;

pub(super) struct Script {
    xml: String,
    operations: usize,
    /// Selects the current element. Empty at the root node.
    path: String,
    /// The length past which the current element is better replaced.
    budget: usize,
}

impl Script {
    pub(super) fn new(budget: usize) -> Self {
        Self {
            xml: String::new(),
            operations: 0,
            path: String::new(),
            budget,
        }
    }

    pub(super) fn finish(self) -> Box<str> {
        self.xml.into()
    }

    /// Turns the child at `step` into `new`: by `compare`, or failing that by replacing it.
    pub(super) fn inside(
        &mut self,
        step: &str,
        new: Node,
        compare: impl FnOnce(&mut Self) -> Result<(), ReplaceInstead>,
    ) -> Result<(), ReplaceInstead> {
        let (source, parent) = (xml::source(new), new.parent().unwrap_or(new));
        let (written, operations, path) = (self.xml.len(), self.operations, self.sel(step));
        let default_namespace = parent.default_namespace().unwrap_or_default();
        let replacing = REPLACE_MARKUP + path.len() + default_namespace.len() + source.len();
        let outer_path = std::mem::replace(&mut self.path, path);
        let outer_budget = std::mem::replace(&mut self.budget, written + replacing);
        let compared = compare(self);
        (self.path, self.budget) = (outer_path, outer_budget);
        if compared.is_err() {
            self.xml.truncate(written);
            self.operations = operations;
            return self.replace(step, source, &xml::inherited(parent, source));
        }
        self.check_budget()
    }

    /// An empty `step` is the current element. `attributes` is `pos` or `type`, or empty.
    pub(super) fn add(
        &mut self,
        step: &str,
        attributes: &str,
        content: &str,
        bindings: &Bindings,
    ) -> Result<(), ReplaceInstead> {
        self.write(Wrapper::new("add", bindings), step, attributes, content)
    }

    pub(super) fn replace(
        &mut self,
        step: &str,
        content: &str,
        bindings: &Bindings,
    ) -> Result<(), ReplaceInstead> {
        self.write(Wrapper::new("replace", bindings), step, "", content)
    }

    /// `attributes` is `ws`, or empty.
    pub(super) fn remove(
        &mut self,
        step: &str,
        attributes: &str,
        bindings: &Bindings,
    ) -> Result<(), ReplaceInstead> {
        self.write(Wrapper::new("remove", bindings), step, attributes, "")
    }

    fn write(
        &mut self,
        Wrapper { name, declarations }: Wrapper,
        step: &str,
        attributes: &str,
        content: &str,
    ) -> Result<(), ReplaceInstead> {
        let sel = self.sel(step);
        self.operations += 1;
        self.xml
            .extend(["<", &name, " sel=\"", &sel, "\"", attributes, &declarations]);
        match content {
            "" => self.xml.push_str("/>"),
            _ => self.xml.extend([">", content, "</", &name, ">"]),
        }
        self.check_budget()
    }

    fn sel(&self, step: &str) -> String {
        let slash = if self.path.is_empty() || step.is_empty() {
            ""
        } else {
            "/"
        };
        [&self.path, slash, step].concat()
    }

    fn check_budget(&self) -> Result<(), ReplaceInstead> {
        (self.xml.len() <= self.budget && self.operations <= MAX_OPERATIONS)
            .then_some(())
            .ok_or(ReplaceInstead)
    }
}
