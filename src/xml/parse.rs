//! Parsing a document within limits.

use roxmltree::Document;

use super::{
    encoding::{as_utf8, lacks_space},
    error::{XmlError, XmlErrorKind},
    guard,
};

/// How much XML is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Limits {
    /// A document is parsed whole, into a tree several times its size.
    pub(crate) max_bytes: usize,
    /// Validation and comparison recurse once for each level.
    pub(crate) max_depth: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            max_bytes: 16 << 20,
            max_depth: 64,
        }
    }
}

/// Parses a UTF-8 document. The tree's byte ranges index `bytes`, any byte order mark included.
pub(crate) fn parse<'a>(bytes: &'a [u8], limits: &Limits) -> Result<Document<'a>, XmlError> {
    if bytes.len() > limits.max_bytes {
        let (size, limit) = (bytes.len(), limits.max_bytes);
        let message = format!("the document has {size} bytes, and the limit is {limit}");
        return Err(XmlError::new(XmlErrorKind::TooLarge, 1, message));
    }
    let text = as_utf8(bytes)?;
    if lacks_space(bytes).is_some() {
        let message = "put a space after '<?xml'; a tab or line end there is not supported";
        return Err(XmlError::new(XmlErrorKind::NotWellFormed, 1, message));
    }
    guard::check(text, limits.max_depth)?;
    Document::parse(text).map_err(|error| XmlError::of_parser(&error, text))
}
