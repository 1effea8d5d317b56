//! A document's past versions, for its administrators, and going back to one.

use std::sync::Arc;

use bytes::Bytes;

use super::{audit, conditions::Conditions, failure::Failure, service::Documents, write::Written};
use crate::{
    store::Revision,
    usage::Caller,
    xcap::{
        Version,
        uri::{DocumentKey, DocumentName, Resource},
    },
};

impl Documents {
    /// Where the document is stored, and the versions kept of it, oldest first. Never none.
    pub(crate) async fn history(
        &self,
        caller: &Caller,
        name: &DocumentName,
    ) -> Result<(DocumentKey, Vec<Revision>), Failure> {
        let outcome = self.try_history(caller, name).await;
        outcome.inspect_err(|failure| audit::refused(caller, "history", name.as_str(), failure))
    }

    async fn try_history(
        &self,
        caller: &Caller,
        name: &DocumentName,
    ) -> Result<(DocumentKey, Vec<Revision>), Failure> {
        self.refresh().await;
        let (history_access, authorised_at) = {
            let catalog = self.catalog();
            (catalog.history_access(name, caller)?, catalog.version())
        };
        let mut revisions = self.store.history(&history_access.key).await?;
        revisions.retain(|revision| revision.version <= authorised_at);
        if !history_access.includes_before_delete {
            let last_delete = revisions.iter().rposition(|r| r.etag.is_none());
            revisions.drain(..last_delete.map_or(0, |at| at + 1));
        }
        match revisions.is_empty() {
            true => Err(Failure::no_document()),
            false => Ok((history_access.key, revisions)),
        }
    }

    /// One entry of [`Self::history`] with its body, which a delete lacks.
    pub(crate) async fn revision(
        &self,
        caller: &Caller,
        name: &DocumentName,
        version: Version,
    ) -> Result<(Revision, Option<Bytes>), Failure> {
        let gone = || Failure::NotFound(format!("the history has no version {}", version.0));
        let (key, revisions) = self.history(caller, name).await?;
        let revision = revisions.into_iter().find(|r| r.version == version);
        let revision = revision.ok_or_else(gone)?;
        let body = match revision.etag {
            Some(_) => Some(self.store.body(&key, version).await?.ok_or_else(gone)?.1),
            None => None,
        };
        Ok((revision, body))
    }

    /// Writes a past version anew, or deletes the document if that is what the version did.
    pub(crate) async fn rollback(
        self: &Arc<Self>,
        caller: &Caller,
        name: &DocumentName,
        version: Version,
        conditions: &Conditions,
    ) -> Result<Written, Failure> {
        let (_, body) = self.revision(caller, name, version).await?;
        match body {
            Some(body) => self.replace(caller, name, body, conditions).await,
            None => (self.delete(caller, &Resource::Document(name.clone()), conditions)).await,
        }
    }

    /// A PUT of a whole document, with the type that its name calls for.
    pub(crate) async fn replace(
        self: &Arc<Self>,
        caller: &Caller,
        name: &DocumentName,
        body: Bytes,
        conditions: &Conditions,
    ) -> Result<Written, Failure> {
        let mime = (self.catalog().policy().usage(name.parts().auid)).map(|u| u.mime.clone());
        let resource = Resource::Document(name.clone());
        self.put(caller, &resource, mime.as_deref(), body, conditions)
            .await
    }
}
