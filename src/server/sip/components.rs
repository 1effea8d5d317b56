//! Finds the elements and attributes that a report needs from one document.

use std::{collections::hash_map::Entry, sync::Arc};

use foldhash::HashMap;

use crate::{
    diff::Component,
    documents::STORED_LIMITS,
    notifier::{Content, ReportData},
    xcap::{
        node::{IndexedDocument, NodeKind, NodeSelector},
        uri::NodeAddress,
    },
    xml,
};

/// An entry's node, and what the subscriber holds of it.
pub(super) type Wanted = (Arc<NodeAddress>, Content);

/// The bytes of content that a report may still gather.
#[derive(Clone, Copy)]
pub(super) struct Allowance {
    pub(super) content: usize,
    /// For elements that the report has already, under another spelling.
    pub(super) repeats: usize,
    /// Attributes cannot be left out, so they are only counted.
    pub(super) attributes: usize,
}

/// One for each that is wanted. A node is read once, however many selectors lead to it.
pub(super) fn find(
    bytes: &[u8],
    namespace: &str,
    wanted: &[Wanted],
    allowance: &mut Allowance,
) -> anyhow::Result<Vec<ReportData>> {
    let document = xml::parse(bytes, &STORED_LIMITS)?;
    let mut index = IndexedDocument::new(&document);
    let mut found = HashMap::<_, Found>::default();
    let mut data = |(node, held): &Wanted| {
        let selector =
            NodeSelector::parse(&node.selector, node.query.as_deref(), namespace).ok()?;
        let selected = index.select(&selector)?;
        let mut read = None;
        let found = match found.entry(selected.range()) {
            Entry::Occupied(found) => found.into_mut(),
            place => {
                let component = read.insert(Component::of(&selected)?);
                place.or_insert(Found {
                    content: Content::of(component),
                    size: component.len(),
                    kept: None,
                })
            }
        };
        let room = match (selector.kind(), &found.kept) {
            _ if found.content == *held => None,
            (NodeKind::Attribute, kept) => {
                let more = if kept.is_some() { 0 } else { found.size };
                allowance.attributes = allowance.attributes.saturating_sub(more);
                Some(())
            }
            (_, Some(_)) => take(&mut allowance.repeats, found.size),
            (_, None) => take(&mut allowance.content, found.size),
        };
        if room.is_some() && found.kept.is_none() {
            found.kept = read.or_else(|| Component::of(&selected)).map(Arc::new);
        }
        Some(ReportData::Component(
            found.content,
            room.and(found.kept.clone()),
        ))
    };
    let report_data = wanted.iter().map(|one| data(one).unwrap_or_default());
    Ok(report_data.collect())
}

struct Found {
    content: Content,
    size: usize,
    kept: Option<Arc<Component>>,
}

pub(super) fn take(room: &mut usize, size: usize) -> Option<()> {
    room.checked_sub(size).map(|left| *room = left)
}
