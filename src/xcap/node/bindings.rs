//! The prefixes that a URI's query binds (RFC 4825 §6.4).

use std::collections::HashMap;

use super::error::SelectorError;
use crate::xml::is_space;

pub(super) struct Bindings(HashMap<String, String>);

impl Bindings {
    /// Reads a decoded XPointer. Parts of other schemes are ignored, and a later binding wins.
    pub(super) fn parse(query: &str) -> Result<Self, SelectorError> {
        let mut bindings = HashMap::new();
        let mut rest = query;
        while let Some((scheme, after)) = rest.split_once('(') {
            let (data, after) = scheme_data(after).ok_or(SelectorError::UnbalancedQuery)?;
            if scheme.trim_start_matches(|c| is_space(c) || c == '&') == "xmlns"
                && let Some((prefix, uri)) = data.split_once('=')
            {
                let [prefix, uri] = [prefix, uri].map(|part| part.trim_matches(is_space));
                bindings.insert(prefix.to_owned(), uri.to_owned());
            }
            rest = after;
        }
        bindings.insert("xml".into(), roxmltree::NS_XML_URI.into());
        Ok(Self(bindings))
    }

    pub(super) fn namespace(&self, prefix: &str) -> Result<&str, SelectorError> {
        match self.0.get(prefix) {
            Some(uri) if !uri.is_empty() => Ok(uri),
            _ => Err(SelectorError::UnboundPrefix(prefix.to_owned())),
        }
    }
}

/// The data up to the matching parenthesis, and what follows. `^` escapes the next character.
fn scheme_data(text: &str) -> Option<(String, &str)> {
    let mut data = String::new();
    let mut depth = 0_usize;
    let mut chars = text.chars();
    loop {
        let mut c = chars.next()?;
        match c {
            '^' => c = chars.next()?,
            '(' => depth += 1,
            ')' if depth == 0 => return Some((data, chars.as_str())),
            ')' => depth -= 1,
            _ => {}
        }
        data.push(c);
    }
}
