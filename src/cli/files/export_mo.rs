//! `xcapd export-mo`.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, anyhow, bail, ensure};

use super::{file_location::FileLocation, input};
use crate::{
    cli::terminal::severity,
    offline::{self, ManagementObject, Override},
    schema::SchemaErrors,
    usage::{Validation, service_config},
    xml::{self, Limits, XmlError},
};

const EXAMPLES: &str = "\
Examples:
  xcapd export-mo service-config.xml --output service-config.mo.xml
  xcapd export-mo service-config.xml --set CallPriority=4 --strict
  xcapd export-mo --ddf";

/// Write a service configuration as an OMA DM management object (TNDS), for offline loading
///
/// A required leaf that the document has no value for is reported and left out.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct ExportMo {
    /// A service configuration of any generation, or - for standard input
    #[arg(required_unless_present = "ddf")]
    file: Option<PathBuf>,

    /// Write the object's description (DDF), which is the same for every document
    #[arg(long, conflicts_with_all = ["file", "overrides", "strict"])]
    ddf: bool,

    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Fail, and write nothing, if a required leaf has no value
    #[arg(long)]
    strict: bool,

    #[command(flatten)]
    leaves: Leaves,
}

/// Values for the leaves that a document does not fill.
#[derive(clap::Args)]
pub(super) struct Leaves {
    /// Give a leaf of the management object this value (repeatable); times are in seconds
    #[arg(long = "set", value_name = "LEAF=NUMBER")]
    overrides: Vec<Override>,
}

impl ExportMo {
    pub(in crate::cli) fn run(self) -> anyhow::Result<()> {
        let xml = match &self.file {
            Some(file) => self.export(file)?,
            None => offline::ddf(),
        };
        match &self.output {
            Some(path) => {
                fs::write(path, xml).with_context(|| format!("cannot write {}", path.display()))?
            }
            None => io::stdout().write_all(xml.as_bytes())?,
        }
        Ok(())
    }

    fn export(&self, file: &Path) -> anyhow::Result<String> {
        let (name, limits) = (file.display(), Limits::default());
        let output = self
            .output
            .as_ref()
            .and_then(|path| path.canonicalize().ok());
        ensure!(
            output.is_none() || output != file.canonicalize().ok(),
            "--output would overwrite {name}, the document itself"
        );
        let located = |error: XmlError| anyhow!("{name}:{}: {}", error.line, error.message);
        let bytes = input::read(file, &limits)?.map_err(located)?;
        let document = xml::parse(&bytes, &limits).map_err(located)?;
        let findings = Validation::BuiltIn(&service_config::USAGE)
            .check(&document, &FileLocation::of(file, &|_| true));
        for finding in findings.iter() {
            let severity = severity(finding.refuses(SchemaErrors::Refuse));
            eprintln!("{name}:{}: {severity}: {}", finding.line, finding.message());
        }
        if findings.refusal(SchemaErrors::Refuse).is_some() {
            bail!("{name} is not a valid service configuration");
        }
        self.leaves.export(&document, self.strict)
    }
}

impl Leaves {
    /// The object in TNDS form. What it lacks goes to standard error.
    pub(super) fn export(
        &self,
        document: &roxmltree::Document,
        strict: bool,
    ) -> anyhow::Result<String> {
        let object = ManagementObject::of(document, &self.overrides)
            .context("the service configuration has no <service-configuration-params>")?;
        for note in &object.notes {
            eprintln!("note: {note}");
        }
        for path in &object.missing {
            let leaf = path.rsplit('/').next().unwrap_or(path);
            eprintln!(
                "warning: the required leaf {path} has no value in the service configuration; give one with --set {leaf}=NUMBER"
            );
        }
        ensure!(
            !strict || object.missing.is_empty(),
            "the management object would lack required leaves"
        );
        Ok(object.xml)
    }
}
