//! What is wrong with a document, and the refusal that follows from it.

use std::fmt;

use roxmltree::Node;
use serde::Deserialize;

use super::phrase::{NOT_UNIQUE, WRONG_ROOT};
use crate::{
    xcap::error::{Conflict, ConflictKind, Exists},
    xml::Lines,
};

/// Of each kind. A document can hold a million faults, and nobody reads past these.
pub(crate) const MAX_FINDINGS: usize = 1000;
/// How many findings the comment of one refusal spells out.
const MAX_IN_REFUSAL: usize = 10;

/// What a usage does with a document that its schema rejects.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum SchemaErrors {
    #[default]
    Refuse,
    /// Store it all the same. Constraints still refuse, as does a wrong root element.
    Warn,
}

/// In the order in which RFC 4825 §8.2.5 checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    Root,
    Schema,
    Uniqueness,
    Constraint,
    Warning,
}

/// One error or warning.
#[derive(Clone, Debug)]
pub(crate) struct Finding {
    pub(crate) line: u32,
    /// `None` for a warning.
    pub(crate) phrase: Option<&'static str>,
    pub(crate) detail: String,
    /// The name that was likely meant.
    pub(crate) intended: Option<&'static str>,
    kind: Kind,
    offset: usize,
    exists: Option<Exists>,
}

impl Finding {
    pub(crate) fn refuses(&self, schema_errors: SchemaErrors) -> bool {
        match self.kind {
            Kind::Root | Kind::Uniqueness | Kind::Constraint => true,
            Kind::Schema => schema_errors == SchemaErrors::Refuse,
            Kind::Warning => false,
        }
    }

    /// The server's error condition for this alone. `None` for a warning.
    pub(crate) fn condition(&self) -> Option<ConflictKind> {
        Some(match self.kind {
            Kind::Root | Kind::Schema => ConflictKind::SchemaValidationError,
            Kind::Uniqueness => {
                ConflictKind::UniquenessFailure(self.exists.iter().cloned().collect())
            }
            Kind::Constraint => ConflictKind::ConstraintFailure,
            Kind::Warning => return None,
        })
    }

    /// All but the line.
    pub(crate) fn message(&self) -> String {
        let phrase = self.phrase.map(|phrase| format!("{phrase}: "));
        let hint = self.intended.map(|name| format!("; did you mean {name}?"));
        let (phrase, hint) = (phrase.unwrap_or_default(), hint.unwrap_or_default());
        format!("{phrase}{}{hint}", self.detail)
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}: {}", self.line, self.message())
    }
}

/// Everything found in one document, in the order of its lines.
#[derive(Clone, Debug)]
pub(crate) struct Findings {
    found: Vec<Finding>,
    omitted: usize,
}

impl Findings {
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Finding> {
        self.found.iter()
    }

    /// How many more there were than are listed.
    pub(crate) fn omitted(&self) -> usize {
        self.omitted
    }

    /// What is worth telling about a document that was accepted, tolerated schema errors included.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = &Finding> {
        self.iter()
            .filter(|finding| !finding.refuses(SchemaErrors::Warn))
    }

    /// The 409 for the document, if any.
    pub(crate) fn refusal(&self, schema_errors: SchemaErrors) -> Option<Conflict> {
        let mut errors: Vec<_> = self.iter().filter(|f| f.refuses(schema_errors)).collect();
        errors.sort_by_key(|finding| finding.kind);
        let first = *errors.first()?;
        let mut kind = first.condition()?;
        if let ConflictKind::UniquenessFailure(duplicates) = &mut kind {
            *duplicates = errors.iter().filter_map(|f| f.exists.clone()).collect();
        }
        // A misspelt name is only a warning, but often the cause of the error.
        let hints = self
            .iter()
            .filter(|f| f.intended.is_some() && !f.refuses(schema_errors));
        let all = errors.iter().copied().chain(hints);
        let mut lines: Vec<_> = all.take(MAX_IN_REFUSAL).map(Finding::to_string).collect();
        if errors.len() > MAX_IN_REFUSAL {
            lines.push("and more, which `xcapd check` lists".to_owned());
        }
        Some(Conflict {
            kind,
            phrase: first.phrase.map(str::to_owned),
            detail: Some(lines.join("\n")),
        })
    }
}

/// Findings as they are collected.
#[derive(Default)]
pub(crate) struct Report {
    found: Vec<Finding>,
    counts: [usize; Kind::Warning as usize + 1],
}

impl Report {
    pub(super) fn wrong_root(&mut self, root: Node, detail: String) {
        self.add(Kind::Root, root.range().start, WRONG_ROOT, || {
            (detail, None)
        });
    }

    pub(crate) fn schema(&mut self, at: Node, phrase: &'static str, detail: String) {
        self.add(Kind::Schema, at.range().start, phrase, || (detail, None));
    }

    pub(crate) fn constraint(&mut self, at: Node, phrase: &'static str, detail: String) {
        self.add(Kind::Constraint, at.range().start, phrase, || {
            (detail, None)
        });
    }

    pub(crate) fn warning(&mut self, at: Node, detail: String) {
        self.add(Kind::Warning, at.range().start, "", || (detail, None));
    }

    pub(crate) fn duplicate(&mut self, at: Node, describe: impl FnOnce() -> (String, Exists)) {
        if self.count(Kind::Uniqueness) {
            let (detail, exists) = describe();
            self.found.push(Finding {
                exists: Some(exists),
                ..Finding::new(Kind::Uniqueness, at.range().start, NOT_UNIQUE, detail)
            });
        }
    }

    /// `describe` gives the detail and the intended name. It is not run for an omitted finding.
    pub(crate) fn add(
        &mut self,
        kind: Kind,
        offset: usize,
        phrase: &'static str,
        describe: impl FnOnce() -> (String, Option<&'static str>),
    ) {
        if self.count(kind) {
            let (detail, intended) = describe();
            self.found.push(Finding {
                intended,
                ..Finding::new(kind, offset, phrase, detail)
            });
        }
    }

    /// Counts one more, and says whether it is still to be listed.
    fn count(&mut self, kind: Kind) -> bool {
        self.counts[kind as usize] += 1;
        self.counts[kind as usize] <= MAX_FINDINGS
    }

    pub(crate) fn finish(mut self, text: &str) -> Findings {
        if !self.found.is_empty() {
            let lines = Lines::new(text);
            for finding in &mut self.found {
                finding.line = lines.line_of(finding.offset);
            }
            self.found.sort_by_key(|finding| finding.offset);
        }
        Findings {
            omitted: self.counts.iter().sum::<usize>() - self.found.len(),
            found: self.found,
        }
    }
}

impl Finding {
    fn new(kind: Kind, offset: usize, phrase: &'static str, detail: String) -> Self {
        Self {
            line: 0,
            phrase: (kind != Kind::Warning).then_some(phrase),
            detail,
            intended: None,
            kind,
            offset,
            exists: None,
        }
    }
}
