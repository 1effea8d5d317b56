//! Uniqueness within a resource list (RFC 4826 §3.4.5).

use std::{
    cell::LazyCell,
    collections::{HashMap, HashSet},
};

use roxmltree::Node;

use super::schema::{NAMESPACE, ROOT_NAME};
use crate::{
    schema::{
        Report,
        tree::{self, quote, tag},
    },
    usage::common::ValidationContext,
    xcap::error::Exists,
    xml::namespace_of,
};

pub(super) fn check(root: Node, _: &dyn ValidationContext, report: &mut Report) {
    unique_among_siblings(root, &mut Vec::new(), report);
}

/// `path` holds the position of each list from the root down to `parent`.
fn unique_among_siblings(parent: Node, path: &mut Vec<usize>, report: &mut Report) {
    let items = || {
        let own = parent.children().filter(|c| namespace_of(*c) == NAMESPACE);
        own.filter_map(|item| Some((item, key_of(item.tag_name().name())?)))
    };
    let mut seen = HashSet::new();
    let mut positions = HashMap::new();
    let taken = LazyCell::new(|| {
        let lists = tree::children(parent, "list");
        let names = lists.filter_map(|list| tree::attribute(list, "name"));
        names.collect::<HashSet<_>>()
    });
    let mut suffixes = 2_usize..;
    let mut free_name = |like: &str| {
        let stem = tree::shorten(like);
        let mut candidates = suffixes.by_ref().map(|suffix| format!("{stem}-{suffix}"));
        candidates.find(|candidate| !taken.contains(candidate.as_str()))
    };
    for (item, key) in items() {
        let position = positions.entry(key).or_insert(0);
        *position += 1;
        if let Some(value) = tree::attribute(item, key)
            && !seen.insert((key, value))
        {
            report.duplicate(item, || {
                let lists: String = path.iter().map(|n| format!("/list%5B{n}%5D")).collect();
                let name = item.tag_name().name();
                let exists = Exists {
                    field: format!("{ROOT_NAME}{lists}/{name}%5B{position}%5D/@{key}"),
                    // Only a name is the writer's to choose freely.
                    alt_values: Vec::from_iter((key == "name").then(|| free_name(value)).flatten()),
                };
                let detail = format!("an earlier {} has the {key} {}", tag(item), quote(value));
                (detail, exists)
            });
        }
        if key == "name" {
            path.push(*position);
            unique_among_siblings(item, path, report);
            path.pop();
        }
    }
}

/// The attribute that tells an element from its siblings.
fn key_of(element: &str) -> Option<&'static str> {
    match element {
        "list" => Some("name"),
        "entry" => Some("uri"),
        "entry-ref" => Some("ref"),
        "external" => Some("anchor"),
        _ => None,
    }
}
