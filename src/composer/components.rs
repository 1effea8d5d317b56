//! Finds the elements and attributes that a report needs from one document.

use std::{collections::hash_map::Entry, sync::Arc};

use foldhash::HashMap;

use crate::{
    diff::Component,
    documents::STORED_LIMITS,
    notifier::{ComponentDigest, ReportData},
    xcap::{
        node::{IndexedDocument, NodeKind, NodeSelector},
        uri::NodeAddress,
    },
    xml,
};

/// An entry's node, and what the subscriber holds of it.
pub(super) type Selection = (Arc<NodeAddress>, ComponentDigest);

/// The bytes of content that a report may still gather.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    pub(super) content: usize,
    /// For elements that the report has already, under another spelling.
    pub(super) repeats: usize,
    /// Attributes cannot be left out, so they are only counted.
    pub(super) attributes: usize,
}

/// One for each selection. A node is read once, however many selectors lead to it.
pub(super) fn find(
    bytes: &[u8],
    namespace: &str,
    selections: &[Selection],
    budget: &mut Budget,
) -> anyhow::Result<Vec<ReportData>> {
    let document = xml::parse(bytes, &STORED_LIMITS)?;
    let mut index = IndexedDocument::new(&document);
    let mut found = HashMap::<_, Found>::default();
    let mut data = |(node, held): &Selection| {
        let selector =
            NodeSelector::parse(&node.selector, node.query.as_deref(), namespace).ok()?;
        let selected = index.select(&selector)?;
        let mut read = None;
        let found = match found.entry(selected.range()) {
            Entry::Occupied(found) => found.into_mut(),
            place => {
                let component = read.insert(Component::of(&selected)?);
                place.or_insert(Found {
                    content: ComponentDigest::of(component),
                    size: component.len(),
                    component: None,
                })
            }
        };
        let room = match (selector.kind(), &found.component) {
            _ if found.content == *held => None,
            (NodeKind::Attribute, cached) => {
                let more = if cached.is_some() { 0 } else { found.size };
                budget.attributes = budget.attributes.saturating_sub(more);
                Some(())
            }
            (_, Some(_)) => reserve(&mut budget.repeats, found.size),
            (_, None) => reserve(&mut budget.content, found.size),
        };
        if room.is_some() && found.component.is_none() {
            found.component = read.or_else(|| Component::of(&selected)).map(Arc::new);
        }
        Some(ReportData::Component(
            found.content,
            room.and(found.component.clone()),
        ))
    };
    let report_data = selections.iter().map(|one| data(one).unwrap_or_default());
    Ok(report_data.collect())
}

struct Found {
    content: ComponentDigest,
    size: usize,
    component: Option<Arc<Component>>,
}

pub(super) fn reserve(room: &mut usize, size: usize) -> Option<()> {
    room.checked_sub(size).map(|left| *room = left)
}
