//! Reading an `xcap-diff` document, from any server.

use roxmltree::Node;

use super::{limits::around, wrapper::NAMESPACE};
use crate::xml::{self, Fault, Limits};

#[derive(Debug)]
pub(crate) struct ParsedBody {
    pub(crate) xcap_root: String,
    pub(crate) entries: Vec<ParsedItem>,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum ParsedItem {
    Document {
        sel: String,
        previous: Option<String>,
        new: Option<String>,
        edit: DocumentEdit,
    },
    Element {
        sel: String,
        exists: bool,
        /// With the declarations that it needs. `None` if it was left out.
        content: Option<String>,
    },
    Attribute {
        sel: String,
        /// `None` if it was removed.
        value: Option<String>,
    },
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum DocumentEdit {
    NotGiven,
    BodyNotChanged,
    /// The `<document>` element, as a diff document for [`super::apply`].
    Patch(String),
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum BodyError {
    #[error(transparent)]
    Xml(#[from] Fault),
    #[error("the root element is not xcap-diff")]
    OtherRoot,
    #[error("an element lacks its {0} attribute")]
    Missing(&'static str),
}

impl ParsedBody {
    /// `limits` are those of the documents that it may report.
    pub(crate) fn parse(body: &[u8], limits: &Limits) -> Result<Self, BodyError> {
        let document = xml::parse(body, &around(limits))?;
        let root = document.root_element();
        if !root.has_tag_name((NAMESPACE, "xcap-diff")) {
            return Err(BodyError::OtherRoot);
        }
        let xcap_root = plain(root, "xcap-root").ok_or(BodyError::Missing("xcap-root"))?;
        let entries = ours(root).filter_map(|child| entry(child).transpose());
        Ok(Self {
            xcap_root,
            entries: entries.collect::<Result<_, _>>()?,
        })
    }
}

fn entry(node: Node) -> Result<Option<ParsedItem>, BodyError> {
    let sel = plain(node, "sel").ok_or(BodyError::Missing("sel"));
    // `exist` is how the text of RFC 5875 §4.7 spells it.
    let exists = plain(node, "exists").or_else(|| plain(node, "exist"));
    let exists = !matches!(exists.as_deref().map(str::trim), Some("0" | "false"));
    Ok(Some(match node.tag_name().name() {
        "document" => ParsedItem::Document {
            sel: sel?,
            previous: plain(node, "previous-etag"),
            new: plain(node, "new-etag"),
            edit: match ours(node).next().map(|child| child.tag_name().name()) {
                None => DocumentEdit::NotGiven,
                Some("body-not-changed") => DocumentEdit::BodyNotChanged,
                Some(_) => DocumentEdit::Patch(xml::standalone(node)),
            },
        },
        "element" => ParsedItem::Element {
            sel: sel?,
            exists,
            content: node.first_element_child().map(xml::standalone),
        },
        "attribute" => ParsedItem::Attribute {
            sel: sel?,
            value: exists.then(|| {
                let texts = node.children().filter(Node::is_text);
                texts.filter_map(|text| text.text()).collect()
            }),
        },
        _ => return Ok(None),
    }))
}

/// Extensions from other namespaces are ignored (RFC 5874 §3).
fn ours<'a, 'input>(parent: Node<'a, 'input>) -> impl Iterator<Item = Node<'a, 'input>> {
    parent
        .children()
        .filter(|child| xml::namespace_of(*child) == NAMESPACE)
}

fn plain(element: Node, name: &str) -> Option<String> {
    xml::attribute(element, "", name).map(|attribute| attribute.value().to_owned())
}
