//! Random documents and random edits, from a seed.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use crate::xml::{declaration, split_qname};

const NAMES: &[&str] = &["a", "a", "b", "p:a", "q:é", "d:add"];
const ATTRIBUTES: &[&str] = &["x", "y", "p:x", "q:x", "d:y", "xml:lang"];
const VALUES: &[&str] = &[
    "",
    "1",
    "2",
    "&lt;&amp;&quot;&apos;>",
    "a&#10;&#9;&#13;b",
    "a\r\n b",
];
const PREFIXES: &[&str] = &["", "p", "q", "d"];
const NAMESPACES: &[&str] = &["urn:1", "urn:2", "urn:3", super::NAMESPACE];
const TEXTS: &[&str] = &[
    "\n  ",
    "\n  ",
    "\n  ",
    " ",
    "\r\n",
    "text",
    "é&#xE9;",
    "&lt;&amp;",
    "]",
    "&gt;",
    "x&#13;y",
];
const CDATA: &[&str] = &["<![CDATA[<a>&]]>", "<![CDATA[ ]]>", "<![CDATA[]]>"];
const OTHERS: &[&str] = &[
    "<!--1-->",
    "<!-- <2> -->",
    "<?i?>",
    "<?i data?>",
    "<?j <a>?>",
];

#[derive(Clone)]
enum Node {
    Element(Element),
    Markup(&'static str),
}

#[derive(Clone)]
struct Element {
    name: &'static str,
    declarations: BTreeMap<&'static str, &'static str>,
    attributes: BTreeMap<&'static str, &'static str>,
    /// Makes it more expensive to replace the element than to patch it.
    padding: usize,
    quote: char,
    children: Vec<Node>,
}

/// A document, and the versions that edits make of it one after another.
pub(super) fn versions(seed: u64) -> [String; 4] {
    let mut random = Random(Rng::with_seed(seed));
    let mut root = random.element(3);
    let mut outside = [random.misc(), random.misc()];
    std::array::from_fn(|_| {
        let mut text = random
            .pick(&["", "\u{feff}", "<?xml version=\"1.0\"?>\n"])
            .to_owned();
        text += &outside[0];
        root.write(&BTreeMap::from([("xml", "xml")]), &mut text);
        text += &outside[1];
        for _ in 0..random.0.usize(1..6) {
            random.edit(&mut root);
        }
        if random.one_in(5) {
            let side = random.0.usize(..2);
            outside[side] = random.misc();
        }
        text
    })
}

struct Random(Rng);

impl Random {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.0.usize(..choices.len())]
    }

    fn one_in(&mut self, n: usize) -> bool {
        self.0.usize(..n) == 0
    }

    fn misc(&mut self) -> String {
        (0..self.0.usize(..3))
            .map(|_| format!("{}\n", self.pick(OTHERS)))
            .collect()
    }

    fn node(&mut self, depth: usize) -> Node {
        match self.0.usize(..30) {
            0 => Node::Markup(self.pick(CDATA)),
            1..5 => Node::Markup(self.pick(OTHERS)),
            5..18 => Node::Markup(self.pick(TEXTS)),
            _ => Node::Element(self.element(depth)),
        }
    }

    fn element(&mut self, depth: usize) -> Element {
        let children = if depth == 0 {
            0
        } else {
            self.0.usize(..4 * depth)
        };
        let mut element = Element {
            name: self.pick(NAMES),
            declarations: BTreeMap::new(),
            attributes: BTreeMap::new(),
            padding: if self.one_in(4) { 0 } else { 150 * depth },
            quote: '"',
            children: (0..children).map(|_| self.node(depth - 1)).collect(),
        };
        for _ in 0..self.0.usize(..=depth) {
            self.declare(&mut element);
        }
        for _ in 0..self.0.usize(..3) {
            element
                .attributes
                .insert(self.pick(ATTRIBUTES), self.pick(VALUES));
        }
        element
    }

    fn declare(&mut self, element: &mut Element) {
        let prefix = self.pick(PREFIXES);
        let undeclares = prefix.is_empty() && self.one_in(3);
        let namespace = if undeclares {
            ""
        } else {
            self.pick(NAMESPACES)
        };
        element.declarations.insert(prefix, namespace);
    }

    fn edit(&mut self, element: &mut Element) {
        let count = element.children.len();
        let (from, to) = (self.0.usize(..=count), self.0.usize(..=count));
        let inner = element.children[from..]
            .iter_mut()
            .find_map(|child| match child {
                Node::Element(inner) => Some(inner),
                Node::Markup(_) => None,
            });
        if let Some(inner) = inner.filter(|_| !self.one_in(3)) {
            return self.edit(inner);
        }
        let some = from..count.min(from + self.0.usize(1..4));
        match self.0.usize(..20) {
            0 => element.name = self.pick(NAMES),
            1 => self.declare(element),
            2 => drop(element.declarations.remove(self.pick(PREFIXES))),
            3 => element.quote = '\'',
            4..7 => drop(
                element
                    .attributes
                    .insert(self.pick(ATTRIBUTES), self.pick(VALUES)),
            ),
            7 => drop(element.attributes.pop_first()),
            8..12 => drop(element.children.drain(some)),
            12 if from.max(to) < count => element.children.swap(from, to),
            13..15 => drop(element.children.splice(some, [self.node(1)])),
            _ => {
                let nodes: Vec<_> = (0..self.0.usize(1..4)).map(|_| self.node(1)).collect();
                element.children.splice(to..to, nodes);
            }
        }
    }
}

impl Element {
    /// A prefix that is not in scope is left off.
    fn write(&self, outer: &BTreeMap<&'static str, &'static str>, text: &mut String) {
        let mut scope = outer.clone();
        scope.extend(&self.declarations);
        let bound = |name: &'static str| match split_qname(name) {
            (prefix, local) if !prefix.is_empty() && scope.contains_key(prefix) => {
                (name, (scope[prefix], local))
            }
            (_, local) => (local, ("", local)),
        };
        let (name, _) = bound(self.name);
        *text += &format!("<{name}");
        for (prefix, namespace) in &self.declarations {
            *text += &declaration(prefix, namespace);
        }
        let mut written = BTreeSet::new();
        for (attribute, value) in &self.attributes {
            let (attribute, expanded) = bound(attribute);
            if written.insert(expanded) {
                *text += &format!(" {attribute}={0}{value}{0}", self.quote);
            }
        }
        if self.padding > 0 {
            *text += &format!(" pad='{}'", ".".repeat(self.padding));
        }
        if self.children.is_empty() && self.quote == '"' {
            return *text += "/>";
        }
        *text += ">";
        for child in &self.children {
            match child {
                Node::Element(element) => element.write(&scope, text),
                Node::Markup(markup) => *text += markup,
            }
        }
        *text += &format!("</{name}>");
    }
}
