//! What a NOTIFY says.

use super::{Error, limits::LIMITS};
use crate::diff::{self, DocumentEdit, ParsedBody, ParsedItem};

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
    /// The new version, given the one with the previous ETag. It equals the server's as
    /// canonical XML, and may differ in such things as quotes.
    pub fn apply(&self, document: &[u8]) -> Result<Vec<u8>, Error> {
        diff::apply(document, &self.0, &LIMITS).map_err(|error| Error::Protocol(error.to_string()))
    }

    /// The `<document>` element that holds the operations.
    pub fn as_xml(&self) -> &str {
        &self.0
    }
}

impl Notification {
    /// Reads an `application/xcap-diff+xml` body. [`Self::full_state`] is false.
    pub fn parse(body: &[u8]) -> Result<Self, Error> {
        let report = ParsedBody::parse(body, &LIMITS)
            .map_err(|error| Error::Protocol(format!("bad xcap-diff body: {error}")))?;
        Ok(Self {
            xcap_root: report.xcap_root,
            full_state: false,
            changes: report.entries.into_iter().map(Change::of).collect(),
        })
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

    fn of(entry: ParsedItem) -> Self {
        let unquoted = |etag: Option<String>| Some(etag?.trim_matches('"').to_owned());
        match entry {
            ParsedItem::Document {
                sel,
                previous,
                new,
                edit,
            } => Self::Document {
                uri: sel,
                previous_etag: unquoted(previous),
                new_etag: unquoted(new),
                edit: match edit {
                    DocumentEdit::NotGiven => Edit::Unknown,
                    DocumentEdit::BodyNotChanged => Edit::BodyNotChanged,
                    DocumentEdit::Patch(xml) => Edit::Patch(Patch(xml)),
                },
            },
            ParsedItem::Element {
                sel,
                exists,
                content,
            } => Self::Element {
                uri: sel,
                exists,
                content,
            },
            ParsedItem::Attribute { sel, value } => Self::Attribute { uri: sel, value },
        }
    }
}
