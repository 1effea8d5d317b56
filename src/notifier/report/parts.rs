//! Fits a report into its size limits: first by leaving content out (RFC 5875 §4.7), then
//! by sending it in several NOTIFYs.

use smallvec::SmallVec;

use crate::diff::{Item, NodeState};

/// What one update comes to in a body.
pub(super) type Items<'a> = SmallVec<[Item<'a>; 1]>;

/// The bytes that a report may take.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SizeLimits {
    /// Patches and elements are left out beyond this, in NOTIFYs and behind a URL.
    pub(crate) inline_content: usize,
    pub(crate) referred_content: usize,
    /// The body of one NOTIFY.
    pub(crate) inline_body: usize,
    /// All that is written at one time. The rest is written once that has been sent.
    pub(crate) total: usize,
}

/// The body of one NOTIFY, which has the updates from the part before it up to `end`.
#[derive(Clone)]
pub(crate) struct Part<T> {
    /// `None` if these updates leave nothing to say.
    pub(crate) body: Option<T>,
    pub(crate) end: usize,
}

pub(crate) type Parts<T> = SmallVec<[Part<T>; 1]>;

/// `xcap-diff` documents for the first updates of a report, which is nearly always all of them.
pub(crate) enum DiffBodies {
    Inline(Parts<Vec<u8>>),
    ByReference { xml: Vec<u8>, end: usize },
}

pub(super) fn size(items: &Items<'_>) -> usize {
    items.iter().map(Item::size).sum()
}

/// Keeps the content of each update in turn while there is `room`, and if it fits one `body`.
pub(super) fn choose<'a>(
    full: Vec<Items<'a>>,
    omit_content: Vec<Items<'a>>,
    room: usize,
    body: usize,
) -> Vec<Items<'a>> {
    let mut spare = room.saturating_sub(omit_content.iter().map(size).sum());
    let pick = |(full, omit_content): (Items<'a>, Items<'a>)| {
        let whole = size(&full);
        let left = spare.checked_sub(whole.saturating_sub(size(&omit_content)));
        match left.filter(|_| whole <= body) {
            Some(left) => {
                spare = left;
                full
            }
            None => omit_content,
        }
    };
    full.into_iter().zip(omit_content).map(pick).collect()
}

/// Where each part ends. An update that fits no `body` has a part to itself, and one that says
/// nothing stays with the one before it.
pub(super) fn split(items: &[Items<'_>], body: usize) -> impl Iterator<Item = usize> {
    let mut next = Some(0);
    std::iter::from_fn(move || {
        let (from, mut used) = (next?, 0);
        let fits = |size: &usize| {
            let is_first = used == 0;
            used += size;
            is_first || *size == 0 || used <= body
        };
        let end = from + items[from..].iter().map(size).take_while(fits).count();
        next = Some(end).filter(|&end| end < items.len());
        Some(end)
    })
}

pub(super) fn has_content(item: &Item<'_>) -> bool {
    match item {
        Item::Document { patch, .. } => patch.is_some_and(|patch| !patch.is_empty()),
        Item::Element { state, .. } | Item::Attribute { state, .. } => {
            matches!(state, NodeState::Content(_))
        }
    }
}
