//! The application usages that the server knows (RFC 4825 §5).

use std::{collections::BTreeMap, sync::Arc};

use foldhash::HashMap;

use super::{
    PolicyError, Scopes, UsageSettings, capabilities, directory, group, plain, scheme::Scheme,
    service_config, ue, user_profile,
};
use crate::rules::{OperatorRules, Rules, SchemaErrors};

#[derive(Clone, Debug)]
pub(crate) struct Usage {
    pub(crate) mime: Arc<str>,
    /// The default document namespace.
    pub(crate) namespace: Arc<str>,
    /// Other spellings of `mime` that a PUT may use.
    pub(super) mime_aliases: &'static [&'static str],
    /// A token needs any one of these.
    pub(super) scopes: Scopes,
    pub(super) scheme: &'static dyn Scheme,
    /// `None` if the documents are generated.
    pub(super) rules: Option<Rules>,
    pub(super) schema_errors: SchemaErrors,
    /// RFC 4825 §12: the capabilities list only a namespace that the server has a schema for.
    pub(super) has_schema: bool,
}

impl Usage {
    pub(super) fn stored(mime: &str, scheme: &'static dyn Scheme, rules: Rules) -> Self {
        let namespace = rules.namespace().to_owned();
        Self {
            rules: Some(rules),
            ..Self::generated(mime, &namespace, scheme)
        }
    }

    pub(super) fn generated(mime: &str, namespace: &str, scheme: &'static dyn Scheme) -> Self {
        Self {
            mime: mime.into(),
            namespace: namespace.into(),
            mime_aliases: &[],
            scopes: Scopes::CONFIGURATION,
            scheme,
            rules: None,
            schema_errors: SchemaErrors::Refuse,
            has_schema: true,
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
        let UsageSettings {
            mime,
            namespace,
            schema,
            ..
        } = settings;
        if !(mime.split_once('/')).is_some_and(|(kind, name)| is_token(kind) && is_token(name)) {
            return Err(format!(
                "{mime:?} is not a media type, such as \"application/vnd.example.notes+xml\""
            ));
        }
        let rules = OperatorRules::new(namespace, schema.as_deref()).map_err(|e| e.to_string())?;
        Ok(Self {
            has_schema: schema.is_some(),
            ..Self::stored(mime, &plain::Plain, Rules::Operator(rules))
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
        let built_in = [
            (capabilities::AUID, capabilities::usage()),
            (directory::AUID, directory::usage()),
            (group::AUID, group::usage()),
            (plain::RESOURCE_LISTS, plain::resource_lists()),
            (service_config::AUID, service_config::usage()),
            (service_config::DRAFT_AUID, service_config::usage()),
            (ue::config::AUID, ue::config::usage()),
            (ue::init::AUID, ue::init::usage()),
            (user_profile::AUID, user_profile::usage()),
        ];
        let mut usages: HashMap<_, _> = (built_in.into_iter())
            .map(|(auid, usage)| (auid.to_owned(), usage))
            .collect();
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
            // A write is judged by the usage that its key names.
            let stored_under = match auid.as_str() {
                service_config::DRAFT_AUID => service_config::AUID,
                other => other,
            };
            match usages.get_mut(stored_under) {
                Some(usage) if usage.rules.is_some() => usage.schema_errors = setting,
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
            .filter(|(auid, usage)| usage.rules.is_some() && *auid != service_config::DRAFT_AUID)
    }

    /// In the order of their AUIDs.
    pub(super) fn sorted(&self) -> Vec<(&str, &Usage)> {
        let mut all: Vec<_> = (self.0.iter())
            .map(|(auid, usage)| (auid.as_str(), usage))
            .collect();
        all.sort_unstable_by_key(|(auid, _)| *auid);
        all
    }
}
