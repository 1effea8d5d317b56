//! One pass before the parser, for what it would accept wrongly or take quadratic time over.
//!
//! Where the text is plainly not well-formed this pass stops, and the parser says why.

use super::{
    encoding::declaration_len,
    error::{
        XmlError,
        XmlErrorKind::{self, Doctype, NotWellFormed, TooDeep, TooLarge},
    },
    tag::{RawAttribute, StartTag, is_ncname, is_space, split_qname},
};

/// The parser compares each attribute of an element with every other.
const MAX_ATTRIBUTES: usize = 256;
/// The parser searches the declarations in scope for each name.
const MAX_DECLARATIONS: usize = 256;
/// A namespace is written once and compared at each use.
const MAX_NAMESPACE_BYTES: usize = 1024;

type Violation = (XmlErrorKind, String);

pub(super) fn check(text: &str, max_depth: usize) -> Result<(), XmlError> {
    let mut guard = Guard {
        text,
        max_depth,
        declarations: Vec::new(),
    };
    let mut from = declaration_len(text);
    while let Some(found) = memchr::memchr(b'<', &text.as_bytes()[from..]) {
        let start = from + found;
        match guard.markup(start) {
            Ok(Some(end)) => from = end,
            Ok(None) => break,
            Err((kind, message)) => {
                return Err(XmlError::after(kind, &text.as_bytes()[..start], message));
            }
        }
    }
    Ok(())
}

struct Guard<'a> {
    text: &'a str,
    max_depth: usize,
    /// For each open element, how many declarations it and its ancestors make.
    declarations: Vec<usize>,
}

impl Guard<'_> {
    /// Checks the markup at `start` and gives its end.
    fn markup(&mut self, start: usize) -> Result<Option<usize>, Violation> {
        let rest = &self.text[start..];
        let past = |open: &str, close: &str| {
            let length = rest.strip_prefix(open)?.find(close)?;
            Some(start + open.len() + length + close.len())
        };
        match rest.as_bytes().get(1) {
            Some(b'/') if rest.starts_with("</:") => Err(bad_name(":")),
            Some(b'/') => Ok(self.declarations.pop().map(|_| start + 2)),
            Some(b'!') if rest.starts_with("<!DOCTYPE") => {
                Err((Doctype, "a DOCTYPE is not allowed".into()))
            }
            Some(b'!') => Ok(past("<!--", "-->").or_else(|| past("<![CDATA[", "]]>"))),
            Some(b'?') => {
                let Some(end) = past("<?", "?>") else {
                    return Ok(None);
                };
                let content = &self.text[start + 2..end - 2];
                let target = content.split(is_space).next().unwrap_or_default();
                is_ncname(target)
                    .then_some(Some(end))
                    .ok_or_else(|| bad_name(target))
            }
            _ => self.start_tag(start),
        }
    }

    fn start_tag(&mut self, start: usize) -> Result<Option<usize>, Violation> {
        let mut declarations = self.declarations.last().copied().unwrap_or(0);
        let mut attributes = 0;
        let mut checked = Ok(());
        let tag = StartTag::visit(self.text, start, |attribute| {
            attributes += 1;
            declarations += usize::from(attribute.declares().is_some());
            if checked.is_ok() {
                checked = check_attribute(&attribute);
            }
        });
        // Also for a broken tag, whose attributes the parser reads before it finds the error.
        if attributes > MAX_ATTRIBUTES {
            let message = format!("an element has more than {MAX_ATTRIBUTES} attributes");
            return Err((TooLarge, message));
        }
        if declarations > MAX_DECLARATIONS {
            let message =
                format!("more than {MAX_DECLARATIONS} namespace declarations are in scope");
            return Err((TooLarge, message));
        }
        let Some(tag) = tag else { return Ok(None) };
        checked?;
        if tag.name.starts_with(':') {
            return Err(bad_name(tag.name));
        }
        if self.declarations.len() >= self.max_depth {
            let message = format!("elements are nested more than {} deep", self.max_depth);
            return Err((TooDeep, message));
        }
        if !tag.is_empty {
            self.declarations.push(declarations);
        }
        Ok(Some(tag.end))
    }
}

fn check_attribute(attribute: &RawAttribute) -> Result<(), Violation> {
    let (prefix, local) = split_qname(attribute.name);
    // The parser takes `p:xmlns` for a default namespace declaration, and no other parser does.
    if attribute.name.starts_with(':') || (local == "xmlns" && !prefix.is_empty()) {
        return Err(bad_name(attribute.name));
    }
    if prefix == "xmlns" && attribute.value.is_empty() {
        let message = format!("the prefix '{local}' is bound to an empty namespace");
        return Err((NotWellFormed, message));
    }
    if attribute.value.len() > MAX_NAMESPACE_BYTES && attribute.declares().is_some() {
        let message = format!("a namespace is longer than {MAX_NAMESPACE_BYTES} bytes");
        return Err((TooLarge, message));
    }
    Ok(())
}

fn bad_name(name: &str) -> Violation {
    (NotWellFormed, format!("'{name}' is not allowed as a name"))
}
