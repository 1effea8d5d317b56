//! `xcapd check`.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::bail;
use serde::Serialize;

use super::{
    criteria::{self, Criteria},
    file_location::FileLocation,
    input,
};
use crate::{
    cli::terminal::{count, severity},
    schema::{Finding, SchemaErrors, tree},
    usage::Validation,
    xml::{self, XmlError},
};

const EXAMPLES: &str = "\
Examples:
  xcapd check service-config.xml
  xcapd check --domain example.com --strict config/example
  xcapd check --config xcapd.toml documents/
  xcapd check --schema notes.xsd notes.xml

Exit status: 0 if all are valid, 1 if any is not, 2 if any could not be checked.";

/// Check documents by the server's rules, without a server
///
/// Lists every error and warning with its file and line. The root element tells the usage: service
/// configuration, UE configuration, UE initial configuration, user profile, group or resource list.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Check {
    /// Documents, folders to search for .xml files and XCAP trees, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    #[command(flatten)]
    criteria: criteria::Options,

    /// Fail on warnings too
    #[arg(long)]
    strict: bool,

    /// Print one JSON object for each error and warning, and nothing else
    #[arg(long)]
    json: bool,
}

/// One error or warning, as it is printed.
#[derive(Serialize)]
struct Line {
    line: u32,
    severity: &'static str,
    /// The element of the server's `xcap-error`.
    condition: Option<&'static str>,
    phrase: Option<String>,
    detail: String,
    intended: Option<&'static str>,
    #[serde(skip)]
    message: String,
}

/// From best to worst; the worst is the exit status.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Valid = 0,
    Invalid = 1,
    Unchecked = 2,
}

impl Check {
    pub(in crate::cli) fn run(self) -> ExitCode {
        let outcome = self.check_all().unwrap_or_else(report_error);
        ExitCode::from(outcome as u8)
    }

    fn check_all(&self) -> anyhow::Result<Outcome> {
        let criteria = self.criteria.load()?;
        let mut worst = Outcome::Valid;
        for argument in &self.files {
            let files = input::expand(argument).unwrap_or_else(|error| {
                worst = report_error(error);
                Vec::new()
            });
            for file in files {
                let outcome = self.check(&file, &criteria);
                worst = worst.max(outcome.unwrap_or_else(report_error));
            }
        }
        Ok(worst)
    }

    fn check(&self, file: &Path, criteria: &Criteria) -> anyhow::Result<Outcome> {
        let limits = criteria.limits;
        let bytes = match input::read(file, &limits)? {
            Ok(bytes) => bytes,
            Err(error) => return self.print(file, &[Line::of_xml_error(error, b"")], 0),
        };
        let document = match xml::parse(&bytes, &limits) {
            Ok(document) => document,
            Err(error) => return self.print(file, &[Line::of_xml_error(error, &bytes)], 0),
        };
        let root = document.root_element();
        let (name, described) = (file.display(), tree::described(root));
        let (validation, schema_errors) = match &criteria.usages_of(root)[..] {
            [] => bail!("{name}: no usage has the root {described}; give its schema with --schema"),
            [(Validation::Operator(_), _), _, ..] => {
                bail!("{name}: several usages have the root {described}; choose with --schema")
            }
            [usage, ..] => usage.clone(),
        };
        let knows = |domain: &str| criteria.knows(domain);
        let findings = validation.check(&document, &FileLocation::of(file, &knows));
        let lines: Vec<_> = findings
            .iter()
            .map(|finding| Line::of_finding(finding, schema_errors))
            .collect();
        self.print(file, &lines, findings.omitted())
    }

    fn print(&self, file: &Path, lines: &[Line], omitted: usize) -> anyhow::Result<Outcome> {
        #[derive(Serialize)]
        struct InFile<'a> {
            file: &'a str,
            #[serde(flatten)]
            line: &'a Line,
        }
        let file = &file.to_string_lossy();
        let errors = lines.iter().filter(|line| line.severity == "error").count();
        let mut text = String::new();
        for line in lines {
            text += &match self.json {
                true => serde_json::to_string(&InFile { file, line })?,
                false => format!("{file}:{}: {}: {}", line.line, line.severity, line.message),
            };
            text.push('\n');
        }
        if !self.json {
            let summary = summary(errors, lines.len() - errors, omitted);
            text += &format!("{file}: {summary}\n");
        }
        // The exit status still counts when the reader, such as `head`, has gone.
        match io::stdout().write_all(text.as_bytes()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
            _ if errors > 0 || (self.strict && !lines.is_empty()) => Ok(Outcome::Invalid),
            _ => Ok(Outcome::Valid),
        }
    }
}

impl Line {
    fn of_finding(finding: &Finding, schema_errors: SchemaErrors) -> Self {
        Self {
            line: finding.line,
            severity: severity(finding.refuses(schema_errors)),
            condition: finding.condition().map(|kind| kind.name()),
            phrase: finding.phrase.map(str::to_owned),
            detail: finding.detail.clone(),
            intended: finding.intended,
            message: finding.message(),
        }
    }

    /// With no tree to tell the usage, the name of the root element must.
    fn of_xml_error(error: XmlError, bytes: &[u8]) -> Self {
        let (line, detail) = (error.line, error.message.clone());
        let is_named = |name: &str| memchr::memmem::find(bytes, name.as_bytes()).is_some();
        let mut usages = Validation::built_in();
        let conflict = match usages.find(|validation| validation.root_name().is_some_and(is_named))
        {
            Some(validation) => validation.explain(error),
            None => error.into(),
        };
        Self {
            line,
            severity: severity(true),
            condition: Some(conflict.kind.name()),
            message: match &conflict.phrase {
                Some(phrase) if *phrase != detail => format!("{phrase}: {detail}"),
                _ => detail.clone(),
            },
            phrase: conflict.phrase,
            detail,
            intended: None,
        }
    }
}

fn summary(errors: usize, warnings: usize, omitted: usize) -> String {
    let mut parts = vec![match errors {
        0 => "valid".to_owned(),
        _ => count(errors, "error"),
    }];
    parts.extend((warnings > 0).then(|| count(warnings, "warning")));
    parts.extend((omitted > 0).then(|| format!("{omitted} more not listed")));
    parts.join(", ")
}

fn report_error(error: anyhow::Error) -> Outcome {
    eprintln!("xcapd: {error:#}");
    Outcome::Unchecked
}
