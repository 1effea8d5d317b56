//! Fills the management object from a service configuration.

use std::str::FromStr;

use roxmltree::Document;

use super::{
    object::{self, Kind, Leaf, MAX_INT, Node, SECTIONS, Unit},
    oma_dm::{self, Entry},
};
use crate::{schema::tree, usage::service_config};

/// A value that the operator gives for one leaf, as `NAME=NUMBER`.
#[derive(Clone, Debug)]
pub(crate) struct Override {
    leaf: &'static str,
    value: u32,
}

impl FromStr for Override {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (path, value) = text
            .split_once('=')
            .ok_or("expected LEAF=NUMBER, such as CallPriority=4")?;
        let name = path.rsplit('/').next().unwrap_or(path).trim();
        let leaves = object::leaves(SECTIONS);
        let Some(&(leaf, definition)) = leaves
            .iter()
            .find(|(leaf, _)| leaf.eq_ignore_ascii_case(name))
        else {
            let names: Vec<_> = leaves.iter().map(|(name, _)| *name).collect();
            return Err(format!("the leaves are {}", names.join(", ")));
        };
        let max = match definition.unit {
            Unit::Seconds => MAX_INT,
            Unit::Count { max } => max,
        };
        match value.trim().parse() {
            Ok(value) if value <= max => Ok(Self { leaf, value }),
            _ => Err(format!("{leaf} takes a whole number from 0 to {max}")),
        }
    }
}

/// A service configuration as an OMA DM management object.
pub(crate) struct ManagementObject {
    /// In TNDS form.
    pub(crate) xml: String,
    /// The paths of required leaves that had no source, and are left out.
    pub(crate) missing: Vec<String>,
    /// Where the object cannot say exactly what the document says.
    pub(crate) notes: Vec<String>,
}

impl ManagementObject {
    /// `None` unless the document is a service configuration with parameters.
    pub(crate) fn of(document: &Document, overrides: &[Override]) -> Option<Self> {
        let root = document.root_element();
        let mut export = Export {
            params: tree::child(root, "service-configuration-params")?,
            is_released: service_config::is_released(root),
            overrides,
            missing: Vec::new(),
            notes: Vec::new(),
        };
        let name = tree::child(export.params, "alias").map(tree::text);
        let entries = export.entries(SECTIONS, "");
        Some(Self {
            xml: oma_dm::tnds(name.as_deref().map(tree::trim), &entries),
            missing: export.missing,
            notes: export.notes,
        })
    }
}

struct Export<'a, 'i> {
    params: roxmltree::Node<'a, 'i>,
    is_released: bool,
    overrides: &'a [Override],
    missing: Vec<String>,
    notes: Vec<String>,
}

impl Export<'_, '_> {
    fn entries(&mut self, nodes: &'static [Node], parent: &str) -> Vec<Entry> {
        let entry = |node: &'static Node| {
            let path = format!("{parent}{}", node.name);
            match &node.kind {
                Kind::Section(section, children) if !self.has_section(section, children) => None,
                Kind::Section(_, children) | Kind::Interior(children) => Some(Entry::Interior(
                    node.name,
                    self.entries(children, &format!("{path}/")),
                )),
                Kind::Leaf(leaf) => {
                    let value = self.given(node.name).or_else(|| self.value(leaf, &path));
                    if value.is_none() {
                        self.missing.push(path);
                    }
                    Some(Entry::Int(node.name, value?))
                }
            }
        };
        nodes.iter().filter_map(entry).collect()
    }

    fn has_section(&self, section: &str, children: &'static [Node]) -> bool {
        let has_value = |(name, leaf)| self.given(name).is_some() || self.source(leaf).is_some();
        self.has(section) || object::leaves(children).into_iter().any(has_value)
    }

    fn has(&self, path: &str) -> bool {
        tree::at(self.params, path).is_some()
    }

    fn given(&self, leaf: &str) -> Option<u32> {
        let given = self.overrides.iter().rfind(|given| given.leaf == leaf);
        given.map(|given| given.value)
    }

    /// An on-network value holds for both modes only if there is no off-network service.
    fn source(&self, leaf: &Leaf) -> Option<&'static str> {
        let applies = |path: &str| !path.starts_with("on-network/") || !self.has("off-network");
        leaf.sources
            .iter()
            .copied()
            .find(|path| applies(path) && self.has(path))
    }

    fn value(&mut self, leaf: &Leaf, path: &str) -> Option<u32> {
        let Some(source) = self.source(leaf) else {
            return leaf
                .released_default
                .filter(|_| self.is_released && self.has("off-network"));
        };
        let (value, is_rounded) = self.read(source, leaf.unit)?;
        if is_rounded {
            let note = format!("{path} holds whole seconds, so {source} is rounded up to {value}");
            self.notes.push(note);
        }
        for other in leaf.sources {
            if let Some((differing, _)) = self.read(other, leaf.unit).filter(|(v, _)| *v != value) {
                let note = format!("{path} is {value}, from {source}; {other} says {differing}");
                self.notes.push(note);
            }
        }
        Some(value)
    }

    /// Fractions go up, so that a short time never becomes none.
    fn read(&self, source: &str, unit: Unit) -> Option<(u32, bool)> {
        let text = tree::text(tree::at(self.params, source)?);
        match unit {
            Unit::Count { .. } => Some((
                tree::trim(&text).parse::<i32>().ok()?.try_into().ok()?,
                false,
            )),
            Unit::Seconds => {
                let duration = service_config::Duration::parse(&text)?;
                let seconds = duration.whole_seconds() + u64::from(duration.has_fraction());
                Some((
                    u32::try_from(seconds).ok()?.min(MAX_INT),
                    duration.has_fraction(),
                ))
            }
        }
    }
}
