//! The `name=value` lists of Digest headers (RFC 9110 §11.2).

use std::fmt::{self, Write};

use crate::access::after_scheme;

/// RFC 7616 defines a dozen; this bounds the search for repeats.
const MAX_PARAMETERS: usize = 32;

pub(super) struct Parameters<'a>(Vec<(&'a str, String)>);

impl<'a> Parameters<'a> {
    /// `None` for another scheme, bad syntax or a repeated name.
    pub(super) fn parse(value: &'a str) -> Option<Self> {
        let mut rest = after_scheme(value, "Digest")?;
        let mut found = Self(Vec::new());
        loop {
            rest = rest.trim_start_matches(|c: char| c == ',' || c.is_ascii_whitespace());
            if rest.is_empty() {
                return Some(found);
            }
            let (name, after) = rest.split_once('=')?;
            let (name, after) = (name.trim_end(), after.trim_start());
            if found.get(name).is_some() || found.0.len() == MAX_PARAMETERS {
                return None;
            }
            let value;
            (value, rest) = match after.strip_prefix('"') {
                Some(quoted) => unquote(quoted)?,
                None => {
                    let (token, rest) = after.split_once(',').unwrap_or((after, ""));
                    (token.trim_end().to_owned(), rest)
                }
            };
            found.0.push((name, value));
        }
    }

    pub(super) fn get(&self, wanted: &str) -> Option<&str> {
        let mut all = self.0.iter();
        let (_, value) = all.find(|(name, _)| name.eq_ignore_ascii_case(wanted))?;
        Some(value)
    }

    pub(super) fn owned(&self, wanted: &str) -> Option<String> {
        self.get(wanted).map(str::to_owned)
    }
}

/// The text up to the closing quote, and what follows it.
fn unquote(text: &str) -> Option<(String, &str)> {
    let mut value = String::new();
    let mut characters = text.chars();
    loop {
        match characters.next()? {
            '"' => return Some((value, characters.as_str())),
            '\\' => value.push(characters.next()?),
            other => value.push(other),
        }
    }
}

/// Shows as a quoted string that cannot end its header.
pub(super) struct Quoted<'a>(pub(super) &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        for c in self.0.chars().filter(|c| !c.is_control()) {
            if matches!(c, '"' | '\\') {
                f.write_char('\\')?;
            }
            f.write_char(c)?;
        }
        f.write_char('"')
    }
}
