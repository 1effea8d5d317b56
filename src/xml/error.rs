//! Why some bytes are not a document that we read.

use roxmltree::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum XmlErrorKind {
    NotUtf8,
    NotWellFormed,
    DuplicateAttribute,
    Doctype,
    TooDeep,
    /// In bytes, attributes or namespaces.
    TooLarge,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {message}")]
pub(crate) struct XmlError {
    pub(crate) kind: XmlErrorKind,
    /// From 1.
    pub(crate) line: u32,
    pub(crate) message: String,
}

/// Messages quote names from the document, which may be as long as it is.
const MAX_MESSAGE: usize = 300;

impl XmlError {
    pub(crate) fn new(kind: XmlErrorKind, line: u32, message: impl Into<String>) -> Self {
        let mut message = message.into();
        if message.len() > MAX_MESSAGE {
            message.truncate(message.floor_char_boundary(MAX_MESSAGE));
            message.push('…');
        }
        Self {
            kind,
            line,
            message,
        }
    }

    /// An error at the place that follows `before`.
    pub(super) fn after(kind: XmlErrorKind, before: &[u8], message: impl Into<String>) -> Self {
        let line = memchr::memchr_iter(b'\n', before).count() + 1;
        Self::new(kind, u32::try_from(line).unwrap_or(u32::MAX), message)
    }

    pub(super) fn of_parser(error: &Error, text: &str) -> Self {
        use XmlErrorKind::{Doctype, DuplicateAttribute, NotWellFormed, TooLarge};
        let at_end = |message| Self::after(NotWellFormed, text.trim_end().as_bytes(), message);
        let message = match error {
            Error::NoRootNode if text.is_empty() => return at_end("the document is empty"),
            Error::NoRootNode => return at_end("the document has no root element"),
            Error::UnclosedRootNode | Error::UnexpectedEndOfStream => {
                return at_end("the document ends before its root element is closed");
            }
            Error::UnexpectedCloseTag(open, close, _) => {
                format!("<{open}> is closed by </{close}>; expected </{open}>")
            }
            Error::UnexpectedDeclaration(_) => {
                "nothing may come before the XML declaration, not even white space".into()
            }
            Error::MalformedEntityReference(_) => {
                "'&' starts no valid reference; write &amp; for the character itself".into()
            }
            Error::UnknownToken(_) => "unknown markup, or content outside the root element".into(),
            Error::DuplicatedAttribute(name, _) => format!("the attribute '{name}' is given twice"),
            _ => (error.to_string()).replace(&format!(" at {}", error.pos()), ""),
        };
        let kind = match error {
            Error::DuplicatedAttribute(..) => DuplicateAttribute,
            Error::DtdDetected => Doctype,
            Error::NodesLimitReached
            | Error::AttributesLimitReached
            | Error::NamespacesLimitReached => TooLarge,
            _ => NotWellFormed,
        };
        Self::new(kind, error.pos().row, message)
    }
}
