//! The application usages that the server knows: the built-in ones and the operator's.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use bytes::Bytes;
use foldhash::HashMap;

use super::{
    built_in::BUILT_IN,
    capabilities,
    common::{PolicyError, Scopes, UsageDefinition, UsageHandler, UsageSettings},
    validation::{DECLARATIONS, Validation},
};
use crate::{
    schema::{OperatorSchema, SchemaErrors},
    xcap::ETag,
};

#[derive(Clone, Debug)]
pub(crate) struct Usage {
    pub(crate) mime: Arc<str>,
    /// The default document namespace.
    pub(crate) namespace: Arc<str>,
    /// Other spellings of `mime` that a PUT may use.
    pub(super) mime_aliases: &'static [&'static str],
    /// A token needs any one of these.
    pub(super) scopes: Scopes,
    pub(super) handler: &'static dyn UsageHandler,
    /// `None` if the documents are generated.
    pub(super) validation: Option<Validation>,
    pub(super) schema_errors: SchemaErrors,
    /// RFC 4825 §12: the capabilities list only a namespace that the server has a schema for.
    has_schema: bool,
    /// If its AUID is an alias, the AUID that its documents are stored under.
    alias_of: Option<&'static str>,
}

impl Usage {
    fn built_in(definition: &'static UsageDefinition) -> Self {
        Self {
            mime: definition.mime.into(),
            namespace: definition.namespace.into(),
            mime_aliases: definition.mime_aliases,
            scopes: definition.scopes,
            handler: definition.handler,
            validation: definition.schema.map(|_| Validation::BuiltIn(definition)),
            schema_errors: SchemaErrors::Refuse,
            has_schema: true,
            alias_of: None,
        }
    }

    /// Whether a media type, without its parameters, is that of this usage's documents.
    pub(crate) fn has_type(&self, media_type: &str) -> bool {
        let mut spellings = self.mime_aliases.iter().copied().chain([&*self.mime]);
        spellings.any(|spelling| spelling.eq_ignore_ascii_case(media_type))
    }

    fn of_operator(settings: &UsageSettings) -> Result<Self, String> {
        let is_token = |text: &str| {
            let legal = |c: char| c.is_ascii_alphanumeric() || "!#$&-^_.+".contains(c);
            !text.is_empty() && text.chars().all(legal)
        };
        let (mime, namespace, schema) = (&settings.mime, &settings.namespace, &settings.schema);
        if !(mime.split_once('/')).is_some_and(|(kind, name)| is_token(kind) && is_token(name)) {
            return Err(format!(
                "{mime:?} is not a media type, such as \"application/vnd.example.notes+xml\""
            ));
        }
        let xsd = OperatorSchema::new(namespace, schema.as_deref()).map_err(|e| e.to_string())?;
        Ok(Self {
            has_schema: schema.is_some(),
            mime: mime.as_str().into(),
            namespace: namespace.as_str().into(),
            validation: Some(Validation::Operator(xsd)),
            ..Self::built_in(&UsageDefinition::DEFAULT)
        })
    }
}

/// By AUID.
#[derive(Debug)]
pub(super) struct Usages(HashMap<String, Usage>);

impl Usages {
    pub(super) fn new(
        operators: Vec<UsageSettings>,
        schema_errors: BTreeMap<String, SchemaErrors>,
    ) -> Result<Self, PolicyError> {
        let mut usages = HashMap::default();
        for definition in BUILT_IN {
            let mut usage = Usage::built_in(definition);
            usages.insert(definition.auid.to_owned(), usage.clone());
            usage.alias_of = Some(definition.auid);
            for alias in definition.auid_aliases {
                usages.insert((*alias).to_owned(), usage.clone());
            }
        }
        for settings in operators {
            let auid = settings.auid.as_str();
            let invalid = |cause| PolicyError::Usage {
                auid: auid.to_owned(),
                cause,
            };
            let usage = Usage::of_operator(&settings).map_err(invalid)?;
            if usages.insert(auid.to_owned(), usage).is_some() {
                return Err(invalid("another usage has this AUID".into()));
            }
        }
        for (auid, setting) in schema_errors {
            // A write is validated by the usage that its key names.
            let alias_of = usages.get(&auid).and_then(|usage| usage.alias_of);
            match usages.get_mut(alias_of.unwrap_or(&auid)) {
                Some(usage) if usage.validation.is_some() => usage.schema_errors = setting,
                _ => return Err(PolicyError::SchemaErrors(auid)),
            }
        }
        Ok(Self(usages))
    }

    pub(super) fn get(&self, auid: &str) -> Option<&Usage> {
        self.0.get(auid)
    }

    /// Those that keys begin with.
    pub(super) fn storing(&self) -> impl Iterator<Item = (&str, &Usage)> {
        (self.sorted().into_iter())
            .filter(|(_, usage)| usage.validation.is_some() && usage.alias_of.is_none())
    }

    /// It lists every namespace that the built-in schemas declare, because what they do not declare
    /// is refused (RFC 4825 §8.2.5).
    pub(super) fn capabilities(&self) -> (ETag, Bytes) {
        let with_schema = self.0.values().filter(|usage| usage.has_schema);
        let mut namespaces: BTreeSet<_> = with_schema.map(|usage| &*usage.namespace).collect();
        namespaces.extend(DECLARATIONS.namespaces().map(|name| -> &str { name }));
        namespaces.remove("");
        capabilities::write(self.sorted().into_iter().map(|(auid, _)| auid), namespaces)
    }

    /// In the order of their AUIDs.
    fn sorted(&self) -> Vec<(&str, &Usage)> {
        let mut all: Vec<_> = (self.0.iter())
            .map(|(auid, usage)| (auid.as_str(), usage))
            .collect();
        all.sort_unstable_by_key(|(auid, _)| *auid);
        all
    }
}
