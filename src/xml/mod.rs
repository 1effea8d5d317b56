//! Reading XML within limits, and writing it.

mod encoding;
mod error;
mod escape;
mod guard;
mod lines;
mod parse;
mod source;
mod tag;
#[cfg(test)]
mod tests;
mod writer;

pub(crate) use encoding::{as_utf8, declaration_len, to_utf8};
pub(crate) use error::{XmlError, XmlErrorKind};
pub(crate) use escape::{escape_attribute, escape_text, unescape_attribute};
pub(crate) use lines::Lines;
pub(crate) use parse::{Limits, parse};
pub(crate) use source::{
    Declarations, attribute, declaration, declaration_name, inherited, join_text, namespace_of,
    source, standalone, text_source,
};
pub(crate) use tag::{StartTag, declared_prefix, is_ncname, is_space, split_qname};
pub(crate) use writer::{DECLARATION_SIZE, Writer, element_size};
