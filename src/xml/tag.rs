//! A start tag as it is written, which the parser's tree does not keep.

use std::ops::Range;

use crate::util::split_ascii::SplitAscii;

/// Offsets index the whole text.
#[derive(Clone, Debug)]
pub(crate) struct StartTag<'a> {
    text: &'a str,
    pub(crate) start: usize,
    /// With its prefix.
    pub(crate) name: &'a str,
    /// After the last attribute, or after the name.
    pub(crate) attributes_end: usize,
    /// After the `>`.
    pub(crate) end: usize,
    /// Written `<name/>`.
    pub(crate) is_empty: bool,
}

/// An attribute or a namespace declaration.
#[derive(Clone, Debug)]
pub(crate) struct RawAttribute<'a> {
    pub(crate) name: &'a str,
    /// Still escaped, without the quotes.
    pub(crate) value: &'a str,
    /// From the white space before the name to the closing quote.
    pub(crate) range: Range<usize>,
}

impl<'a> RawAttribute<'a> {
    pub(crate) fn declares(&self) -> Option<&'a str> {
        declared_prefix(self.name)
    }

    fn at(text: &'a str, start: usize) -> Option<Self> {
        let (name, rest) = take_name(text.get(start..)?.trim_start_matches(is_space))?;
        let rest = rest.trim_start_matches(is_space).strip_prefix('=')?;
        let rest = rest.trim_start_matches(is_space);
        let quote = rest.chars().next().filter(|c| matches!(c, '"' | '\''))?;
        let (value, rest) = rest[1..].split_once(quote)?;
        let range = start..text.len() - rest.len();
        Some(Self { name, value, range })
    }
}

impl<'a> StartTag<'a> {
    /// The tag of a parsed element.
    pub(crate) fn of(element: roxmltree::Node<'_, 'a>) -> Self {
        Self::visit(element.document().input_text(), element.range().start, drop)
            .expect("a parsed element begins with a start tag")
    }

    /// Reads more loosely than the parser does, so `None` means that the text is not well-formed.
    pub(super) fn visit(
        text: &'a str,
        start: usize,
        mut visit: impl FnMut(RawAttribute<'a>),
    ) -> Option<Self> {
        let (name, rest) = take_name(text.get(start..)?.strip_prefix('<')?)?;
        let mut attributes_end = text.len() - rest.len();
        while let Some(attribute) = RawAttribute::at(text, attributes_end) {
            attributes_end = attribute.range.end;
            visit(attribute);
        }
        let rest = text[attributes_end..].trim_start_matches(is_space);
        let is_empty = rest.starts_with('/');
        let rest = rest[usize::from(is_empty)..].strip_prefix('>')?;
        Some(Self {
            text,
            start,
            name,
            attributes_end,
            end: text.len() - rest.len(),
            is_empty,
        })
    }

    pub(crate) fn name_end(&self) -> usize {
        self.start + 1 + self.name.len()
    }

    pub(crate) fn as_str(&self) -> &'a str {
        &self.text[self.start..self.end]
    }

    pub(crate) fn attributes(&self) -> impl Iterator<Item = RawAttribute<'a>> + use<'a> {
        let text = self.text;
        std::iter::successors(RawAttribute::at(text, self.name_end()), move |last| {
            RawAttribute::at(text, last.range.end)
        })
    }
}

fn take_name(text: &str) -> Option<(&str, &str)> {
    let ends_name = |b| matches!(b, b' ' | b'\t' | b'\r' | b'\n' | b'=' | b'/' | b'>' | b'<');
    let length = text.bytes().position(ends_name)?;
    (length > 0).then(|| text.split_at(length))
}

/// White space as XML has it.
pub(crate) fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\r' | '\n')
}

/// The prefix, which may be empty, and the local name.
pub(crate) fn split_qname(name: &str) -> (&str, &str) {
    name.split_ascii(b':').unwrap_or(("", name))
}

/// The prefix that an attribute of this name declares; empty for the default namespace.
pub(crate) fn declared_prefix(attribute_name: &str) -> Option<&str> {
    match split_qname(attribute_name) {
        ("", "xmlns") => Some(""),
        ("xmlns", prefix) => Some(prefix),
        _ => None,
    }
}

/// A name with no colon (XML 1.0 §2.3).
pub(crate) fn is_ncname(name: &str) -> bool {
    let starts = |c| {
        matches!(c, 'A'..='Z' | 'a'..='z' | '_' | '\u{C0}'..='\u{D6}' | '\u{D8}'..='\u{F6}'
            | '\u{F8}'..='\u{2FF}' | '\u{370}'..='\u{37D}' | '\u{37F}'..='\u{1FFF}'
            | '\u{200C}'..='\u{200D}' | '\u{2070}'..='\u{218F}' | '\u{2C00}'..='\u{2FEF}'
            | '\u{3001}'..='\u{D7FF}' | '\u{F900}'..='\u{FDCF}' | '\u{FDF0}'..='\u{FFFD}'
            | '\u{10000}'..='\u{EFFFF}')
    };
    let continues = |c| {
        starts(c)
            || matches!(c, '0'..='9' | '-' | '.' | '\u{B7}' | '\u{300}'..='\u{36F}'
                | '\u{203F}'..='\u{2040}')
    };
    let mut chars = name.chars();
    chars.next().is_some_and(starts) && chars.all(continues)
}
