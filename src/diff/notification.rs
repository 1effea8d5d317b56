//! Reading an `xcap-diff` document, from any server.

use roxmltree::Node;

use super::{limits::around, wrapper::NAMESPACE};
use crate::xml::{self, Limits, XmlError};

/// The body of one NOTIFY (RFC 5874).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Notification {
    /// What the server says that relative URIs are relative to.
    pub xcap_root: String,
    /// It may follow a SUBSCRIBE, and then lists all that exists and omits what is gone.
    /// SIP does not mark such a NOTIFY, so one that crosses a refresh can be taken for it.
    pub full_state: bool,
    /// In the order that they happened.
    pub changes: Vec<Change>,
}

/// The state of one document, element or attribute. ETags have no quotes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Change {
    /// A document exists, changed or was removed.
    Document {
        /// As subscribed, or relative to the XCAP root for a member of a collection.
        uri: String,
        /// The ETag last notified, if any.
        previous_etag: Option<String>,
        /// `None` if the document was removed.
        new_etag: Option<String>,
        /// How to get from the one version to the other.
        edit: Edit,
    },
    /// An element exists or was removed.
    Element {
        /// As subscribed.
        uri: String,
        /// False if it was removed.
        exists: bool,
        /// The element, declaring its namespaces. `None` if it was too large to send.
        content: Option<String>,
    },
    /// An attribute exists or was removed.
    Attribute {
        /// As subscribed.
        uri: String,
        /// `None` if it was removed.
        value: Option<String>,
    },
}

/// How a document changed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Edit {
    /// The server does not say; fetch the document.
    Unknown,
    /// Only the ETag and the spelling changed.
    BodyNotChanged,
    /// By these operations.
    Patch(Patch),
}

/// Operations of RFC 5261.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Patch(String);

impl Patch {
    /// The `<document>` element that holds the operations.
    pub fn as_xml(&self) -> &str {
        &self.0
    }
}

impl Change {
    /// The `sel` that the server gave.
    pub fn uri(&self) -> &str {
        let (Self::Document { uri, .. } | Self::Element { uri, .. } | Self::Attribute { uri, .. }) =
            self;
        uri
    }

    /// Whether it reports something that no longer exists, or may no longer be read.
    pub fn is_removal(&self) -> bool {
        match self {
            Self::Document { new_etag, .. } => new_etag.is_none(),
            Self::Element { exists, .. } => !exists,
            Self::Attribute { value, .. } => value.is_none(),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum BodyError {
    #[error(transparent)]
    Xml(#[from] XmlError),
    #[error("the root element is not xcap-diff")]
    OtherRoot,
    #[error("an element lacks its {0} attribute")]
    Missing(&'static str),
}

impl Notification {
    /// `limits` are those of the documents that it may report.
    pub(crate) fn read(body: &[u8], limits: &Limits) -> Result<Self, BodyError> {
        let document = xml::parse(body, &around(limits))?;
        let root = document.root_element();
        if !root.has_tag_name((NAMESPACE, "xcap-diff")) {
            return Err(BodyError::OtherRoot);
        }
        let xcap_root = plain(root, "xcap-root").ok_or(BodyError::Missing("xcap-root"))?;
        let changes = ours(root).filter_map(|child| change(child).transpose());
        Ok(Self {
            xcap_root,
            full_state: false,
            changes: changes.collect::<Result<_, _>>()?,
        })
    }
}

fn change(node: Node) -> Result<Option<Change>, BodyError> {
    let sel = plain(node, "sel").ok_or(BodyError::Missing("sel"));
    // `exist` is how the text of RFC 5875 §4.7 spells it.
    let exists = plain(node, "exists").or_else(|| plain(node, "exist"));
    let exists = !matches!(exists.as_deref().map(str::trim), Some("0" | "false"));
    let etag = |name| Some(plain(node, name)?.trim_matches('"').to_owned());
    Ok(Some(match node.tag_name().name() {
        "document" => Change::Document {
            uri: sel?,
            previous_etag: etag("previous-etag"),
            new_etag: etag("new-etag"),
            edit: match ours(node).next().map(|child| child.tag_name().name()) {
                None => Edit::Unknown,
                Some("body-not-changed") => Edit::BodyNotChanged,
                Some(_) => Edit::Patch(Patch(xml::standalone(node))),
            },
        },
        "element" => Change::Element {
            uri: sel?,
            exists,
            content: node.first_element_child().map(xml::standalone),
        },
        "attribute" => Change::Attribute {
            uri: sel?,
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
