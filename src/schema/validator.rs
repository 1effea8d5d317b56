//! Walks a document against its schema.

use std::collections::HashSet;

use roxmltree::Node;

use super::{
    declarations::Declarations,
    findings::{Kind, Report},
    phrase, spelling,
    table::{Content, Schema, Type, Unknown},
    tree::{self, described, quote, tag},
    value::Check,
};
use crate::xml::namespace_of;

impl Schema {
    /// False if this is some other kind of document, to which constraints cannot apply.
    pub(crate) fn validate(
        &self,
        root: Node,
        declarations: &Declarations,
        report: &mut Report,
    ) -> bool {
        if !tree::is(root, self.namespace, self.root) {
            let (name, namespace, found) = (self.root, self.namespace, described(root));
            let detail = format!("found {found}; expected <{name}> in namespace {namespace:?}");
            report.wrong_root(root, detail);
            return false;
        }
        let mut validator = Validator {
            unknown: self.unknown,
            namespace: self.namespace,
            declarations,
            report,
        };
        validator.element(root, self.ty);
        true
    }
}

pub(super) struct Validator<'a> {
    pub(super) unknown: Unknown,
    /// The root element's.
    namespace: &'static str,
    pub(super) declarations: &'a Declarations,
    pub(super) report: &'a mut Report,
}

impl Validator<'_> {
    pub(super) fn element(&mut self, node: Node, ty: &'static Type) {
        self.attributes(node, ty);
        match ty.content {
            Content::Text(check) => {
                let text = tree::text(node);
                self.value(node.range().start, || tag(node), &text, check);
            }
            Content::Empty if !tree::text(node).is_empty() => {
                let detail = format!("{} must be empty, even of spaces", tag(node));
                self.report.schema(node, phrase::UNEXPECTED_TEXT, detail);
            }
            _ => self.no_text(node),
        }
        self.children(node, ty);
    }

    pub(super) fn value(
        &mut self,
        offset: usize,
        holder: impl FnOnce() -> String,
        text: &str,
        check: Check,
    ) {
        if let Err(error) = check(text) {
            self.report.add(error.kind, offset, error.phrase, || {
                let (holder, text) = (holder(), quote(text));
                let detail = format!("{holder} is {text}; expected {}", error.expected);
                (detail, None)
            });
        }
    }

    fn no_text(&mut self, node: Node) {
        for piece in node.children().filter(Node::is_text) {
            let text = tree::trim(piece.text().unwrap_or_default());
            if !text.is_empty() {
                let source = node.document().input_text().get(piece.range());
                let indent = source.and_then(|text| text.find(|c: char| !c.is_ascii_whitespace()));
                let offset = piece.range().start + indent.unwrap_or(0);
                self.report
                    .add(Kind::Schema, offset, phrase::UNEXPECTED_TEXT, || {
                        let (tag, text) = (tag(node), quote(text));
                        (format!("{tag} holds elements only, not {text}"), None)
                    });
            }
        }
    }

    /// An element that stands where the schema takes those of other namespaces.
    pub(super) fn foreign(&mut self, node: Node) {
        let Some(names) = self.declarations.get(namespace_of(node)) else {
            return self.lax(node);
        };
        let name = node.tag_name().name();
        match names.top_level.get(name) {
            Some(ty) => self.element(node, ty),
            // RFC 4825 §8.2.5 is stricter than the wildcard about a namespace that we advertise.
            None => {
                let offset = node.range().start;
                self.report
                    .add(Kind::Schema, offset, phrase::UNEXPECTED_ELEMENT, || {
                        let detail = format!("{} is not declared for use here", described(node));
                        let candidates = names.top_level.keys().copied();
                        (detail, spelling::intended(name, candidates))
                    });
            }
        }
    }

    /// Checks what is declared and lets the rest be, as `processContents="lax"` does.
    fn lax(&mut self, node: Node) {
        let names = self.declarations.get(namespace_of(node));
        match names.and_then(|names| names.top_level.get(node.tag_name().name())) {
            Some(ty) => self.element(node, ty),
            None => node
                .children()
                .filter(Node::is_element)
                .for_each(|child| self.lax(child)),
        }
    }

    /// Later releases put their new elements in `anyExt`, in the namespaces that we know.
    pub(super) fn extension(&mut self, parent: Node) {
        let mut seen = HashSet::new();
        for node in parent.children().filter(Node::is_element) {
            if self.unknown == Unknown::Refused {
                self.lax(node);
                continue;
            }
            let name = node.tag_name().name();
            let is_own = namespace_of(node) == self.namespace;
            let names = self.declarations.get(self.namespace);
            let known = names.filter(|_| is_own).and_then(|names| {
                let is_leaf = |ty: &&&Type| matches!(ty.content, Content::Text(_));
                let leaf = names.anywhere.get(name).filter(is_leaf);
                names.top_level.get(name).or(leaf)
            });
            match known {
                Some(_) if !seen.insert(name) => self.excess(node, 1, None),
                Some(ty) => self.element(node, ty),
                None => {
                    let candidates = names.into_iter().flat_map(|n| n.top_level.keys().copied());
                    self.ignored(node, || spelling::intended(name, candidates));
                }
            }
        }
    }

    pub(super) fn ignored(&mut self, node: Node, intended: impl FnOnce() -> Option<&'static str>) {
        let is_own = namespace_of(node) == self.namespace;
        self.report.add(Kind::Warning, node.range().start, "", || {
            let element = if is_own { tag(node) } else { described(node) };
            let intended = intended().filter(|name| *name != node.tag_name().name());
            (format!("unknown element {element} is ignored"), intended)
        });
    }

    /// One element more than the `max` that may stand in its place.
    pub(super) fn excess(&mut self, node: Node, max: u32, phrase: Option<&'static str>) {
        let (kind, phrase) = match (phrase, self.unknown) {
            (Some(phrase), _) => (Kind::Constraint, phrase),
            (None, Unknown::Ignored) => (Kind::Constraint, phrase::DUPLICATE),
            (None, Unknown::Refused) => (Kind::Schema, phrase::UNEXPECTED_ELEMENT),
        };
        self.report.add(kind, node.range().start, phrase, || {
            let (tag, parent) = (tag(node), node.parent().map(tag).unwrap_or_default());
            let detail = format!("one {tag} too many: {parent} takes at most {max}");
            (detail, None)
        });
    }
}
