//! Applies many selectors to one document, at a cost that grows with their sum and not their product.

use foldhash::HashMap;
use roxmltree::{Document, Node, NodeId};
use smallvec::SmallVec;

use super::{
    select::Selected,
    selector::{NodeSelector, Step},
};
use crate::xml;

/// Reading a parent's children this often takes about as long as indexing them.
const SCANS: u32 = 8;

/// The child elements of one parent, in document order.
#[derive(Default)]
struct Children<'a> {
    all: Vec<NodeId>,
    /// By namespace and local name.
    by_name: HashMap<(&'a str, &'a str), Vec<NodeId>>,
    /// By an attribute's local name and value.
    by_value: HashMap<(&'a str, &'a str), SmallVec<[NodeId; 2]>>,
}

/// A document, with an index of each parent that many selectors have passed through.
pub(crate) struct IndexedDocument<'a, 'input> {
    document: &'a Document<'input>,
    scans: HashMap<NodeId, u32>,
    parents: HashMap<NodeId, Children<'a>>,
}

impl<'a, 'input> IndexedDocument<'a, 'input> {
    pub(crate) fn new(document: &'a Document<'input>) -> Self {
        Self {
            document,
            scans: HashMap::default(),
            parents: HashMap::default(),
        }
    }

    /// The same as [`NodeSelector::select`].
    pub(crate) fn select(&mut self, selector: &NodeSelector) -> Option<Selected<'a, 'input>> {
        let mut steps = selector.steps.iter();
        let element = steps.try_fold(self.document.root(), |parent, step| {
            self.apply(step, parent)
        });
        selector.select_in(element?)
    }

    fn apply(&mut self, step: &Step, parent: Node<'a, 'input>) -> Option<Node<'a, 'input>> {
        let scans = self.scans.entry(parent.id()).or_default();
        *scans += 1;
        if *scans <= SCANS {
            return step.apply(parent).ok();
        }
        let children = (self.parents.entry(parent.id())).or_insert_with(|| Children::of(parent));
        let candidates = children.candidates(step)?.iter();
        let candidates = candidates.filter_map(|&id| self.document.get_node(id));
        let named = candidates.filter(|&element| step.has_name(element));
        step.among(named).ok()
    }
}

impl<'a> Children<'a> {
    fn of(parent: Node<'a, '_>) -> Self {
        let mut children = Self::default();
        for element in parent.children().filter(Node::is_element) {
            let id = element.id();
            children.all.push(id);
            let name = (xml::namespace_of(element), element.tag_name().name());
            children.by_name.entry(name).or_default().push(id);
            for attribute in element.attributes() {
                let key = (attribute.name(), attribute.value());
                let having = children.by_value.entry(key).or_default();
                // Attributes in two namespaces can share a local name.
                if having.last() != Some(&id) {
                    having.push(id);
                }
            }
        }
        children
    }

    /// All that the step may select, with its position already applied.
    fn candidates<'s>(&'s self, step: &'s Step) -> Option<&'s [NodeId]> {
        if let (None, Some((name, value))) = (step.position, &step.test) {
            return Some(self.by_value.get(&(&*name.local, &**value))?);
        }
        let named = match &step.name {
            Some(name) => self.by_name.get(&(&*name.namespace, &*name.local))?,
            None => &self.all,
        };
        match step.position {
            Some(position) => named.get(position.checked_sub(1)?..position),
            None => Some(named),
        }
    }
}
