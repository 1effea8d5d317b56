//! The constraints of TS 24.384 §7.5.2 (draft and Release 13) and TS 24.484 §8.4.2.

use std::collections::HashSet;

use roxmltree::Node;

use super::{generation, priority};
use crate::{
    schema::{
        Report, phrase,
        tree::{self, at, child, children, quote, tag},
    },
    usage::common::{ValidationContext, domain},
};

/// Elements that the schema allows and the specification tells servers to ignore.
const IGNORED: [&str; 2] = [
    "common/private-call/hang-time",
    "off-network/private-call/max-duration-without-floor-control",
];

pub(super) fn check(root: Node, context: &dyn ValidationContext, report: &mut Report) {
    let Some(params) = child(root, "service-configuration-params") else {
        let detail = format!("{} needs <service-configuration-params>", tag(root));
        return report.constraint(root, phrase::MISSING_ELEMENT, detail);
    };
    let sections = ["common", "on-network", "off-network"];
    if sections.iter().all(|name| child(params, name).is_none()) {
        let detail = format!(
            "{} needs <common>, <on-network> or <off-network>",
            tag(params)
        );
        report.constraint(params, phrase::MISSING_ELEMENT, detail);
    }
    domain::check(params, context, report);
    generation::check(root, params, report);
    if let Some(on_network) = child(params, "on-network") {
        priority::check(on_network, report);
        warn_of_repeated_aliases(on_network, report);
    }
    for path in IGNORED {
        if let Some(node) = at(params, path) {
            report.warning(node, format!("{path} has no effect"));
        }
    }
}

fn warn_of_repeated_aliases(on_network: Node, report: &mut Report) {
    let mut seen = HashSet::new();
    let aliases = at(on_network, "anyExt/functional-alias-list")
        .into_iter()
        .flat_map(|list| children(list, "functional-alias-entry"))
        .filter_map(|entry| child(entry, "functional-alias"));
    for alias in aliases {
        let text = tree::text(alias);
        if !seen.insert(tree::trim(&text).to_owned()) {
            report.warning(
                alias,
                format!("functional alias {} is listed twice", quote(&text)),
            );
        }
    }
}
