//! Leave to write one document, and the checks that the new content must pass.

use std::borrow::Cow;

use roxmltree::Document;

use super::{
    Caller, Catalog, Policy, Scopes, group,
    organisation::{OrganisationId, Roles},
    service_config, ue, user_profile,
};
use crate::{
    rules::{
        Context, DomainOwner, Findings, ProfileLookup, Rules, SchemaErrors, phrase, tree::attribute,
    },
    sip::identity::Identity,
    xcap::{
        error::{Conflict, ConflictKind},
        uri::{DocumentKey, DocumentName, Place, decode},
    },
    xml::Fault,
};

/// Why a request may not go ahead. None of these tells of a document that the caller cannot see.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Denied {
    Unauthenticated,
    /// Any one of these would do.
    InsufficientScope(Scopes),
    Forbidden(&'static str),
    UnknownUsage,
    UnknownXui,
    /// The name stands for nothing that the caller sees, and no write can create it.
    Missing(&'static str),
    ReadOnly,
    Conflict(Conflict),
}

/// A name that only one document may hold, which the store enforces.
#[derive(Debug)]
pub(crate) struct UniqueName {
    pub(crate) name: String,
    pub(crate) if_taken: Conflict,
}

/// The organisations whose domain a document may carry.
#[derive(Clone, Debug)]
pub(super) enum Domains {
    Any,
    Of(Vec<OrganisationId>),
}

impl Domains {
    pub(super) fn administered_by(who: Roles) -> Self {
        match who.is_administrator_of_all {
            true => Self::Any,
            false => Self::Of(who.administered.to_vec()),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct WritePermit {
    pub(crate) key: DocumentKey,
    /// Why nothing may be put here. What an earlier policy let in can still be deleted.
    pub(crate) unfit: Option<Conflict>,
    /// Whether the limits on a home apply.
    pub(crate) is_rationed: bool,
    /// An MCPTT server's: for a group's call state and affiliations, and nothing else.
    pub(crate) only_group_state: bool,
    pub(super) domains: Domains,
    /// The ID that a group was named by, and so must keep.
    pub(super) group_id: Option<Identity>,
    /// The ID that a group has now, which it may keep even if it could no longer take it.
    pub(super) stored_group_id: Option<Identity>,
}

pub(super) fn invalid_xui(detail: &str) -> Conflict {
    Conflict::new(ConflictKind::ConstraintFailure, phrase::INVALID_XUI).with_detail(detail)
}

/// For a usage that has nothing in the global tree.
pub(super) fn only_in_homes(place: Place, who: Roles) -> Result<WritePermit, Denied> {
    let cause = "this usage has no documents in the global tree";
    match who.is_administrator() {
        true => Ok(WritePermit::to(place.path).unfit(invalid_xui(cause))),
        false => Err(Denied::Forbidden(cause)),
    }
}

/// RFC 4825 §8. A home that nobody could own is a typing error.
pub(super) fn require_user(place: Place, who: Roles) -> Result<(), Denied> {
    match place.xui() {
        Some(xui) if !who.is(xui) && xui.identity().is_none() => Err(Denied::UnknownXui),
        _ => Ok(()),
    }
}

impl WritePermit {
    pub(super) fn to(key: &str) -> Self {
        Self {
            key: DocumentKey::from_canonical(key),
            unfit: None,
            is_rationed: false,
            only_group_state: false,
            domains: Domains::Any,
            group_id: None,
            stored_group_id: None,
        }
    }

    pub(super) fn within(self, domains: Domains) -> Self {
        Self { domains, ..self }
    }

    pub(super) fn unfit(mut self, conflict: Conflict) -> Self {
        self.unfit.get_or_insert(conflict);
        self
    }

    pub(super) fn unfit_if(self, is_unfit: bool, phrase: &str) -> Self {
        match is_unfit {
            true => self.unfit(Conflict::new(ConflictKind::ConstraintFailure, phrase)),
            false => self,
        }
    }

    /// XCAP has no way to make a directory, so none exists below a home (RFC 4825 §8.2.1).
    pub(super) fn flat(self, catalog: &Catalog, place: Place) -> Self {
        match place.is_nested() {
            true => self.lacking_parent(catalog, place.area_path()),
            false => self,
        }
    }

    pub(super) fn lacking_parent(self, catalog: &Catalog, ancestor: &str) -> Self {
        self.unfit(catalog.no_parent(ancestor, "there is no such directory"))
    }

    /// Says why a body is not XML, in the words of its usage.
    pub(crate) fn explain(&self, policy: &Policy, fault: Fault) -> Conflict {
        self.rules(policy).0.explain(fault)
    }

    /// Whether an edit stays within what was granted.
    pub(crate) fn covers(&self, before: &Document, after: &Document) -> bool {
        !self.only_group_state || group::differs_only_in_state(before, after)
    }

    /// Every fault in the new content, and what its usage does about schema errors. `profile`
    /// answers as [`Catalog::profile`] does, so that no lock is held meanwhile.
    pub(crate) fn inspect(
        &self,
        policy: &Policy,
        document: &Document,
        profile: &dyn Fn(&Identity, u8) -> ProfileLookup,
    ) -> (Findings, SchemaErrors) {
        let place = self.key.place();
        let setting = Setting {
            policy,
            domains: &self.domains,
            xui: place.xui().map(|xui| xui.decoded()),
            file: decode(place.file()),
            profile,
        };
        let (rules, schema_errors) = self.rules(policy);
        (rules.check(document, &setting), schema_errors)
    }

    /// The name that the content takes for itself, once it has passed [`Self::inspect`].
    pub(crate) fn claim(
        &self,
        policy: &Policy,
        document: &Document,
    ) -> Result<Option<UniqueName>, Conflict> {
        let place = self.key.place();
        let has_domain = attribute(document.root_element(), "domain").is_some();
        match place.auid {
            group::AUID => group::claim(policy, self, document),
            user_profile::AUID => Ok(user_profile::claim(place, document)),
            // The domain decides whose UEs get it, so it is needed even where schema errors warn.
            ue::init::AUID | ue::config::AUID if !has_domain => {
                Err(invalid_xui("the root element has no domain attribute"))
            }
            _ => Ok(None),
        }
    }

    fn rules<'a>(&self, policy: &'a Policy) -> (&'a Rules, SchemaErrors) {
        let usage = policy.usage(self.key.place().auid);
        let rules = usage.and_then(|usage| Some((usage.rules.as_ref()?, usage.schema_errors)));
        rules.expect("a policy grants writes only in its usages that store documents")
    }
}

/// What a document's constraints may ask about the place that it is going to.
struct Setting<'a> {
    policy: &'a Policy,
    domains: &'a Domains,
    xui: Option<Cow<'a, str>>,
    file: Cow<'a, str>,
    profile: &'a dyn Fn(&Identity, u8) -> ProfileLookup,
}

impl Context for Setting<'_> {
    fn xui(&self) -> Option<&str> {
        self.xui.as_deref()
    }

    fn file_name(&self) -> Option<&str> {
        Some(&self.file)
    }

    fn domain(&self, domain: &str) -> DomainOwner {
        match (self.policy.organisations.with_domain(domain), self.domains) {
            (None, _) => DomainOwner::Nobody,
            (Some(id), Domains::Of(own)) if !own.contains(&id) => DomainOwner::Another,
            _ => DomainOwner::This,
        }
    }

    fn profile(&self, user: &Identity, index: u8) -> ProfileLookup {
        (self.profile)(user, index)
    }
}

impl Catalog {
    /// What the caller may write under a name. `media_type` is that of a whole document put there.
    pub(crate) fn grant(
        &self,
        name: &DocumentName,
        media_type: Option<&str>,
        caller: &Caller,
    ) -> Result<WritePermit, Denied> {
        let (policy, place) = (self.policy(), name.place());
        let has_type =
            |auid, media_type| policy.usage(auid).is_some_and(|u| u.has_type(media_type));
        // TS 24.384 §7.5.2.6.
        if let Some(media_type) = media_type.filter(|_| caller.identity.is_some())
            && has_type(service_config::AUID, media_type)
            && !has_type(place.auid, media_type)
        {
            let phrase = "invalid application id used";
            let detail = format!("a service configuration's AUID is {}", service_config::AUID);
            let conflict = Conflict::new(ConflictKind::ConstraintFailure, phrase);
            return Err(Denied::Conflict(conflict.with_detail(detail)));
        }
        match policy.approach(place.auid, caller) {
            Some((usage, who)) if who.identity.is_some() => Ok(WritePermit {
                is_rationed: !who.is_administrator(),
                ..usage.scheme.write(self, place, who)?
            }),
            _ => Err(self.refusal(place, caller)),
        }
    }

    /// Why a caller who could never read this is turned away.
    pub(crate) fn refusal(&self, place: Place, caller: &Caller) -> Denied {
        match self.policy().usage(place.auid) {
            _ if caller.identity.is_none() => Denied::Unauthenticated,
            None => Denied::UnknownUsage,
            Some(usage) if !caller.scopes.overlaps(usage.scopes) => {
                Denied::InsufficientScope(usage.scopes)
            }
            Some(_) => Denied::Forbidden("nothing at this URI is the caller's to read"),
        }
    }

    /// RFC 4825 §11.1. `ancestor` is the path of the closest directory that exists.
    pub(crate) fn no_parent(&self, ancestor: &str, phrase: &str) -> Conflict {
        let ancestor = Some(format!("{}{ancestor}", self.root()));
        Conflict::new(ConflictKind::NoParent { ancestor }, phrase)
    }

    /// Whether a user has a profile, as far as the caller may know.
    pub(crate) fn profile(&self, user: &Identity, index: u8, caller: &Caller) -> ProfileLookup {
        let name = user_profile::key(user, index).to_name();
        let place = name.place();
        if self.see(&name, caller).is_some() {
            ProfileLookup::Exists
        } else if self.policy().reader(place, caller).is_some() && self.count_beside(place, 1) > 0 {
            ProfileLookup::NoSuchIndex
        } else {
            ProfileLookup::NoSuchUser
        }
    }
}
