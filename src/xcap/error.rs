//! The body of a 409 response (RFC 4825 §11).

use std::fmt;

use roxmltree::Node;

use crate::xml::{self, Writer, XmlError, XmlErrorKind};

const NAMESPACE: &str = "urn:ietf:params:xml:ns:xcap-error";

/// Why a write was refused.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Conflict {
    pub(crate) kind: ConflictKind,
    pub(crate) phrase: Option<String>,
    /// Sent as an XML comment, since the schema has no room for it.
    pub(crate) detail: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum ConflictKind {
    NotWellFormed,
    NotXmlFrag,
    NoParent {
        /// The percent-encoded URI of the closest ancestor that exists.
        ancestor: Option<String>,
    },
    SchemaValidationError,
    NotXmlAttValue,
    CannotInsert,
    CannotDelete,
    /// At least one.
    UniquenessFailure(Vec<Exists>),
    ConstraintFailure,
    NotUtf8,
    /// Another server's own condition.
    Extension,
}

/// A value that is not unique.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Exists {
    /// A percent-encoded node selector, with its query if it has prefixes.
    pub(crate) field: String,
    /// Values that are free.
    pub(crate) alt_values: Vec<String>,
}

impl ConflictKind {
    /// The name of its element.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::NotWellFormed => "not-well-formed",
            Self::NotXmlFrag => "not-xml-frag",
            Self::NoParent { .. } => "no-parent",
            Self::SchemaValidationError => "schema-validation-error",
            Self::NotXmlAttValue => "not-xml-att-value",
            Self::CannotInsert => "cannot-insert",
            Self::CannotDelete => "cannot-delete",
            Self::UniquenessFailure(_) => "uniqueness-failure",
            Self::ConstraintFailure => "constraint-failure",
            Self::NotUtf8 => "not-utf-8",
            Self::Extension => "extension",
        }
    }

    fn write(&self, phrase: Option<&str>, xml: &mut Writer) {
        let (name, phrase) = (self.name(), phrase.map(|phrase| ("phrase", phrase)));
        match self {
            Self::NoParent {
                ancestor: Some(uri),
            } => xml
                .start(name, phrase)
                .element("ancestor", [], uri)
                .end(name),
            Self::UniquenessFailure(duplicates) => {
                xml.start(name, phrase);
                for exists in duplicates {
                    xml.start("exists", [("field", &*exists.field)]);
                    for value in &exists.alt_values {
                        xml.element("alt-value", [], value);
                    }
                    xml.end("exists");
                }
                xml.end(name)
            }
            _ => xml.empty(name, phrase),
        }
        .raw("\n");
    }

    fn read(element: Node) -> Option<Self> {
        let children = || element.children().filter(Node::is_element);
        let text = |node: Node| node.text().unwrap_or_default().to_owned();
        let exists = |node: Node| Exists {
            field: node.attribute("field").unwrap_or_default().to_owned(),
            alt_values: node.children().filter(Node::is_element).map(text).collect(),
        };
        [
            Self::NotWellFormed,
            Self::NotXmlFrag,
            Self::NoParent {
                ancestor: children().next().map(text),
            },
            Self::SchemaValidationError,
            Self::NotXmlAttValue,
            Self::CannotInsert,
            Self::CannotDelete,
            Self::UniquenessFailure(children().map(exists).collect()),
            Self::ConstraintFailure,
            Self::NotUtf8,
            Self::Extension,
        ]
        .into_iter()
        .find(|kind| element.has_tag_name((NAMESPACE, kind.name())))
    }
}

impl Conflict {
    pub(crate) const MIME: &str = "application/xcap-error+xml";

    pub(crate) fn new(kind: ConflictKind, phrase: impl Into<String>) -> Self {
        Self {
            kind,
            phrase: Some(phrase.into()),
            detail: None,
        }
    }

    pub(crate) fn with_detail(mut self, detail: impl Into<String>) -> Self {
        self.detail = Some(detail.into());
        self
    }

    pub(crate) fn to_xml(&self) -> String {
        let mut xml = Writer::document("\n");
        xml.start("xcap-error", [("xmlns", NAMESPACE)]).raw("\n");
        self.kind.write(self.phrase.as_deref(), &mut xml);
        if let Some(detail) = &self.detail {
            xml.comment(detail).raw("\n");
        }
        xml.end("xcap-error").raw("\n").finish()
    }

    /// Reads any server's report. `None` if it is not one.
    pub(crate) fn from_xml(body: &[u8]) -> Option<Self> {
        let document = xml::parse(body, &xml::Limits::default()).ok()?;
        let element = document.root_element().first_element_child()?;
        let comment = document.descendants().find(Node::is_comment);
        Some(Self {
            kind: ConflictKind::read(element)?,
            phrase: element.attribute("phrase").map(str::to_owned),
            detail: comment.and_then(|node| Some(node.text()?.trim().to_owned())),
        })
    }
}

impl From<XmlError> for Conflict {
    fn from(error: XmlError) -> Self {
        let kind = match error.kind {
            XmlErrorKind::NotUtf8 => ConflictKind::NotUtf8,
            XmlErrorKind::NotWellFormed
            | XmlErrorKind::DuplicateAttribute
            | XmlErrorKind::Doctype => ConflictKind::NotWellFormed,
            XmlErrorKind::TooDeep | XmlErrorKind::TooLarge => ConflictKind::ConstraintFailure,
        };
        let detail = error.to_string();
        Self::new(kind, error.message).with_detail(detail)
    }
}

impl fmt::Display for Conflict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.kind.name())?;
        match (&self.phrase, &self.detail) {
            (Some(phrase), Some(detail)) if !detail.contains(phrase) => {
                write!(f, ": {phrase} ({detail})")
            }
            (_, Some(text)) | (Some(text), None) => write!(f, ": {text}"),
            (None, None) => Ok(()),
        }
    }
}

impl std::error::Error for Conflict {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_report_is_read_back_as_it_was_written() {
        let exists = Exists {
            field: "a/p:b/@uri?xmlns(p=urn:x&y)".into(),
            alt_values: vec!["sip:<1>@x".into(), "sip:2@x".into()],
        };
        let ancestor = Some("a/b%5B1%5D".into());
        for kind in [
            ConflictKind::UniquenessFailure(vec![exists]),
            ConflictKind::NoParent { ancestor },
            ConflictKind::NotUtf8,
        ] {
            let conflict = Conflict::new(kind, "a \"<phrase>\"").with_detail("line 3: <b> & so on");
            assert_eq!(
                Conflict::from_xml(conflict.to_xml().as_bytes()),
                Some(conflict)
            );
        }
    }

    #[test]
    fn a_detail_cannot_end_its_comment() {
        let conflict = Conflict::new(ConflictKind::ConstraintFailure, "x").with_detail("--><a/>-");
        let read = Conflict::from_xml(conflict.to_xml().as_bytes()).unwrap();
        assert_eq!(read.detail.as_deref(), Some("- -><a/>-"));
    }
}
