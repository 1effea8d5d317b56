//! The checks that new content must pass before it is stored.

use std::borrow::Cow;

use roxmltree::Document;

use super::{common::*, policy::Policy, validation::Validation};
use crate::{
    schema::{Findings, SchemaErrors},
    sip::identity::Identity,
    xcap::{error::Conflict, uri::decode},
    xml::XmlError,
};

impl WritePermit {
    /// Says why a body is not XML, in the words of its usage.
    pub(crate) fn explain(&self, policy: &Policy, fault: XmlError) -> Conflict {
        self.validation(policy).0.explain(fault)
    }

    /// Every fault in the new content, and what its usage does about schema errors. `profile`
    /// answers as `Catalog::profile` does, so that no lock is held meanwhile.
    pub(crate) fn inspect(
        &self,
        policy: &Policy,
        document: &Document,
        profile: &dyn Fn(&Identity, u8) -> ProfileLookup,
    ) -> (Findings, SchemaErrors) {
        let parts = self.key.parts();
        let context = WriteContext {
            policy,
            domains: &self.domains,
            xui: parts.xui().map(|xui| xui.decoded()),
            file: decode(parts.file()),
            profile,
        };
        let (validation, schema_errors) = self.validation(policy);
        (validation.check(document, &context), schema_errors)
    }

    /// The name that the content takes for itself, once it has passed [`Self::inspect`].
    pub(crate) fn unique_name(
        &self,
        policy: &Policy,
        document: &Document,
    ) -> Result<Option<UniqueName>, Conflict> {
        let usage = policy.usage(self.key.parts().auid);
        let write = PendingWrite {
            policy: &policy.access,
            permit: self,
            document,
        };
        usage.map_or(Ok(None), |usage| usage.handler.unique_name(&write))
    }

    fn validation<'a>(&self, policy: &'a Policy) -> (&'a Validation, SchemaErrors) {
        let usage = policy.usage(self.key.parts().auid);
        let validation =
            usage.and_then(|usage| Some((usage.validation.as_ref()?, usage.schema_errors)));
        validation.expect("a policy permits writes only in its usages that store documents")
    }
}

/// What a document's constraints may ask about the place that it is going to.
struct WriteContext<'a> {
    policy: &'a Policy,
    domains: &'a AllowedDomains,
    xui: Option<Cow<'a, str>>,
    file: Cow<'a, str>,
    profile: &'a dyn Fn(&Identity, u8) -> ProfileLookup,
}

impl ValidationContext for WriteContext<'_> {
    fn xui(&self) -> Option<&str> {
        self.xui.as_deref()
    }

    fn file_name(&self) -> Option<&str> {
        Some(&self.file)
    }

    fn domain(&self, domain: &str) -> DomainOwner {
        let owner = self.policy.organisations().with_domain(domain);
        match (owner, self.domains) {
            (None, _) => DomainOwner::Nobody,
            (Some(id), AllowedDomains::Of(own)) if !own.contains(&id) => DomainOwner::Another,
            _ => DomainOwner::This,
        }
    }

    fn profile(&self, user: &Identity, index: u8) -> ProfileLookup {
        (self.profile)(user, index)
    }
}
