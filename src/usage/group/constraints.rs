//! What a group document must meet beyond its schema.

use std::collections::HashSet;

use roxmltree::Node;

use super::{
    namespace::{GROUP_EXTENSION, GROUP_INFO},
    schema::xcapd::{OF_A_MEMBER, OF_THE_GROUP},
};
use crate::{
    schema::{
        Report, common_policy, phrase,
        tree::{self, child, children, quote, tag, trim},
    },
    sip::identity::Identity,
    usage::common::ValidationContext,
    xml::namespace_of,
};

pub(super) fn check(root: Node, _: &dyn ValidationContext, report: &mut Report) {
    common_policy::check_rule_ids(root, report);
    let Some(group) = child(root, "list-service") else {
        return;
    };
    check_maximum_duration(group, report);
    check_our_elements(group, OF_THE_GROUP, report);
    let Some(list) = child(group, "list") else {
        return;
    };
    let mut members = HashSet::new();
    for entry in children(list, "entry") {
        check_our_elements(entry, OF_A_MEMBER, report);
        // Two spellings of one identity would be one member with two sets of rights.
        if let Some(uri) = tree::attribute(entry, "uri")
            && trim(uri)
                .parse::<Identity>()
                .is_ok_and(|id| !members.insert(id))
        {
            let detail = format!("{} is already a member", quote(uri));
            report.constraint(entry, phrase::DUPLICATE_ENTRY, detail);
        }
    }
    let mut anchors = HashSet::new();
    for external in children(list, "external") {
        if let Some(anchor) = tree::attribute(external, "anchor")
            && !anchors.insert(anchor)
        {
            let detail = format!("{} is already listed", quote(anchor));
            report.constraint(external, phrase::DUPLICATE_ENTRY, detail);
        }
    }
}

/// A call to which members are invited must have an end.
fn check_maximum_duration(group: Node, report: &mut Report) {
    let find = |name| group.children().find(|c| tree::is(*c, GROUP_INFO, name));
    if let Some(invite) = find("on-network-invite-members")
        && matches!(trim(&tree::text(invite)), "true" | "1")
        && find("on-network-maximum-duration").is_none()
    {
        let detail = format!(
            "{} is true, which needs <on-network-maximum-duration>",
            tag(invite)
        );
        report.constraint(invite, phrase::MISSING_ELEMENT, detail);
    }
}

/// A wildcard would take our elements anywhere, and any number of times.
fn check_our_elements(parent: Node, allowed: &[&str], report: &mut Report) {
    let mut seen = Vec::new();
    for node in parent
        .children()
        .filter(|c| namespace_of(*c) == GROUP_EXTENSION)
    {
        let name = node.tag_name().name();
        if seen.contains(&name) {
            let detail = format!("{} takes one {}", tag(parent), tag(node));
            report.constraint(node, phrase::DUPLICATE, detail);
        } else if allowed.contains(&name) {
            seen.push(name);
        } else if OF_THE_GROUP.contains(&name) || OF_A_MEMBER.contains(&name) {
            let detail = format!("{} does not take {}", tag(parent), tag(node));
            report.constraint(node, phrase::UNEXPECTED_ELEMENT, detail);
        }
    }
}
