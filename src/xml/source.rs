//! Parsed nodes as they are written, and what it takes to move them elsewhere.

use roxmltree::{Attribute, Node};

use super::{escape::escape_attribute, tag::StartTag};

/// An element, comment or processing instruction, byte for byte.
pub(crate) fn source<'a>(node: Node<'_, 'a>) -> &'a str {
    &node.document().input_text()[node.range()]
}

/// A text node, byte for byte. Its own range stops at the first CDATA boundary.
pub(crate) fn text_source<'a>(text: Node<'_, 'a>) -> &'a str {
    let input = text.document().input_text();
    let end = match (text.next_sibling(), text.parent()) {
        (Some(next), _) => Some(next.range().start),
        (None, parent) => parent.and_then(|parent| input[..parent.range().end].rfind('<')),
    };
    &input[text.range().start..end.unwrap_or(text.range().end)]
}

/// An element's namespace; empty if it has none, whether or not by `xmlns=""`.
pub(crate) fn namespace_of<'a>(element: Node<'a, '_>) -> &'a str {
    element.tag_name().namespace().unwrap_or_default()
}

/// The attribute in exactly this namespace. `Node::attribute("name")` matches any namespace.
pub(crate) fn attribute<'a, 'input>(
    element: Node<'a, 'input>,
    namespace: &str,
    name: &str,
) -> Option<Attribute<'a, 'input>> {
    element
        .attributes()
        .find(|found| found.name() == name && found.namespace().unwrap_or_default() == namespace)
}

/// The name of the attribute that declares `prefix`, which is empty for the default namespace.
pub(crate) fn declaration_name(prefix: &str) -> String {
    let colon = if prefix.is_empty() { "" } else { ":" };
    ["xmlns", colon, prefix].concat()
}

/// A namespace declaration, with a space before it, to splice into a start tag.
pub(crate) fn declaration(prefix: &str, uri: &str) -> String {
    format!(
        " {}=\"{}\"",
        declaration_name(prefix),
        escape_attribute(uri)
    )
}

/// The prefixes and namespaces in scope at `parent` that `content` may rely on. The default
/// comes first, even if empty. Searching the text also finds prefixes in values, as in `xsi:type`.
pub(crate) fn inherited<'a>(parent: Node<'a, '_>, content: &str) -> Vec<(&'a str, &'a str)> {
    let mut bindings = vec![("", parent.default_namespace().unwrap_or_default())];
    for namespace in parent.namespaces() {
        if let Some(prefix) = namespace.name()
            && prefix.len() < content.len()
            && content.contains(&format!("{prefix}:"))
        {
            bindings.push((prefix, namespace.uri()));
        }
    }
    bindings
}

/// An element as a document of its own, declaring what it inherited.
pub(crate) fn standalone(element: Node) -> String {
    let tag = StartTag::of(element);
    let whole = source(element);
    let (name, rest) = whole.split_at(tag.name_end() - tag.start);
    let mut text = String::from(name);
    for (prefix, uri) in inherited(element.parent().unwrap_or(element), whole) {
        if !uri.is_empty() && !tag.attributes().any(|own| own.declares() == Some(prefix)) {
            text += &declaration(prefix, uri);
        }
    }
    text + rest
}

/// Appends content that was not next to `left` before, so that each side keeps its meaning:
/// the two must not form `]]>`, nor one line end out of two.
pub(crate) fn join_text(left: &mut String, right: &str) {
    if left.ends_with('\r') && right.starts_with('\n') {
        left.push('\n');
    }
    let closes = |before: &str, after: &str| left.ends_with(before) && right.starts_with(after);
    if closes("]]", ">") || closes("]", "]>") {
        left.push_str(&right.replacen('>', "&gt;", 1));
    } else {
        left.push_str(right);
    }
}

/// Namespace declarations for an element that is being written.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Declarations(Vec<(String, String)>);

impl Declarations {
    /// From prefixes and their namespaces.
    pub(crate) fn new<'a>(bindings: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let declare = |(prefix, uri): (&str, &str)| (declaration_name(prefix), uri.to_owned());
        Self(bindings.into_iter().map(declare).collect())
    }

    pub(crate) fn attributes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, uri)| (&**name, &**uri))
    }
}
