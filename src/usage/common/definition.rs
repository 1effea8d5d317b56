//! The definition of a built-in application usage (RFC 4825 §5).

use roxmltree::Node;

use super::{
    caller::Scopes,
    handler::{DefaultHandler, UsageHandler},
    validation_context::ValidationContext,
};
use crate::schema::{Report, Schema, Vocabulary};

pub(crate) struct UsageDefinition {
    pub(crate) auid: &'static str,
    /// Other AUIDs that name the same documents.
    pub(crate) auid_aliases: &'static [&'static str],
    pub(crate) mime: &'static str,
    /// Other spellings of `mime` that a PUT may use.
    pub(crate) mime_aliases: &'static [&'static str],
    /// The default document namespace.
    pub(crate) namespace: &'static str,
    /// A token needs any one of these.
    pub(crate) scopes: Scopes,
    pub(crate) handler: &'static dyn UsageHandler,
    /// `None` if the documents are generated and not stored.
    pub(crate) schema: Option<&'static Schema>,
    /// The further namespaces whose elements it declares, for any schema's wildcards.
    pub(crate) vocabularies: &'static [&'static Vocabulary],
    /// What a document must meet beyond its schema.
    pub(crate) constraints: fn(Node, &dyn ValidationContext, &mut Report),
}

impl UsageDefinition {
    /// For the fields that a usage need not give.
    pub(crate) const DEFAULT: Self = Self {
        auid: "",
        auid_aliases: &[],
        mime: "",
        mime_aliases: &[],
        namespace: "",
        scopes: Scopes::CONFIGURATION,
        handler: &DefaultHandler,
        schema: None,
        vocabularies: &[],
        constraints: |_, _, _| {},
    };
}
