//! The parts of the configuration file that a policy is built from.

use std::path::PathBuf;

use serde::Deserialize;

use crate::{schema::SchemaErrors, sip::identity::Identity, xcap::uri::Auid};

/// One `[[organisation]]`.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct OrganisationSettings {
    /// Its directory in the global tree.
    pub(crate) name: String,
    /// Identities at this host are its users.
    pub(crate) domain: String,
    /// Where its service configuration is subscribed to.
    pub(crate) identity: Option<Identity>,
    /// Further users. One `*` stands for any text, as in `tel:+4420*`.
    #[serde(default)]
    pub(crate) members: Vec<String>,
    #[serde(default)]
    pub(crate) administrators: Vec<Identity>,
    #[serde(default)]
    pub(crate) servers: Vec<Identity>,
}

/// One `[[usage]]`: an application usage of the operator's own.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct UsageSettings {
    pub(crate) auid: Auid,
    pub(crate) mime: String,
    /// The default document namespace; empty for none.
    #[serde(default)]
    pub(crate) namespace: String,
    /// An XSD. Without one, documents need only be well-formed.
    pub(crate) schema: Option<PathBuf>,
}

/// `[ue_init_config]`: what a UE gets before it has logged in.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct UeInitSettings {
    /// On, because this document is what tells a UE where to log in.
    pub(crate) before_login: bool,
    /// Whose default master a UE gets that no master selects. A sole organisation needs no naming.
    pub(crate) default_organisation: Option<String>,
}

impl Default for UeInitSettings {
    fn default() -> Self {
        Self {
            before_login: true,
            default_organisation: None,
        }
    }
}

/// Everything that a policy is built from.
#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    /// `[access] administrators`, who may do everything.
    pub(crate) administrators: Vec<Identity>,
    pub(crate) organisations: Vec<OrganisationSettings>,
    pub(crate) usages: Vec<UsageSettings>,
    pub(crate) ue_init_config: UeInitSettings,
    /// `[schema_errors]`: by AUID, where it is not to refuse.
    pub(crate) schema_errors: std::collections::BTreeMap<String, SchemaErrors>,
}

/// Settings that contradict one another or cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum PolicyError {
    #[error("[[organisation]] {name:?}: {cause}")]
    Organisation { name: String, cause: String },
    #[error("[[usage]] {auid:?}: {cause}")]
    Usage { auid: String, cause: String },
    #[error("[ue_init_config] default_organisation: no [[organisation]] is named {0:?}")]
    DefaultOrganisation(String),
    #[error("[schema_errors]: {0:?} is not the AUID of a usage that stores documents")]
    SchemaErrors(String),
}
