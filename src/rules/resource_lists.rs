//! Resource lists (RFC 4826).

use std::collections::{HashMap, HashSet};

use roxmltree::Node;

use super::{
    context::Context,
    findings::Report,
    namespace::RESOURCE_LISTS,
    phrase,
    schema::{
        Schema, Unknown, Vocabulary,
        model::*,
        value::{self, Verdict, Wrong},
    },
    tree::{self, namespace_of, quote, tag, trim},
};
use crate::xcap::error::Exists;

const ROOT_NAME: &str = "resource-lists";

pub(super) static SCHEMA: Schema = Schema {
    namespace: RESOURCE_LISTS,
    root: ROOT_NAME,
    ty: &ROOT,
    unknown: Unknown::Refused,
};

pub(super) static VOCABULARY: Vocabulary = Vocabulary {
    namespace: RESOURCE_LISTS,
    elements: &[(&ROOT, &[ROOT_NAME])],
    attributes: &[],
};

static ROOT: Type = sequence(&[many("list", &LIST)]);

static LIST: Type = sequence(&[
    optional("display-name", &DISPLAY_NAME),
    any_of(&[
        element("list", &LIST),
        element("external", &EXTERNAL),
        element("entry", &ENTRY),
        element("entry-ref", &ENTRY_REF),
    ]),
    FOREIGN,
])
.with(&[attribute("name", value::string)])
.foreign_attributes();

pub(super) const DISPLAY_NAME: Type = STRING.with(&[LANG]);
/// What an entry of any kind holds, in a resource list or in a group.
pub(super) const ITEM: Type = sequence(&[optional("display-name", &DISPLAY_NAME), FOREIGN])
    .foreign_attributes()
    .of(RESOURCE_LISTS);
pub(super) const ENTRY: Type = ITEM.with(&[attribute("uri", value::uri).required()]);
pub(super) const EXTERNAL: Type = ITEM.with(&[attribute("anchor", http_uri)]);
const ENTRY_REF: Type = ITEM.with(&[attribute("ref", relative_path).required()]);

/// §3.4.5.
fn http_uri(text: &str) -> Verdict {
    value::uri(text)?;
    let is_http = trim(text).split_once("://").is_some_and(|(scheme, rest)| {
        (scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https"))
            && rest.starts_with(|c| !"/?#".contains(c))
    });
    if is_http {
        return Ok(());
    }
    Err(Wrong::constraint(
        phrase::URI_SYNTAX,
        "an absolute HTTP URI",
    ))
}

/// §3.4.5.
fn relative_path(text: &str) -> Verdict {
    value::uri(text)?;
    let text = trim(text);
    if value::scheme(text).is_none() && text.starts_with(|c| c != '/') {
        return Ok(());
    }
    Err(Wrong::constraint(
        phrase::URI_SYNTAX,
        "a path relative to the XCAP root",
    ))
}

pub(super) fn constraints(root: Node, _: &dyn Context, report: &mut Report) {
    unique_among_siblings(root, &mut Vec::new(), report);
}

/// §3.4.5. `path` holds the position of each list from the root down to `parent`.
fn unique_among_siblings(parent: Node, path: &mut Vec<usize>, report: &mut Report) {
    let items = || {
        let own = parent
            .children()
            .filter(|c| namespace_of(*c) == RESOURCE_LISTS);
        own.filter_map(|item| Some((item, key_of(item.tag_name().name())?)))
    };
    let mut seen = HashSet::new();
    let mut positions = HashMap::new();
    let mut free_names = None;
    for (item, key) in items() {
        let position = positions.entry(key).or_insert(0);
        *position += 1;
        if let Some(value) = tree::attribute(item, key)
            && !seen.insert((key, value))
        {
            report.duplicate(item, phrase::NOT_UNIQUE, || {
                let lists: String = path.iter().map(|n| format!("/list%5B{n}%5D")).collect();
                let name = item.tag_name().name();
                let exists = Exists {
                    field: format!("{ROOT_NAME}{lists}/{name}%5B{position}%5D/@{key}"),
                    // Only a name is the writer's to choose freely.
                    alt_values: (key == "name")
                        .then(|| {
                            free_names
                                .get_or_insert_with(|| FreeNames::among(parent))
                                .like(value)
                        })
                        .into_iter()
                        .collect(),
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

/// Makes names that no list of one parent has.
struct FreeNames<'a> {
    taken: HashSet<&'a str>,
    last_suffix: usize,
}

impl<'a> FreeNames<'a> {
    fn among(parent: Node<'a, '_>) -> Self {
        let lists = tree::children(parent, "list");
        Self {
            taken: lists
                .filter_map(|list| tree::attribute(list, "name"))
                .collect(),
            last_suffix: 1,
        }
    }

    fn like(&mut self, name: &str) -> String {
        let stem = tree::shorten(name);
        loop {
            self.last_suffix += 1;
            let candidate = format!("{stem}-{}", self.last_suffix);
            if !self.taken.contains(candidate.as_str()) {
                return candidate;
            }
        }
    }
}
