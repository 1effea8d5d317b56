//! Validating a document by the schema and the constraints of its usage.

use std::{fmt, sync::LazyLock};

use roxmltree::Document;

use super::{
    built_in::BUILT_IN,
    common::{UsageDefinition, ValidationContext},
};
use crate::{
    schema::{Declarations, Findings, OperatorSchema, Report, Schema},
    xcap::error::Conflict,
    xml::XmlError,
};

/// Every element that may stand where a schema has a wildcard.
pub(super) static DECLARATIONS: LazyLock<Declarations> = LazyLock::new(|| {
    let schemas = BUILT_IN.iter().filter_map(|usage| usage.schema);
    let vocabularies = BUILT_IN.iter().flat_map(|usage| usage.vocabularies);
    Declarations::of(schemas, vocabularies.copied())
});

/// How the documents of one usage are validated.
#[derive(Clone)]
pub(crate) enum Validation {
    BuiltIn(&'static UsageDefinition),
    Operator(OperatorSchema),
}

impl Validation {
    /// Of each built-in usage that stores documents.
    pub(crate) fn built_in() -> impl Iterator<Item = Self> {
        let storing = BUILT_IN.iter().filter(|usage| usage.schema.is_some());
        storing.map(|usage| Self::BuiltIn(usage))
    }

    /// Every error and warning in `document`.
    pub(crate) fn check(
        &self,
        document: &Document<'_>,
        context: &dyn ValidationContext,
    ) -> Findings {
        let (root, mut report) = (document.root_element(), Report::default());
        match self {
            Self::BuiltIn(usage) => {
                let is_its_root =
                    |schema: &Schema| schema.validate(root, &DECLARATIONS, &mut report);
                if usage.schema.is_some_and(is_its_root) {
                    (usage.constraints)(root, context, &mut report);
                }
            }
            Self::Operator(schema) => schema.check(document, &mut report),
        }
        report.finish(document.input_text())
    }

    /// The refusal of a document that could not be parsed.
    pub(crate) fn explain(&self, fault: XmlError) -> Conflict {
        match self {
            Self::BuiltIn(usage) => usage.handler.explain(fault),
            Self::Operator(_) => fault.into(),
        }
    }

    /// The namespace of the root element.
    pub(crate) fn namespace(&self) -> &str {
        match self {
            Self::BuiltIn(usage) => usage.namespace,
            Self::Operator(schema) => schema.namespace(),
        }
    }

    /// The name of the root element, where the usage fixes one.
    pub(crate) fn root_name(&self) -> Option<&'static str> {
        match self {
            Self::BuiltIn(usage) => Some(usage.schema?.root),
            Self::Operator(_) => None,
        }
    }
}

impl fmt::Debug for Validation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.namespace())
    }
}
