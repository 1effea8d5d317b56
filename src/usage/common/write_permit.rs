//! Permission to write one document, or the reason why there is none.

use roxmltree::Document;

use super::{
    caller::Scopes,
    lookup::Lookup,
    organisation::{OrganisationId, Roles},
};
use crate::{
    schema::phrase,
    sip::identity::Identity,
    xcap::{
        error::{Conflict, ConflictKind},
        uri::{DocumentKey, PathParts, XcapRoot},
    },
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
pub(crate) enum AllowedDomains {
    Any,
    Of(Vec<OrganisationId>),
}

impl AllowedDomains {
    pub(crate) fn administered_by(who: Roles) -> Self {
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
    pub(crate) put_conflict: Option<Conflict>,
    /// Whether the limits on a home apply.
    pub(crate) has_quota: bool,
    /// `None` if the caller may change the whole document.
    pub(crate) restriction: Option<EditRestriction>,
    pub(crate) domains: AllowedDomains,
    /// The ID that the document was named by, and so must keep.
    pub(crate) required_id: Option<Identity>,
    /// The ID that it has now, which it may keep even if it could no longer take it.
    pub(crate) stored_id: Option<Identity>,
}

/// Limits a caller to some nodes of a document.
#[derive(Clone, Copy, Debug)]
pub(crate) struct EditRestriction {
    /// Takes the document before and after an edit.
    pub(crate) allows: fn(&Document, &Document) -> bool,
    pub(crate) reason: &'static str,
}

/// RFC 4825 §11.1. `ancestor` is the path of the closest directory that exists.
pub(crate) fn no_parent(root: &XcapRoot, ancestor: &str, phrase: &str) -> Conflict {
    let ancestor = Some(format!("{root}{ancestor}"));
    Conflict::new(ConflictKind::NoParent { ancestor }, phrase)
}

pub(crate) fn invalid_xui(detail: &str) -> Conflict {
    Conflict::new(ConflictKind::ConstraintFailure, phrase::INVALID_XUI).with_detail(detail)
}

/// For a usage that has nothing in the global tree.
pub(crate) fn only_in_homes(parts: PathParts, who: Roles) -> Result<WritePermit, Denied> {
    let cause = "this usage has no documents in the global tree";
    match who.is_administrator() {
        true => Ok(WritePermit::to(parts.path).refuse_put(invalid_xui(cause))),
        false => Err(Denied::Forbidden(cause)),
    }
}

/// RFC 4825 §8. A home that nobody could own is a typing error.
pub(crate) fn require_user(parts: PathParts, who: Roles) -> Result<(), Denied> {
    match parts.xui() {
        Some(xui) if !who.is(xui) && xui.identity().is_none() => Err(Denied::UnknownXui),
        _ => Ok(()),
    }
}

impl WritePermit {
    pub(crate) fn to(key: &str) -> Self {
        Self {
            key: DocumentKey::from_canonical(key),
            put_conflict: None,
            has_quota: false,
            restriction: None,
            domains: AllowedDomains::Any,
            required_id: None,
            stored_id: None,
        }
    }

    pub(crate) fn within(self, domains: AllowedDomains) -> Self {
        Self { domains, ..self }
    }

    pub(crate) fn refuse_put(mut self, conflict: Conflict) -> Self {
        self.put_conflict.get_or_insert(conflict);
        self
    }

    pub(crate) fn refuse_put_if(self, is_refused: bool, phrase: &str) -> Self {
        match is_refused {
            true => self.refuse_put(Conflict::new(ConflictKind::ConstraintFailure, phrase)),
            false => self,
        }
    }

    /// XCAP has no way to make a directory, so none exists below a home (RFC 4825 §8.2.1).
    pub(crate) fn refuse_if_nested(self, catalog: &dyn Lookup, parts: PathParts) -> Self {
        match parts.is_nested() {
            true => self.without_parent_directory(catalog, parts.subtree_path()),
            false => self,
        }
    }

    pub(crate) fn without_parent_directory(self, catalog: &dyn Lookup, ancestor: &str) -> Self {
        self.refuse_put(no_parent(
            catalog.root(),
            ancestor,
            "there is no such directory",
        ))
    }
}
