//! The operations written so far, and the element that the next ones are about.

use roxmltree::Node;

use crate::{
    diff::{limits::MAX_OPERATIONS, wrapper::Wrapper},
    xml::{self, Writer},
};

/// Prefixes and their namespaces, for an operation's selector and content.
pub(super) type Bindings<'a> = [(&'a str, &'a str)];

/// About what `<d:replace sel="" xmlns=""></d:replace>` takes.
const REPLACE_MARKUP: usize = 40;

/// Operations cannot say how an element changed, or they would be longer than it is.
pub(super) struct ReplaceInstead;

pub(super) type Attempt<T = ()> = Result<T, ReplaceInstead>;

pub(super) struct PatchBuilder {
    xml: Writer,
    operations: usize,
    /// Selects the current element. Empty at the root node.
    path: String,
    /// The length past which the current element is better replaced.
    budget: usize,
}

impl PatchBuilder {
    pub(super) fn new(budget: usize) -> Self {
        Self {
            xml: Writer::new(),
            operations: 0,
            path: String::new(),
            budget,
        }
    }

    pub(super) fn finish(mut self) -> Box<str> {
        self.xml.finish().into()
    }

    /// Turns the child at `step` into `new`: by `compare`, or failing that by replacing it.
    pub(super) fn inside(
        &mut self,
        step: &str,
        new: Node,
        compare: impl FnOnce(&mut Self) -> Attempt,
    ) -> Attempt {
        let (source, parent) = (xml::source(new), new.parent().unwrap_or(new));
        let (written, operations, path) =
            (self.xml.output().len(), self.operations, self.sel(step));
        let default_namespace = parent.default_namespace().unwrap_or_default();
        let replacing = REPLACE_MARKUP + path.len() + default_namespace.len() + source.len();
        let outer_path = std::mem::replace(&mut self.path, path);
        let outer_budget = std::mem::replace(&mut self.budget, written + replacing);
        let compared = compare(self);
        (self.path, self.budget) = (outer_path, outer_budget);
        if compared.is_err() {
            self.xml.output().truncate(written);
            self.operations = operations;
            return self.replace(step, source, &xml::inherited(parent, source));
        }
        self.check_budget()
    }

    /// An empty `step` is the current element. `option` is the attribute `pos` or `type`.
    pub(super) fn add(
        &mut self,
        step: &str,
        option: Option<(&str, &str)>,
        content: &str,
        bindings: &Bindings,
    ) -> Attempt {
        self.write(Wrapper::new("add", bindings), step, option, content)
    }

    pub(super) fn replace(&mut self, step: &str, content: &str, bindings: &Bindings) -> Attempt {
        self.write(Wrapper::new("replace", bindings), step, None, content)
    }

    pub(super) fn remove(&mut self, step: &str, ws: Option<&str>, bindings: &Bindings) -> Attempt {
        let option = ws.map(|ws| ("ws", ws));
        self.write(Wrapper::new("remove", bindings), step, option, "")
    }

    fn write(
        &mut self,
        Wrapper { name, declarations }: Wrapper,
        step: &str,
        option: Option<(&str, &str)>,
        content: &str,
    ) -> Attempt {
        let sel = self.sel(step);
        self.operations += 1;
        let attributes = [("sel", &*sel)].into_iter().chain(option);
        let attributes = attributes.chain(declarations.attributes());
        let content = Some(content).filter(|content| !content.is_empty());
        self.xml.raw_element(&name, attributes, content);
        self.check_budget()
    }

    fn sel(&self, step: &str) -> String {
        match (&*self.path, step) {
            ("", only) | (only, "") => only.to_owned(),
            (path, step) => [path, "/", step].concat(),
        }
    }

    fn check_budget(&mut self) -> Attempt {
        (self.xml.output().len() <= self.budget && self.operations <= MAX_OPERATIONS)
            .then_some(())
            .ok_or(ReplaceInstead)
    }
}
