//! The operations between two start tags.

use std::collections::BTreeMap;

use roxmltree::Node;

use super::builder::{Attempt, PatchBuilder, ReplaceInstead};
use crate::xml::{self, StartTag, escape_text};

/// Gives the prefixes to undeclare once nothing inside uses them.
pub(super) fn compare<'a>(
    builder: &mut PatchBuilder,
    old: Node<'a, '_>,
    new: Node<'a, '_>,
) -> Attempt<Vec<&'a str>> {
    let (old_tag, new_tag) = (StartTag::of(old), StartTag::of(new));
    if old_tag.as_str() == new_tag.as_str() {
        return Ok(Vec::new());
    }
    if old_tag.name != new_tag.name {
        return Err(ReplaceInstead);
    }
    let undeclared = compare_declarations(builder, old, new)?;
    let (olds, news) = (attributes(old), attributes(new));
    // Removals come first: an attribute may return with another prefix for the same namespace.
    for name in olds.keys().filter(|name| !news.contains_key(*name)) {
        builder.remove(&format!("@{name}"), None, binding(old, name).as_slice())?;
    }
    for (name, value) in &news {
        let (step, content, binding) = (format!("@{name}"), escape_text(value), binding(new, name));
        match olds.get(name) {
            Some(old_value) if old_value == value => {}
            Some(_) => builder.replace(&step, &content, binding.as_slice())?,
            None => builder.add("", Some(("type", &step)), &content, binding.as_slice())?,
        }
    }
    Ok(undeclared)
}

/// A prefix may come or go if it hides no other. Any other change alters the names below.
fn compare_declarations<'a>(
    builder: &mut PatchBuilder,
    old: Node<'a, '_>,
    new: Node<'a, '_>,
) -> Attempt<Vec<&'a str>> {
    let (olds, news) = (declarations(old), declarations(new));
    let hides_nothing = |prefix: &str| {
        let mut parents = old.parent().into_iter().chain(new.parent());
        !matches!(prefix, "" | "xml")
            && parents.all(|parent| parent.lookup_namespace_uri(Some(prefix)).is_none())
    };
    for (prefix, uri) in &news {
        match olds.get(prefix) {
            Some(old_uri) if old_uri == uri => {}
            None if hides_nothing(prefix) => {
                let kind = format!("namespace::{prefix}");
                builder.add("", Some(("type", &kind)), &escape_text(uri), &[])?;
            }
            _ => return Err(ReplaceInstead),
        }
    }
    let mut gone: Vec<_> = olds.into_keys().collect();
    gone.retain(|prefix| !news.contains_key(prefix));
    let can_go = gone.iter().copied().all(hides_nothing);
    can_go.then_some(gone).ok_or(ReplaceInstead)
}

/// By the name as written.
fn attributes<'a>(element: Node<'a, '_>) -> BTreeMap<&'a str, &'a str> {
    let text = element.document().input_text();
    let attributes = element.attributes();
    attributes
        .map(|attribute| (&text[attribute.range_qname()], attribute.value()))
        .collect()
}

fn declarations<'a>(element: Node<'a, '_>) -> BTreeMap<&'a str, &'a str> {
    let uri = |prefix: &str| element.lookup_namespace_uri(Some(prefix).filter(|p| !p.is_empty()));
    StartTag::of(element)
        .attributes()
        .filter_map(|attribute| attribute.declares())
        .map(|prefix| (prefix, uri(prefix).unwrap_or_default()))
        .collect()
}

fn binding<'a>(element: Node<'a, '_>, name: &'a str) -> Option<(&'a str, &'a str)> {
    let (prefix, _) = xml::split_qname(name);
    Some((prefix, element.lookup_namespace_uri(Some(prefix))?))
}
