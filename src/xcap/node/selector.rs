//! The grammar of a node selector.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, percent_decode_str, utf8_percent_encode};

use super::{
    bindings::Bindings,
    error::{MAX_STEPS, SelectorError},
};
use crate::{
    xcap::uri::all_but,
    xml::{is_ncname, split_qname, unescape_attribute},
};

/// What is not a `pchar` of RFC 3986, and the sub-delimiters that some parsers split at.
const ESCAPED: &AsciiSet = &all_but(b"-._~*=:@()");

/// The part of an XCAP URI after `~~`, with its names expanded.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct NodeSelector {
    /// At least one.
    pub(super) steps: Vec<Step>,
    pub(super) terminal: Terminal,
    /// Decoded.
    query: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Step {
    /// `None` is the wildcard.
    pub(super) name: Option<Name>,
    /// From 1.
    pub(super) position: Option<usize>,
    pub(super) test: Option<(Name, String)>,
    /// Decoded.
    pub(super) text: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Name {
    pub(super) prefix: String,
    pub(super) namespace: String,
    pub(super) local: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Terminal {
    Element,
    Attribute(Name),
    Namespaces,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum NodeKind {
    Element,
    Attribute,
    Namespaces,
}

impl NodeKind {
    /// What a selector addresses, which its last step tells whatever its prefixes mean.
    pub(crate) fn of(encoded_selector: &str) -> Self {
        let decoded = percent_decode_str(encoded_selector).decode_utf8_lossy();
        split_steps(&decoded)
            .last()
            .map_or(Self::Element, Self::of_step)
    }

    fn of_step(step: &str) -> Self {
        match step {
            "namespace::*" => Self::Namespaces,
            _ if step.starts_with('@') => Self::Attribute,
            _ => Self::Element,
        }
    }

    pub(crate) fn mime(self) -> &'static str {
        match self {
            Self::Element => "application/xcap-el+xml",
            Self::Attribute => "application/xcap-att+xml",
            Self::Namespaces => "application/xcap-ns+xml",
        }
    }
}

impl NodeSelector {
    /// `default_namespace` is the usage's, and empty if it has none. The selector is decoded
    /// before it is split, so its slashes may be encoded too.
    pub(crate) fn parse(
        encoded_selector: &str,
        query: Option<&str>,
        default_namespace: &str,
    ) -> Result<Self, SelectorError> {
        let selector = decode(encoded_selector)?;
        let query = decode(query.unwrap_or_default())?.into_owned();
        let bindings = Bindings::parse(&query)?;
        let mut texts: Vec<&str> = split_steps(&selector).take(MAX_STEPS + 1).collect();
        if texts.len() > MAX_STEPS {
            return Err(SelectorError::TooLong);
        }
        if texts.contains(&"") {
            return Err(SelectorError::EmptyStep);
        }
        let terminal = match texts[..] {
            [_, .., last] => match NodeKind::of_step(last) {
                NodeKind::Element => Terminal::Element,
                NodeKind::Attribute => Terminal::Attribute(Name::parse(&last[1..], "", &bindings)?),
                NodeKind::Namespaces => Terminal::Namespaces,
            },
            _ => Terminal::Element,
        };
        if terminal != Terminal::Element {
            texts.pop();
        }
        let steps = texts
            .into_iter()
            .map(|text| Step::parse(text, default_namespace, &bindings))
            .collect::<Result<_, _>>()?;
        Ok(Self {
            steps,
            terminal,
            query,
        })
    }

    pub(crate) fn kind(&self) -> NodeKind {
        match self.terminal {
            Terminal::Element => NodeKind::Element,
            Terminal::Attribute(_) => NodeKind::Attribute,
            Terminal::Namespaces => NodeKind::Namespaces,
        }
    }

    /// The first `count` steps as a URI relative to the document (RFC 4825 §11.1).
    pub(super) fn ancestor(&self, count: usize) -> Option<String> {
        let encode = |text: &str| utf8_percent_encode(text, ESCAPED).to_string();
        let steps: Vec<_> = self.steps[..count]
            .iter()
            .map(|step| encode(&step.text))
            .collect();
        let mut uri = steps.join("/");
        if !self.query.is_empty() {
            uri = format!("{uri}?{}", encode(&self.query));
        }
        (count > 0).then_some(uri)
    }
}

impl Step {
    fn parse(text: &str, default: &str, bindings: &Bindings) -> Result<Self, SelectorError> {
        let unknown = || SelectorError::UnknownStep(text.to_owned());
        let (name, mut rest) = text.split_at(text.find('[').unwrap_or(text.len()));
        let mut position = None;
        if let Some((digits, after)) = rest.strip_prefix('[').and_then(|rest| rest.split_once(']'))
            && !digits.is_empty()
            && digits.bytes().all(|b| b.is_ascii_digit())
        {
            position = Some(digits.parse().unwrap_or(usize::MAX));
            rest = after;
        }
        let mut test = None;
        if !rest.is_empty() {
            let (name, value) = attribute_test(rest).ok_or_else(unknown)?;
            test = Some((Name::parse(name, "", bindings)?, value));
        }
        let name = match name {
            "*" => None,
            _ => Some(Name::parse(name, default, bindings)?),
        };
        Ok(Self {
            name,
            position,
            test,
            text: text.to_owned(),
        })
    }
}

impl Name {
    fn parse(qname: &str, default: &str, bindings: &Bindings) -> Result<Self, SelectorError> {
        let (prefix, local) = split_qname(qname);
        let has_prefix = local.len() < qname.len();
        if !is_ncname(local) || (has_prefix && !is_ncname(prefix)) {
            return Err(SelectorError::UnknownStep(qname.to_owned()));
        }
        let namespace = if has_prefix {
            bindings.namespace(prefix)?
        } else {
            default
        };
        Ok(Self {
            prefix: prefix.to_owned(),
            namespace: namespace.to_owned(),
            local: local.to_owned(),
        })
    }
}

/// The name and value of `[@name="value"]`.
fn attribute_test(text: &str) -> Option<(&str, String)> {
    let (name, quoted) = text
        .strip_prefix("[@")?
        .strip_suffix(']')?
        .split_once('=')?;
    Some((name, unescape_attribute(unquote(quoted)?)?))
}

/// What is between the quotes of an AttValue.
pub(super) fn unquote(text: &str) -> Option<&str> {
    ['"', '\''].into_iter().find_map(|quote| {
        let inner = text.strip_prefix(quote)?.strip_suffix(quote)?;
        (!inner.contains(quote)).then_some(inner)
    })
}

fn decode(text: &str) -> Result<Cow<'_, str>, SelectorError> {
    percent_decode_str(text)
        .decode_utf8()
        .map_err(|_| SelectorError::NotUtf8)
}

/// Splits at the slashes that are outside quotes.
fn split_steps(selector: &str) -> impl Iterator<Item = &str> {
    let mut quote = None;
    let mut rest = Some(selector);
    std::iter::from_fn(move || {
        let text = rest?;
        let slash = text.bytes().position(|b| {
            match quote {
                Some(open) if b == open => quote = None,
                None if matches!(b, b'"' | b'\'') => quote = Some(b),
                _ => {}
            }
            b == b'/' && quote.is_none()
        });
        rest = slash.map(|at| &text[at + 1..]);
        Some(&text[..slash.unwrap_or(text.len())])
    })
}
