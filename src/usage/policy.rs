//! What the configuration says about usages and rights. It is replaced whole, never edited.

use bytes::Bytes;

use super::{
    Caller, Settings, Topics, Usage,
    application::Usages,
    capabilities,
    organisation::{Organisation, OrganisationId, Organisations, Roles},
    scheme::Scheme,
};
use crate::{
    rules::{Rules, SchemaErrors},
    sip::identity::Identity,
    xcap::{
        ETag,
        uri::{Place, encode},
    },
};

#[derive(Debug)]
pub(crate) struct Policy {
    pub(super) usages: Usages,
    pub(super) organisations: Organisations,
    pub(super) init_config_before_login: bool,
    /// Whose default initial configuration a UE gets before login.
    pub(super) default_organisation: Option<OrganisationId>,
    pub(super) capabilities: (ETag, Bytes),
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

impl Policy {
    pub(crate) fn new(settings: Settings) -> Result<Self, PolicyError> {
        let usages = Usages::new(settings.usages, settings.schema_errors)?;
        let organisations = Organisations::new(settings.organisations, settings.administrators)?;
        let default_organisation = match settings.ue_init_config.default_organisation {
            Some(name) => {
                let named = organisations.with_directory(&encode(&name));
                Some(named.ok_or(PolicyError::DefaultOrganisation(name))?)
            }
            None => organisations.sole(),
        };
        Ok(Self {
            capabilities: capabilities::write(&usages),
            usages,
            organisations,
            init_config_before_login: settings.ue_init_config.before_login,
            default_organisation,
        })
    }

    pub(crate) fn usage(&self, auid: &str) -> Option<&Usage> {
        self.usages.get(auid)
    }

    /// The namespace of a node selector's unprefixed names.
    pub(crate) fn default_namespace(&self, auid: &str) -> Option<&str> {
        Some(&self.usage(auid)?.namespace)
    }

    /// Of each usage that stores documents.
    pub(crate) fn rules(&self) -> impl Iterator<Item = (&Rules, SchemaErrors)> {
        let usages = self.usages.storing().map(|(_, usage)| usage);
        usages.filter_map(|usage| Some((usage.rules.as_ref()?, usage.schema_errors)))
    }

    pub(crate) fn has_domain(&self, domain: &str) -> bool {
        self.organisations.with_domain(domain).is_some()
    }

    /// Whether this is a user, an administrator or a server of any organisation.
    pub(crate) fn knows(&self, identity: &Identity) -> bool {
        self.organisations.roles(identity).takes_part()
    }

    pub(crate) fn is_listed_server(&self, identity: &Identity) -> bool {
        !self.organisations.roles(identity).served.is_empty()
    }

    pub(crate) fn is_administrator(&self, identity: &Identity) -> bool {
        self.organisations.roles(identity).is_administrator()
    }

    /// Whether they are in `[access] administrators`.
    pub(crate) fn administers_all(&self, identity: &Identity) -> bool {
        self.organisations.roles(identity).is_administrator_of_all
    }

    /// In the order of the configuration.
    pub(crate) fn administered_by(&self, identity: &Identity) -> Vec<&Organisation> {
        let who = self.organisations.roles(identity);
        let ids = self
            .organisations
            .ids()
            .filter(|id| who.administers(Some(*id)));
        ids.map(|id| self.organisations.get(id)).collect()
    }

    /// Whether `viewer` administers all the organisations that `subject` has a part in. Only then
    /// does what `subject` watches tell of no other.
    pub(crate) fn oversees(&self, viewer: &Identity, subject: &Identity) -> bool {
        let [viewer, subject] = [viewer, subject].map(|who| self.organisations.roles(who));
        let mut parts = subject.keeps_for().chain(subject.served.iter().copied());
        viewer.is_administrator_of_all
            || (!subject.is_administrator_of_all
                && subject.takes_part()
                && parts.all(|id| viewer.administers(Some(id))))
    }

    pub(super) fn topics(&self, place: Place, caller: &Caller) -> Topics {
        match self.reader(place, caller) {
            Some((scheme, who)) => scheme.topics(self, place, who),
            None => Topics::new(),
        }
    }

    /// `None` if nothing here could ever be the caller's to read.
    pub(super) fn reader<'a>(
        &'a self,
        place: Place,
        caller: &'a Caller,
    ) -> Option<(&'static dyn Scheme, Roles<'a>)> {
        let (usage, who) = self.approach(place.auid, caller)?;
        (usage.scheme.could_read(self, place, who)).then_some((usage.scheme, who))
    }

    /// The usage, and what the caller is to it: nobody, if their token is for another service.
    pub(super) fn approach<'a>(
        &'a self,
        auid: &str,
        caller: &'a Caller,
    ) -> Option<(&'a Usage, Roles<'a>)> {
        let usage = self.usage(auid)?;
        let roles = match &caller.identity {
            Some(identity) if caller.scopes.overlaps(usage.scopes) => Roles {
                scopes: caller.scopes,
                ..self.organisations.roles(identity)
            },
            _ => Roles::default(),
        };
        Some((usage, roles))
    }
}
