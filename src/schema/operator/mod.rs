//! An operator's own usage: any well-formed document, or those that an XSD allows.

mod namespaces;
mod simple_types;

use std::{
    fs, io,
    path::{Path, PathBuf},
    sync::Arc,
};

use fastxml::schema::{FetchResult, Schema, SchemaFetcher, Validator};
use roxmltree::Document;
use url::Url;

use super::{
    findings::{Kind, MAX_FINDINGS, Report},
    phrase,
    tree::{self, described},
};
use crate::xml;

/// What schemas import from the W3C's site, most often for `xml:lang`.
const XML_ATTRIBUTES: &str = r#"<schema xmlns="http://www.w3.org/2001/XMLSchema"
    targetNamespace="http://www.w3.org/XML/1998/namespace">
  <attribute name="base" type="anyURI"/>
  <attribute name="id" type="ID"/>
  <attribute name="lang" type="string"/>
  <attribute name="space" type="NCName"/>
</schema>"#;

/// fastxml's messages quote values whole.
const MAX_MESSAGE: usize = 300;

#[derive(Clone)]
pub(crate) struct OperatorSchema {
    namespace: Arc<str>,
    schema: Option<Arc<Schema>>,
}

#[derive(Debug, thiserror::Error)]
#[error("cannot use the schema {}: {reason}", path.display())]
pub(crate) struct SchemaError {
    path: PathBuf,
    reason: String,
}

impl OperatorSchema {
    /// Reads the schema and the local files that it includes or imports. Nothing is downloaded.
    pub(crate) fn new(namespace: &str, schema: Option<&Path>) -> Result<Self, SchemaError> {
        let load = |path: &Path| {
            compile(path).map(Arc::new).map_err(|reason| SchemaError {
                path: path.to_owned(),
                reason,
            })
        };
        Ok(Self {
            namespace: namespace.into(),
            schema: schema.map(load).transpose()?,
        })
    }

    pub(crate) fn namespace(&self) -> &str {
        &self.namespace
    }

    pub(crate) fn check(&self, document: &Document, report: &mut Report) {
        let root = document.root_element();
        let Some(schema) = &self.schema else {
            if xml::namespace_of(root) != self.namespace() {
                let detail = format!(
                    "the root is {}, but node selectors default to {:?}",
                    described(root),
                    self.namespace
                );
                report.warning(root, detail);
            }
            return;
        };
        let Some(declaration) = namespaces::top_level(schema, root) else {
            let detail = format!("the schema does not declare {}", described(root));
            return report.wrong_root(root, detail);
        };
        namespaces::check(schema, root, declaration, report);
        for (offset, message) in validate(schema, document.input_text()) {
            report.add(Kind::Schema, offset, phrase::SCHEMA, || (message, None));
        }
    }
}

/// Each error, with the offset of its line. Given a schema, fastxml follows no `xsi:schemaLocation`.
fn validate(schema: &Arc<Schema>, text: &str) -> Vec<(usize, String)> {
    let brief = |message: &str| tree::cut(message, MAX_MESSAGE).replace(char::is_control, " ");
    let outcome = Validator::from(text.trim_start_matches('\u{feff}'))
        .schema(Arc::clone(schema))
        .max_errors(MAX_FINDINGS)
        .run();
    let report = match outcome {
        Ok(report) if report.is_valid() => return Vec::new(),
        Ok(report) => report,
        Err(error) => return vec![(0, brief(&error.to_string()))],
    };
    let starts: Vec<_> = text.match_indices('\n').map(|(at, _)| at + 1).collect();
    let start_of = |line: usize| starts.get(line.checked_sub(2)?).copied();
    let errors = report.errors().into_iter();
    errors
        .map(|error| {
            let offset = error.location.line.and_then(start_of);
            (offset.unwrap_or(0), brief(&error.message))
        })
        .collect()
}

fn compile(path: &Path) -> Result<Schema, String> {
    let path = std::path::absolute(path).map_err(|error| error.to_string())?;
    let url = Url::from_file_path(&path).map_err(|()| "its path makes no file URL")?;
    let mut schema = Schema::builder()
        .add(url, read(&path)?)
        .resolve_with(&LocalFiles)
        .map_err(|error| error.to_string())?;
    simple_types::prepare(&mut schema)?;
    Ok(schema)
}

/// One schema file, as UTF-8 with no byte order mark.
fn read(path: &Path) -> Result<Vec<u8>, String> {
    let bytes = fs::read(path).map_err(|error| error.to_string())?;
    let bytes = xml::to_utf8(&bytes).map_err(|fault| fault.to_string())?;
    let document =
        xml::parse(&bytes, &xml::Limits::default()).map_err(|fault| fault.to_string())?;
    let root = document.root_element();
    if !tree::is(root, "http://www.w3.org/2001/XMLSchema", "schema") {
        return Err(format!(
            "it is no XML Schema: its root is {}",
            described(root)
        ));
    }
    Ok(document.input_text().trim_start_matches('\u{feff}').into())
}

struct LocalFiles;

impl SchemaFetcher for LocalFiles {
    fn fetch(&self, location: &str) -> fastxml::error::Result<FetchResult> {
        let url = Url::parse(location).map_err(io::Error::other)?;
        let content = match (url.scheme(), url.host_str(), url.to_file_path()) {
            ("file", None, Ok(path)) => {
                read(&path).map_err(|reason| format!("{}: {reason}", path.display()))
            }
            (_, Some("www.w3.org"), _) if url.path().ends_with("/xml.xsd") => {
                Ok(XML_ATTRIBUTES.into())
            }
            _ => Err(format!(
                "{location} is never downloaded; save it beside the schema and give that file as its schemaLocation"
            )),
        };
        Ok(FetchResult {
            content: content.map_err(io::Error::other)?,
            final_url: location.to_owned(),
            redirected: false,
        })
    }
}
