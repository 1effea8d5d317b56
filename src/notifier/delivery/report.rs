//! What a NOTIFY says, and its body. Equal reports share one body.

use std::{cell::LazyCell, fmt, hash::BuildHasher, sync::Arc, time::Duration};

use bytes::Bytes;
use foldhash::HashSet;
use smallvec::SmallVec;

use crate::{
    diff::{Body, Component, Item, Patch, Presence},
    notifier::state::{
        terms::{DiffMode, Reference},
        told::{Content, Update},
    },
    usage::{Caller, Seen, View},
    xcap::{
        ETag, Version,
        node::{NodeKind, NodeSelector},
        uri::{DocumentName, NodeAddress, Resource, XcapRoot},
    },
};

/// A longer report is written off the SIP loop.
const MAX_QUICK: usize = 64;

/// The updates for one NOTIFY, and how they are to be put.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Report {
    pub(in crate::notifier) updates: SmallVec<[Update; 1]>,
    pub(in crate::notifier) mode: DiffMode,
    pub(in crate::notifier) reference: Reference,
    /// The bytes that the transport has for a body.
    pub(in crate::notifier) room: usize,
    /// Has a body even if there is nothing to list.
    pub(in crate::notifier) full_state: bool,
}

/// What an update needs from the documents.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Need<'a> {
    Nothing,
    /// With `stepwise`, one for each version on the way.
    Patches {
        from: (Version, ETag),
        to: &'a Seen,
        stepwise: bool,
    },
    Component {
        of: &'a Seen,
        node: &'a NodeAddress,
    },
}

/// One link of a chain of versions. With no patch, the subscriber must fetch the document.
#[derive(Debug)]
pub(crate) struct Step {
    pub(crate) previous: ETag,
    pub(crate) new: ETag,
    pub(crate) patch: Option<Arc<Patch>>,
}

/// What was found for a [`Need`].
#[derive(Clone, Debug, Default)]
pub(crate) enum Material {
    /// Also for history that is gone, and a selector that selects nothing.
    #[default]
    Nothing,
    Steps(Arc<[Step]>),
    Component(Arc<Component>),
}

/// An `xcap-diff` document.
pub(crate) struct Written {
    pub(crate) xml: Vec<u8>,
    pub(crate) by_reference: bool,
}

/// The Content-Type of a body.
#[derive(Clone)]
pub(crate) enum ContentType {
    Diff,
    /// Gives the value for one subscriber, since its URL may work for that one alone.
    External(Arc<dyn Fn(&Caller) -> String + Send + Sync>),
}

/// A body, ready to send.
#[derive(Clone)]
pub(crate) struct Payload {
    pub(crate) content_type: ContentType,
    pub(crate) bytes: Bytes,
}

/// A report's body, and what a subscriber holds once it has read it.
#[derive(Default)]
pub(crate) struct Rendered {
    /// `None` if there is nothing to say.
    pub(crate) payload: Option<Payload>,
    /// For how long others with the same report may be sent this.
    pub(crate) reusable_for: Duration,
    pub(in crate::notifier) contents: Vec<Content>,
}

impl fmt::Debug for Rendered {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Rendered({} bytes)", self.size())
    }
}

impl Rendered {
    pub(in crate::notifier) fn size(&self) -> usize {
        self.payload
            .as_ref()
            .map_or(0, |payload| payload.bytes.len())
    }
}

impl Report {
    /// One for each update, in order.
    pub(crate) fn needs(&self) -> impl Iterator<Item = Need<'_>> {
        self.updates
            .iter()
            .map(|update| match (&update.entry.resource, &update.now) {
                (Some(Resource::Node(_, node)), Some(of)) => Need::Component { of, node },
                (_, Some(to)) if self.mode != DiffMode::NoPatching => {
                    match update.base.zip(update.previous) {
                        Some(from) => Need::Patches {
                            from,
                            to,
                            stepwise: self.mode == DiffMode::XcapPatching,
                        },
                        None => Need::Nothing,
                    }
                }
                _ => Need::Nothing,
            })
    }

    /// The documents that the body tells of, each with its view unless it is gone.
    pub(crate) fn mentions(&self) -> Vec<(DocumentName, Option<View>)> {
        let mention = |update: &Update| {
            (
                update.name.clone(),
                update.now.as_ref().map(|now| now.view.clone()),
            )
        };
        self.updates.iter().map(mention).collect()
    }

    /// The body, if it can be made here and now.
    pub(in crate::notifier) fn render_quickly(&self, root: &XcapRoot) -> Option<Rendered> {
        let quick = self.updates.len() <= MAX_QUICK
            && self.reference != Reference::Always
            && self.needs().all(|need| matches!(need, Need::Nothing));
        match quick.then(|| self.write(root, &[]))? {
            Some(Written {
                by_reference: true, ..
            }) => None,
            written => Some(self.rendered(&[], written.map(Written::inline), Duration::MAX)),
        }
    }

    /// `materials` answer `needs`; any that are missing count as nothing.
    pub(crate) fn write(&self, root: &XcapRoot, materials: &[Material]) -> Option<Written> {
        let items = self.items(materials, false);
        if items.is_empty() && !self.full_state {
            return None;
        }
        let xml = Body::write(root.as_str(), &items);
        let fits = xml.len() <= self.room;
        Some(match self.reference {
            Reference::Never if fits => Written {
                xml,
                by_reference: false,
            },
            Reference::Never => Written {
                xml: Body::write(root.as_str(), &self.items(materials, true)),
                by_reference: false,
            },
            Reference::IfNeeded => Written {
                by_reference: !fits || items.iter().any(has_content),
                xml,
            },
            Reference::Always => Written {
                xml,
                by_reference: true,
            },
        })
    }

    pub(crate) fn rendered(
        &self,
        materials: &[Material],
        payload: Option<Payload>,
        reusable_for: Duration,
    ) -> Rendered {
        let nodes = self.updates.iter().any(|update| update.entry.is_node());
        let contents = (0..self.updates.len())
            .take_while(|_| nodes)
            .map(|at| content(materials.get(at)));
        Rendered {
            payload,
            reusable_for,
            contents: contents.collect(),
        }
    }

    /// `brief` leaves out patches and elements (RFC 5875 §4.7).
    fn items<'a>(&'a self, materials: &'a [Material], brief: bool) -> Vec<Item<'a>> {
        let mut items = Vec::with_capacity(self.updates.len());
        // A new list can move a document from one entry to another, which is no removal.
        let present: LazyCell<HashSet<_>, _> = LazyCell::new(|| {
            let updates = self.updates.iter().filter(|update| update.now.is_some());
            updates.map(Update::sel).collect()
        });
        for (index, update) in self.updates.iter().enumerate() {
            let sel = update.sel();
            if update.now.is_none() && present.contains(sel) {
                continue;
            }
            match (&update.entry.resource, materials.get(index)) {
                (Some(Resource::Node(..)), material) if content(material) == update.held => {}
                (Some(Resource::Node(_, node)), material) => {
                    let selector = NodeSelector::parse(&node.selector, node.query.as_deref(), "");
                    let attribute =
                        selector.is_ok_and(|selector| selector.kind() == NodeKind::Attribute);
                    let presence = match material {
                        Some(Material::Component(_)) if brief && !attribute => Presence::LeftOut,
                        Some(Material::Component(component)) => Presence::Content(component),
                        _ => Presence::Removed,
                    };
                    items.push(if attribute {
                        Item::Attribute { sel, presence }
                    } else {
                        Item::Element { sel, presence }
                    });
                }
                (_, Some(Material::Steps(steps))) if !brief => {
                    items.extend(steps.iter().map(|step| {
                        let (previous, new) = (Some(step.previous), Some(step.new));
                        Item::Document {
                            sel,
                            previous,
                            new,
                            patch: step.patch.as_deref(),
                        }
                    }))
                }
                _ => {
                    let new = update.now.as_ref().map(|now| now.etag);
                    items.push(Item::Document {
                        sel,
                        previous: update.previous,
                        new,
                        patch: None,
                    });
                }
            }
        }
        items
    }
}

impl Written {
    pub(crate) fn inline(self) -> Payload {
        Payload {
            content_type: ContentType::Diff,
            bytes: self.xml.into(),
        }
    }
}

fn content(material: Option<&Material>) -> Content {
    match material {
        Some(Material::Component(component)) => {
            let hash = foldhash::quality::FixedState::default().hash_one(component);
            let [digest @ .., _, _] = hash.to_le_bytes();
            Content::Digest(digest)
        }
        _ => Content::Absent,
    }
}

fn has_content(item: &Item<'_>) -> bool {
    match item {
        Item::Document { patch, .. } => patch.is_some_and(|patch| !patch.is_empty()),
        Item::Element { presence, .. } | Item::Attribute { presence, .. } => {
            matches!(presence, Presence::Content(_))
        }
    }
}
