//! What a NOTIFY says, and its body. Equal reports share one body.

mod parts;

use std::{fmt, sync::Arc, time::Duration};

use bytes::Bytes;
use smallvec::{SmallVec, smallvec};

pub(crate) use self::parts::{DiffBodies, Part, SizeLimits};
use self::parts::{Items, Parts, choose, has_content, size, split};
use crate::{
    diff::{Body, Component, Item, NodeState, Patch},
    notifier::watch::{ComponentDigest, DiffMode, Reference, Update},
    usage::{Caller, View, VisibleDocument},
    xcap::{
        ETag, Version,
        node::NodeKind,
        uri::{DocumentName, NodeAddress, Resource, XcapRoot},
    },
};

/// A longer report is written off the SIP loop.
const MAX_INLINE_UPDATES: usize = 64;

/// The updates that a subscriber is due, and how they are to be put.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Report {
    pub(super) updates: SmallVec<[Update; 1]>,
    pub(super) mode: DiffMode,
    pub(super) reference: Reference,
    pub(crate) limits: SizeLimits,
    /// Has a body even if there is nothing to list.
    pub(super) full_state: bool,
}

/// What an update needs from the documents.
#[derive(Clone, Copy, Debug)]
pub(crate) enum DataNeed<'a> {
    Nothing,
    /// With `stepwise`, one for each version on the way.
    Patches {
        from: (Version, ETag),
        to: &'a VisibleDocument,
        stepwise: bool,
    },
    Component {
        of: &'a VisibleDocument,
        node: &'a Arc<NodeAddress>,
        held: ComponentDigest,
    },
}

/// One link of a chain of versions. With no patch, the subscriber must fetch the document.
#[derive(Debug)]
pub(crate) struct PatchStep {
    pub(crate) previous: ETag,
    pub(crate) new: ETag,
    pub(crate) patch: Option<Arc<Patch>>,
}

/// What was found for a [`DataNeed`].
#[derive(Clone, Debug, Default)]
pub(crate) enum ReportData {
    /// Also for history that is gone, and a selector that selects nothing.
    #[default]
    Nothing,
    Steps(Arc<[PatchStep]>),
    /// The component itself may be left out if it is held already, or is an element.
    Component(ComponentDigest, Option<Arc<Component>>),
}

/// The Content-Type of a body.
#[derive(Clone)]
pub(crate) enum ContentType {
    Diff,
    External {
        /// Gives the value for one subscriber, since its URL may work for that one alone.
        value: Arc<dyn Fn(&Caller) -> String + Send + Sync>,
        /// Of what the URL serves.
        size: usize,
    },
}

/// A body, ready to send.
#[derive(Clone)]
pub(crate) struct Payload {
    pub(crate) content_type: ContentType,
    pub(crate) bytes: Bytes,
}

/// A report's bodies, and what a subscriber holds once it has read them.
pub(crate) struct Rendered {
    /// At least one.
    pub(super) parts: Parts<Payload>,
    /// For how long others with the same report may be sent this.
    pub(super) reusable_for: Duration,
    /// One for each update, or none if there are no elements and attributes.
    pub(super) contents: Vec<ComponentDigest>,
}

impl fmt::Debug for Rendered {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Rendered({} bytes)", self.size())
    }
}

impl Rendered {
    fn payloads(&self) -> impl Iterator<Item = &Payload> {
        self.parts.iter().filter_map(|part| part.body.as_ref())
    }

    pub(super) fn size(&self) -> usize {
        self.payloads().map(|payload| payload.bytes.len()).sum()
    }

    /// The bytes that it keeps in the store.
    pub(super) fn referred_size(&self) -> usize {
        let size = |payload: &Payload| match payload.content_type {
            ContentType::Diff => 0,
            ContentType::External { size, .. } => size,
        };
        self.payloads().map(size).sum()
    }
}

impl ReportData {
    fn content(&self) -> ComponentDigest {
        match self {
            Self::Component(content, _) => *content,
            _ => ComponentDigest::Absent,
        }
    }
}

impl Report {
    /// One for each update, in order.
    pub(crate) fn needs(&self) -> impl Iterator<Item = DataNeed<'_>> {
        let stepwise = self.mode == DiffMode::XcapPatching;
        self.updates.iter().map(move |update| {
            let (held, from) = (update.held, update.base.zip(update.previous));
            match (&update.entry.resource, &update.now, from) {
                (Some(Resource::Node(_, node)), Some(of), _) => {
                    DataNeed::Component { of, node, held }
                }
                (_, Some(to), Some(from)) if self.mode != DiffMode::NoPatching => {
                    DataNeed::Patches { from, to, stepwise }
                }
                _ => DataNeed::Nothing,
            }
        })
    }

    /// The most patches and elements that a body could hold, in bytes.
    pub(crate) fn max_content(&self) -> usize {
        match self.reference {
            Reference::Never => self.limits.inline_content,
            _ => self.limits.referred_content,
        }
    }

    /// The documents that the first updates report, each with its view unless it is gone.
    pub(crate) fn mentions(&self, end: usize) -> Vec<(DocumentName, Option<View>)> {
        let mention = |update: &Update| {
            let view = update.now.as_ref().map(|now| now.view.clone());
            (update.name.clone(), view)
        };
        let mut mentions: Vec<_> = self.updates[..end].iter().map(mention).collect();
        mentions.dedup();
        mentions
    }

    /// `report_data` meets the first of `needs`, and at least one.
    pub(crate) fn write(&self, root: &XcapRoot, report_data: &[ReportData]) -> DiffBodies {
        let end = report_data.len();
        let full = self.items(report_data, false);
        if full.iter().all(Items::is_empty) && !self.full_state {
            return DiffBodies::Inline(smallvec![Part { body: None, end }]);
        }
        let frame = Body::frame_size(root.as_str());
        let needed = frame + full.iter().map(size).sum::<usize>();
        let fits = needed <= self.limits.inline_content.min(self.limits.inline_body);
        let by_reference = match self.reference {
            Reference::Never => false,
            Reference::IfNeeded => !fits || full.iter().flatten().any(has_content),
            Reference::Always => true,
        };
        let (content, body) = match by_reference {
            true => (self.limits.referred_content, self.limits.total),
            false => (self.limits.inline_content, self.limits.inline_body),
        };
        let body = body.saturating_sub(frame);
        let items = match fits && !by_reference {
            true => full,
            false => choose(
                full,
                self.items(report_data, true),
                content.saturating_sub(frame),
                body,
            ),
        };
        let mut ends = split(&items, body);
        let write =
            |from: usize, end: usize| Body::write(root.as_str(), items[from..end].iter().flatten());
        if by_reference {
            let end = ends.next().unwrap_or(end);
            let xml = write(0, end);
            return DiffBodies::ByReference { xml, end };
        }
        let (mut parts, mut from, mut written) = (Parts::new(), 0, 0);
        while let Some(end) = ends.next().filter(|_| written < self.limits.total) {
            let xml = write(std::mem::replace(&mut from, end), end);
            written += xml.len();
            let body = Some(xml);
            parts.push(Part { body, end });
        }
        DiffBodies::Inline(parts)
    }

    /// The bodies, if they can be made here and now.
    pub(super) fn render_inline(&self, root: &XcapRoot) -> Option<Rendered> {
        let quick = self.updates.len() <= MAX_INLINE_UPDATES
            && self.reference != Reference::Always
            && self.needs().all(|need| matches!(need, DataNeed::Nothing));
        let report_data: SmallVec<[_; 4]> =
            quick.then(|| smallvec![ReportData::Nothing; self.updates.len()])?;
        match self.write(root, &report_data) {
            DiffBodies::Inline(parts) => Some(self.inline(&report_data, parts)),
            DiffBodies::ByReference { .. } => None,
        }
    }

    pub(crate) fn inline(&self, report_data: &[ReportData], parts: Parts<Vec<u8>>) -> Rendered {
        let part = |Part { body, end }: Part<Vec<u8>>| Part {
            body: body.map(|xml| Payload {
                content_type: ContentType::Diff,
                bytes: xml.into(),
            }),
            end,
        };
        let parts = parts.into_iter().map(part).collect();
        self.rendered(report_data, parts, Duration::MAX)
    }

    pub(crate) fn rendered(
        &self,
        report_data: &[ReportData],
        parts: Parts<Payload>,
        reusable_for: Duration,
    ) -> Rendered {
        let nodes = self.updates.iter().any(|update| update.entry.is_node());
        let report_data = report_data.iter().take_while(|_| nodes);
        Rendered {
            parts,
            reusable_for,
            contents: report_data.map(ReportData::content).collect(),
        }
    }

    /// `omit_content` leaves out patches and elements.
    fn items<'a>(&'a self, report_data: &'a [ReportData], omit_content: bool) -> Vec<Items<'a>> {
        let mut present = None;
        let items = |(update, data): (&'a Update, &'a ReportData)| {
            let sel = update.sel();
            if update.now.is_some() {
                present = Some(sel);
            } else if present == Some(sel) {
                // It has moved from one entry to another, which is no removal.
                return Items::new();
            }
            let document = |previous, new, patch| Item::Document {
                sel,
                previous,
                new,
                patch,
            };
            match (&update.entry.resource, data) {
                (Some(Resource::Node(..)), _) if data.content() == update.held => Items::new(),
                (Some(Resource::Node(_, node)), _) => {
                    let attribute = NodeKind::of(&node.selector) == NodeKind::Attribute;
                    let state = match data {
                        ReportData::Component(_, Some(component)) if attribute || !omit_content => {
                            NodeState::Content(component)
                        }
                        ReportData::Component(..) => NodeState::LeftOut,
                        _ => NodeState::Removed,
                    };
                    smallvec![match attribute {
                        true => Item::Attribute { sel, state },
                        false => Item::Element { sel, state },
                    }]
                }
                (_, ReportData::Steps(steps)) if !omit_content => (steps.iter())
                    .map(|step| {
                        document(Some(step.previous), Some(step.new), step.patch.as_deref())
                    })
                    .collect(),
                _ => {
                    let new = update.now.as_ref().map(|now| now.etag);
                    smallvec![document(update.previous, new, None)]
                }
            }
        };
        self.updates.iter().zip(report_data).map(items).collect()
    }
}
