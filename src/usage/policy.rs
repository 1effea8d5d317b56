//! What the configuration says about usages and rights. It is replaced whole, never edited.

use bytes::Bytes;

use super::{
    common::*,
    service_config,
    usages::{Usage, Usages},
    validation::Validation,
};
use crate::{
    schema::SchemaErrors,
    sip::identity::Identity,
    xcap::{
        ETag,
        uri::{PathParts, encode},
    },
};

#[derive(Debug)]
pub(crate) struct Policy {
    pub(super) usages: Usages,
    pub(super) access: AccessPolicy,
    pub(super) capabilities: (ETag, Bytes),
}

impl Policy {
    pub(crate) fn new(settings: Settings) -> Result<Self, PolicyError> {
        let usages = Usages::new(settings.usages, settings.schema_errors)?;
        let reserved = [service_config::ON_NETWORK];
        let organisations =
            Organisations::new(settings.organisations, settings.administrators, &reserved)?;
        let default_organisation = match settings.ue_init_config.default_organisation {
            Some(name) => {
                let named = organisations.with_directory(&encode(&name));
                Some(named.ok_or(PolicyError::DefaultOrganisation(name))?)
            }
            None => organisations.sole(),
        };
        Ok(Self {
            capabilities: usages.capabilities(),
            usages,
            access: AccessPolicy {
                organisations,
                init_config_before_login: settings.ue_init_config.before_login,
                default_organisation,
            },
        })
    }

    pub(super) fn organisations(&self) -> &Organisations {
        &self.access.organisations
    }

    pub(crate) fn usage(&self, auid: &str) -> Option<&Usage> {
        self.usages.get(auid)
    }

    /// The namespace of a node selector's unprefixed names.
    pub(crate) fn default_namespace(&self, auid: &str) -> Option<&str> {
        Some(&self.usage(auid)?.namespace)
    }

    /// Of each usage that stores documents.
    pub(crate) fn validations(&self) -> impl Iterator<Item = (&Validation, SchemaErrors)> {
        let usages = self.usages.storing().map(|(_, usage)| usage);
        usages.filter_map(|usage| Some((usage.validation.as_ref()?, usage.schema_errors)))
    }

    pub(crate) fn has_domain(&self, domain: &str) -> bool {
        self.organisations().with_domain(domain).is_some()
    }

    /// Whether this is a user, an administrator or a server of any organisation.
    pub(crate) fn knows(&self, identity: &Identity) -> bool {
        self.organisations().roles(identity).has_any_role()
    }

    pub(crate) fn is_listed_server(&self, identity: &Identity) -> bool {
        !self.organisations().roles(identity).served.is_empty()
    }

    pub(crate) fn is_administrator(&self, identity: &Identity) -> bool {
        self.organisations().roles(identity).is_administrator()
    }

    /// Whether they are in `[access] administrators`.
    pub(crate) fn administers_all(&self, identity: &Identity) -> bool {
        self.organisations().roles(identity).is_administrator_of_all
    }

    /// In the order of the configuration.
    pub(crate) fn administered_by(&self, identity: &Identity) -> Vec<&Organisation> {
        let who = self.organisations().roles(identity);
        let all = self.organisations().ids();
        let ids = all.filter(|id| who.administers(Some(*id)));
        ids.map(|id| self.organisations().get(id)).collect()
    }

    /// Whether `viewer` administers all the organisations that `subject` has a part in. Only then
    /// does what `subject` watches tell of no other.
    pub(crate) fn oversees(&self, viewer: &Identity, subject: &Identity) -> bool {
        let [viewer, subject] = [viewer, subject].map(|who| self.organisations().roles(who));
        let mut parts = subject
            .home_organisations()
            .chain(subject.served.iter().copied());
        viewer.is_administrator_of_all
            || (!subject.is_administrator_of_all
                && subject.has_any_role()
                && parts.all(|id| viewer.administers(Some(id))))
    }

    /// `None` if nothing here could ever be the caller's to read.
    pub(super) fn reader<'a>(
        &'a self,
        place: PathParts,
        caller: &'a Caller,
    ) -> Option<(&'static dyn UsageHandler, Roles<'a>)> {
        let (usage, who) = self.usage_and_roles(place.auid, caller)?;
        (usage.handler.could_read(&self.access, place, who)).then_some((usage.handler, who))
    }

    /// The usage, and the caller's roles in it.
    pub(super) fn usage_and_roles<'a>(
        &'a self,
        auid: &str,
        caller: &'a Caller,
    ) -> Option<(&'a Usage, Roles<'a>)> {
        let usage = self.usage(auid)?;
        let roles = self.organisations().roles_of_caller(caller, usage.scopes);
        Some((usage, roles))
    }
}
