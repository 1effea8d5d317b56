//! Checking all of a write but its body. Rights come first, so that no response leaks anything.

use std::sync::Arc;

use super::{
    audit,
    conditions::{media_type, require_type},
    failure::Failure,
    inspect::require_unrestricted,
    read::selector,
    service::Documents,
};
use crate::{
    usage::{Caller, Catalog, Denied, Policy, Stored, WritePermit, no_parent},
    xcap::{
        ETag,
        error::{Conflict, ConflictKind},
        node::{NodeKind, NodeSelector},
        uri::{DocumentName, Resource},
    },
};

#[derive(Clone, Copy)]
pub(super) enum Method<'a> {
    Put { content_type: Option<&'a str> },
    Delete,
}

#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub(super) caller: &'a Caller,
    pub(super) resource: &'a Resource,
    method: Method<'a>,
}

/// A write that may go ahead, and the state that it was checked in.
pub(super) struct Admitted {
    pub(super) policy: Arc<Policy>,
    pub(super) permit: WritePermit,
    /// Only where a document is stored.
    pub(super) selector: Option<NodeSelector>,
    pub(super) stored: Option<Stored>,
    /// What a GET would give: a UE's document may be generated while none is stored.
    pub(super) visible: Option<ETag>,
}

impl<'a> Request<'a> {
    pub(super) fn new(caller: &'a Caller, resource: &'a Resource, method: Method<'a>) -> Self {
        Self {
            caller,
            resource,
            method,
        }
    }

    pub(super) fn verb(self) -> &'static str {
        match self.method {
            Method::Put { .. } => "PUT",
            Method::Delete => "DELETE",
        }
    }

    pub(super) fn refused(self, failure: &Failure) {
        let path = audit::path(self.resource);
        audit::refused(self.caller, self.verb(), &path, failure);
    }

    fn write_permit(self, catalog: &Catalog, name: &DocumentName) -> Result<WritePermit, Failure> {
        let is_whole = matches!(self.resource, Resource::Document(_));
        let document_type = match self.method {
            Method::Put { content_type } if is_whole => Some(media_type(content_type)),
            _ => None,
        };
        match (
            catalog.write_permit(name, document_type, self.caller),
            self.method,
        ) {
            (Ok(permit), _) if is_whole => require_unrestricted(permit),
            (Err(Denied::Missing(reason)), Method::Put { .. }) => Err(match is_whole {
                true => Failure::Forbidden(reason),
                false => no_parent(catalog.root(), name.parts().subtree_path(), reason).into(),
            }),
            (outcome, _) => Ok(outcome?),
        }
    }
}

impl Documents {
    /// Refuses a PUT that no body could make good, so that its body need not be read.
    pub(crate) async fn admit_put(
        &self,
        caller: &Caller,
        resource: &Resource,
        content_type: Option<&str>,
    ) -> Result<(), Failure> {
        let request = Request::new(caller, resource, Method::Put { content_type });
        if self.admit(request).is_ok() {
            return Ok(());
        }
        self.refresh().await;
        (self.admit(request).map(drop)).inspect_err(|failure| request.refused(failure))
    }

    pub(super) fn admit(&self, request: Request) -> Result<Admitted, Failure> {
        let catalog = self.catalog();
        let (caller, place) = (request.caller, request.resource.parts());
        let (name, node) = match request.resource {
            Resource::Document(name) => (name, None),
            Resource::Node(name, node) => (name, Some(node)),
            Resource::Collection(_) if caller.identity.is_none() => {
                return Err(Failure::Unauthenticated);
            }
            Resource::Collection(_) => {
                return Err(Failure::not_found("this URI names no document"));
            }
        };
        let elsewhere = catalog.name_in_other_home(name, caller);
        let name = elsewhere.as_ref().unwrap_or(name);
        let permit = request.write_permit(&catalog, name)?;
        let usage = (catalog.policy().usage(place.auid)).ok_or(Denied::UnknownUsage)?;
        let selector = node.map(|node| selector(node, usage)).transpose()?;
        let kind = selector.as_ref().map(NodeSelector::kind);
        if kind == Some(NodeKind::Namespaces) {
            return Err(Failure::READ_ONLY);
        }
        let stored = catalog.stored(permit.key.as_str()).cloned();
        let visible = (stored.as_ref().map(|stored| stored.etag))
            .or_else(|| Some(catalog.see(name, caller)?.etag));
        let absence = match visible {
            Some(_) => "this document is generated from a master, and is not stored",
            None => "there is no such document",
        };
        if let Method::Put { content_type } = request.method {
            match kind {
                Some(kind) => require_type(content_type, kind.mime())?,
                None if usage.has_type(media_type(content_type)) => {}
                None => require_type(content_type, &usage.mime)?,
            }
            if let Some(conflict) = permit.put_conflict {
                return Err(conflict.into());
            }
            match (&stored, kind) {
                (None, Some(_)) => {
                    return Err(no_parent(catalog.root(), place.directory(), absence).into());
                }
                (None, None) => self.require_room(&catalog, &permit)?,
                (Some(_), _) => {}
            }
        } else if stored.is_none() {
            return Err(Failure::not_found(absence));
        }
        Ok(Admitted {
            policy: catalog.policy().clone(),
            permit,
            selector,
            stored,
            visible,
        })
    }

    fn require_room(&self, catalog: &Catalog, permit: &WritePermit) -> Result<(), Conflict> {
        let limit = self.settings.max_per_home;
        if permit.has_quota && catalog.count_in_directory(permit.key.parts(), limit) >= limit {
            let detail = format!("a home holds at most {limit} (documents.max_per_home)");
            let conflict = Conflict::new(ConflictKind::ConstraintFailure, "too many documents");
            return Err(conflict.with_detail(detail));
        }
        Ok(())
    }
}
