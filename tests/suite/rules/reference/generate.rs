//! Makes valid documents by reading the official schemas, so that they owe nothing to our tables.

use fastrand::Rng;
use roxmltree::{Document, Node};

use super::tree::{Element, XML};

const XS: &str = "http://www.w3.org/2001/XMLSchema";
pub const VENDOR: &str = "urn:example:vendor";
/// Below this depth only what is required is made.
const MAX_DEPTH: usize = 7;

/// Occur exactly once, for a constraint's sake.
const ONCE: [&str; 5] = [
    "service-configuration-params",
    "common",
    "on-network",
    "off-network",
    "list-service",
];

pub struct Generator<'a> {
    schemas: &'a [Document<'a>],
    pub random: Rng,
    serial: u32,
}

impl<'a> Generator<'a> {
    pub fn new(schemas: &'a [Document<'a>], seed: u64) -> Self {
        Self {
            schemas,
            random: Rng::with_seed(seed),
            serial: 0,
        }
    }

    /// The root is the first element of the first schema.
    pub fn document(&mut self) -> Element {
        let root = parts(self.schemas[0].root_element()).find(|n| n.has_tag_name("element"));
        self.element(root.unwrap(), 0)
    }

    /// `None` for a name that XML Schema or XML itself defines.
    fn resolve(&self, from: Node, name: &str, kinds: &[&str]) -> Option<Node<'a, 'a>> {
        let (prefix, name) = name
            .split_once(':')
            .map_or((None, name), |(p, n)| (Some(p), n));
        let namespace = from
            .lookup_namespace_uri(prefix)
            .filter(|&uri| uri != XS && uri != XML)?;
        let roots = self.schemas.iter().map(Document::root_element);
        let mut declared = roots
            .filter(|root| target(*root) == namespace)
            .flat_map(parts);
        let found = declared
            .find(|n| kinds.contains(&n.tag_name().name()) && n.attribute("name") == Some(name));
        Some(found.expect(name))
    }

    fn element(&mut self, declaration: Node<'a, 'a>, depth: usize) -> Element {
        if let Some(name) = declaration.attribute("ref") {
            return self.element(
                self.resolve(declaration, name, &["element"]).unwrap(),
                depth,
            );
        }
        let name = declaration.attribute("name").unwrap();
        let mut element = Element::new(target(declaration), name);
        self.typed(&mut element, declaration, "type", depth);
        if let Some(value) = self
            .constrained(name)
            .filter(|_| element.children.is_empty())
        {
            element.text = value;
        }
        element
    }

    /// Fills in the type that `node` names in `attribute`, and then what `node` holds.
    fn typed(&mut self, element: &mut Element, node: Node<'a, 'a>, attribute: &str, depth: usize) {
        if let Some(name) = node.attribute(attribute) {
            match self.resolve(node, name, &["complexType", "simpleType"]) {
                Some(definition) => self.fill(element, definition, depth),
                None => element.text = self.value(name.rsplit(':').next().unwrap()),
            }
        }
        self.fill(element, node, depth);
    }

    fn fill(&mut self, element: &mut Element, node: Node<'a, 'a>, depth: usize) {
        for part in parts(node) {
            match part.tag_name().name() {
                "sequence" | "choice" | "element" | "any" => self.particle(element, part, depth),
                "extension" | "restriction" => self.typed(element, part, "base", depth),
                "attribute" => self.attribute(element, part),
                "attributeGroup" => {
                    let group =
                        self.resolve(part, part.attribute("ref").unwrap(), &["attributeGroup"]);
                    self.fill(element, group.unwrap(), depth);
                }
                "enumeration" | "minInclusive" | "maxInclusive" => {
                    if part.prev_sibling_element().is_none() || self.random.bool() {
                        element.text = part.attribute("value").unwrap().to_owned();
                    }
                }
                "totalDigits" => {
                    element.text = "9".repeat(part.attribute("value").unwrap().parse().unwrap())
                }
                _ => self.fill(element, part, depth),
            }
        }
    }

    fn particle(&mut self, parent: &mut Element, node: Node<'a, 'a>, depth: usize) {
        let bound = |name| {
            node.attribute(name)
                .map_or(1, |n| n.parse().unwrap_or(usize::MAX))
        };
        let (min, max) = (bound("minOccurs"), bound("maxOccurs"));
        let is_once = |node: Node| {
            node.attribute("name")
                .is_some_and(|name| ONCE.contains(&name))
        };
        let times = match node.tag_name().name() {
            _ if is_once(node) || parent.name == "group" => 1,
            _ if depth > MAX_DEPTH => min,
            "any" if parent.name == "list-service" => 8,
            "choice" if max > 1 => self.random.usize(min..=4),
            _ => self.random.usize(min..=max.min(min + 2)),
        };
        for _ in 0..times {
            match node.tag_name().name() {
                "element" => parent.children.push(self.element(node, depth + 1)),
                "sequence" => self.fill(parent, node, depth),
                "choice" => {
                    let chosen = self.random.choice(parts(node).collect::<Vec<_>>());
                    self.particle(parent, chosen.unwrap(), depth);
                }
                _ => self.wildcard(parent, node, depth),
            }
        }
    }

    /// A vendor's element, or any top-level one that the wildcard allows but a document's root.
    fn wildcard(&mut self, parent: &mut Element, wildcard: Node, depth: usize) {
        let is_allowed = |node: &Node| {
            let name = node.attribute("name").unwrap_or_default();
            node.has_tag_name("element")
                && (wildcard.attribute("namespace") == Some("##any")
                    || target(*node) != target(wildcard))
                && !name.starts_with("service-configuration")
                && !name.starts_with("mcptt-U")
                && !["group", "resource-lists", "mcptt-user-profile"].contains(&name)
                && parent.children.iter().all(|sibling| sibling.name != name)
        };
        let roots = self.schemas.iter().map(Document::root_element);
        let mut candidates: Vec<_> = roots.flat_map(parts).filter(is_allowed).collect();
        // Most are plain values, which would crowd out the few with a structure.
        if self.random.bool() {
            candidates.retain(|node| {
                !node
                    .attribute("type")
                    .is_some_and(|ty| ty.starts_with("xs:"))
            });
        }
        parent.children.push(match self.random.choice(candidates) {
            Some(declaration) if self.random.u8(..6) > 0 => self.element(declaration, depth + 2),
            _ => Element::new(VENDOR, "extra"),
        });
    }

    fn attribute(&mut self, element: &mut Element, node: Node<'a, 'a>) {
        if node.attribute("use") != Some("required") && self.random.bool() {
            return;
        }
        let (namespace, declaration) = match node.attribute("ref") {
            Some("xml:lang") => {
                return element
                    .attributes
                    .push((XML.into(), "lang".into(), "en-GB".into()));
            }
            Some(name) => (
                target(node),
                self.resolve(node, name, &["attribute"]).unwrap(),
            ),
            None => ("", node),
        };
        let name = declaration.attribute("name").unwrap();
        let mut holder = Element::default();
        self.typed(&mut holder, declaration, "type", 0);
        let value = self.constrained(name).unwrap_or(holder.text);
        element
            .attributes
            .push((namespace.into(), name.into(), value));
    }

    fn value(&mut self, ty: &str) -> String {
        self.serial += 1;
        let choices: &[&str] = match ty {
            "anyType" => &[""],
            "string" | "token" | "normalizedString" | "ID" => return format!("t{}", self.serial),
            "anyURI" => return format!("sip:u{}@example.com", self.serial),
            "boolean" => &["true", "false", "1", "0"],
            "duration" => &["PT5S", "PT0.25S", "PT1H2M3S", "PT20M"],
            "dateTime" => &["2032-02-29T23:59:59Z", "2030-01-01T00:00:00.5+01:00"],
            "hexBinary" => &["00ff", ""],
            "language" => &["de", "en-US"],
            "unsignedByte" => &["0", "255"],
            "unsignedShort" => &["0", "65535"],
            "unsignedInt" => &["0", "4294967295"],
            "positiveInteger" => &["1", "5000000000"],
            "nonNegativeInteger" | "integer" | "decimal" => &["0", "5000000000"],
            _ => panic!("no values of {ty}"),
        };
        choices[self.random.usize(..choices.len())].to_owned()
    }

    /// A value that meets the constraints, where the type's own might not.
    fn constrained(&mut self, name: &str) -> Option<String> {
        self.serial += 1;
        Some(match name {
            "domain" => "example.com".into(),
            "PLMN" => "00101".into(),
            "ref" => format!("lists/{}", self.serial),
            "anchor" => format!("https://example.com/{}", self.serial),
            "resource-priority-namespace" => "mcpttp".into(),
            "on-network-invite-members" => "false".into(),
            "resource-priority-priority"
            | "min-length-alias"
            | "Max-Simul-Call-N10"
            | "priority-hierarchy"
            | "call-priority-hierarchy"
            | "group-priority-hierarchy" => "3".into(),
            _ if name.starts_with("mcptt-") && name.contains("private-call") => "8".into(),
            _ => return None,
        })
    }
}

fn parts<'a>(node: Node<'a, 'a>) -> impl Iterator<Item = Node<'a, 'a>> {
    node.children()
        .filter(|part| part.is_element() && !part.has_tag_name("annotation"))
}

fn target<'a>(node: Node<'a, '_>) -> &'a str {
    node.document()
        .root_element()
        .attribute("targetNamespace")
        .unwrap()
}
