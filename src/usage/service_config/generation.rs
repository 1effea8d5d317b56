//! What only some generations demand. No version is written down, so the elements must tell.

use std::sync::LazyLock;

use roxmltree::Node;

use super::{
    duration::Duration,
    priority,
    schema::{NAMESPACE, SCHEMA},
};
use crate::{
    schema::{
        Declarations, Report, phrase,
        tree::{self, child, quote, tag},
    },
    xml::namespace_of,
};

static KNOWN: LazyLock<Declarations> = LazyLock::new(|| Declarations::of([&SCHEMA], []));

const DRAFT_ONLY: [&str; 8] = [
    "alias",
    "call-priority-hierarchy",
    "group-broadcast",
    "group-level",
    "max-duration",
    "priority-hierarchy",
    "user-broadcast",
    "user-level",
];

const IN_EVERY_GENERATION: [&str; 17] = [
    "allow-log-metadata",
    "broadcast-group",
    "common",
    "depth",
    "floor-control-queue",
    "group-time-limit",
    "hang-time",
    "hang-time-warning",
    "max-user-request-time",
    "off-network",
    "on-network",
    "private-cancel-timeout",
    "service-configuration-info",
    "service-configuration-params",
    "time-limit",
    "time-warning",
    "transmit-time",
];

/// Release 18 requires these four, and Release 13 has none of them.
const MBS: [&str; 4] = [
    "T25-mbs-conversation",
    "T26-map-group-to-session-stream",
    "T27-unmap-group-from-session-stream",
    "C27-unmap-group-from-session-stream",
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Generation {
    Draft,
    Released,
}

pub(super) fn check(root: Node, params: Node, report: &mut Report) {
    let draft = first_of(Generation::Draft, root);
    let released = first_of(Generation::Released, root);
    let on_network = child(params, "on-network");
    if let Some(on_network) = on_network {
        // In a document that mixes generations, each section is checked by its own elements.
        let evidence =
            first_of(Generation::Released, on_network).or(released.filter(|_| draft.is_none()));
        if let Some(evidence) = evidence {
            require(on_network, &["fc-timers-counters"], evidence, report);
            require(on_network, &priority::ELEMENTS, evidence, report);
        }
        if let Some(timers) = child(on_network, "fc-timers-counters")
            && let Some(evidence) = MBS.into_iter().find_map(|name| child(timers, name))
        {
            require(timers, &MBS, evidence, report);
        }
    }
    let is_draft = released.is_none() && (draft.is_some() || on_network.is_some());
    for_each_known(root, &mut |node| {
        if is_draft || node.tag_name().name() == "max-duration" {
            bound_as_the_draft(node, report);
        }
    });
}

/// Whether a service configuration has elements of the releases, and none of the draft's.
pub(crate) fn is_released(root: Node) -> bool {
    first_of(Generation::Released, root).is_some() && first_of(Generation::Draft, root).is_none()
}

/// The one generation that has this element in this place, if only one does.
fn generation_of(node: Node) -> Option<Generation> {
    let in_common = node
        .parent()
        .is_some_and(|p| p.tag_name().name() == "common");
    match node.tag_name().name() {
        "private-call" | "emergency-call" if in_common => Some(Generation::Draft),
        "private-call" => None,
        name if DRAFT_ONLY.contains(&name) => Some(Generation::Draft),
        name if IN_EVERY_GENERATION.contains(&name) => None,
        _ => Some(Generation::Released),
    }
}

fn first_of<'a, 'i>(generation: Generation, top: Node<'a, 'i>) -> Option<Node<'a, 'i>> {
    let mut first = None;
    for_each_known(top, &mut |node| {
        if first.is_none() && generation_of(node) == Some(generation) {
            first = Some(node);
        }
    });
    first
}

/// Skips unknown elements with all that they hold.
fn for_each_known<'a, 'i>(node: Node<'a, 'i>, visit: &mut impl FnMut(Node<'a, 'i>)) {
    if namespace_of(node) == NAMESPACE && KNOWN.knows(NAMESPACE, node.tag_name().name()) {
        visit(node);
        node.children()
            .for_each(|child| for_each_known(child, visit));
    }
}

fn require(parent: Node, names: &[&str], evidence: Node, report: &mut Report) {
    for name in names.iter().filter(|name| child(parent, name).is_none()) {
        let (parent_tag, evidence) = (tag(parent), tag(evidence));
        let detail = format!("{parent_tag} needs <{name}> in the releases that have {evidence}");
        report.schema(parent, phrase::MISSING_ELEMENT, detail);
    }
}

fn bound_as_the_draft(node: Node, report: &mut Report) {
    let text = tree::text(node);
    let is_name = node.tag_name().name() == "alias";
    if !is_name && Duration::parse(&text).is_some_and(|duration| !duration.fits_the_draft()) {
        let detail = format!(
            "{} is {}; the draft allows up to 24 hours, 60 minutes and 60 seconds",
            tag(node),
            quote(&text)
        );
        report.constraint(node, phrase::DURATION_VALUE, detail);
    }
}
