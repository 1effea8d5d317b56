//! PUT and DELETE of documents and nodes.
//!
//! A write is made from the version in the catalog and committed only if that is still the
//! store's. If another node came first, the rights, the conditions and the edit are done again.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;

use super::{
    admit::{Admitted, Method, Request},
    audit,
    conditions::Conditions,
    edit::{Draft, Edit, EditValidator},
    failure::Failure,
    service::Documents,
};
use crate::{
    sip::identity::Identity,
    store::{Write, WriteConflict},
    usage::{Caller, is_large},
    util::time::Timestamp,
    xcap::{
        ETag, Version,
        uri::{DocumentKey, Resource},
    },
};

/// Each lost race is another node's write that went through, so this many are a very busy document.
const ATTEMPTS: u32 = 100;

#[derive(Debug)]
pub(crate) struct Written {
    pub(crate) created: bool,
    /// `None` once the document is gone.
    pub(crate) etag: Option<ETag>,
    /// Of the change, or of the version that already had these bytes.
    pub(crate) version: Version,
    pub(crate) warnings: Vec<String>,
}

impl Documents {
    /// Returns once the write is durable and this node's catalog has it.
    pub(crate) async fn put(
        self: &Arc<Self>,
        caller: &Caller,
        resource: &Resource,
        content_type: Option<&str>,
        body: Bytes,
        conditions: &Conditions,
    ) -> Result<Written, Failure> {
        let request = Request::new(caller, resource, Method::Put { content_type });
        let outcome = self.write(request, Some(body), conditions).await;
        outcome.inspect_err(|failure| request.refused(failure))
    }

    pub(crate) async fn delete(
        self: &Arc<Self>,
        caller: &Caller,
        resource: &Resource,
        conditions: &Conditions,
    ) -> Result<Written, Failure> {
        let request = Request::new(caller, resource, Method::Delete);
        let outcome = self.write(request, None, conditions).await;
        outcome.inspect_err(|failure| request.refused(failure))
    }

    async fn write(
        self: &Arc<Self>,
        request: Request<'_>,
        body: Option<Bytes>,
        conditions: &Conditions,
    ) -> Result<Written, Failure> {
        if self.store.is_shared() {
            self.catch_up().await?;
        }
        let admitted = self.admit(request)?;
        let key = &admitted.permit.key;
        let limit = self.settings.max_bytes();
        if body.as_ref().is_some_and(|body| body.len() > limit) {
            return Err(Failure::TooLarge { limit });
        }
        let edited = admitted.selector.and(admitted.stored);
        let size = edited.map_or(0, |s| s.size as usize) + body.as_ref().map_or(0, Bytes::len);
        let _large_slot = self.large_slot(request.caller, is_large(size)).await;
        // Writes that each fit a quota must not pass it together.
        let _lock = match self.home_quota(&admitted.permit) {
            Some(_) => self.write_locks.wait(key.parts().directory()).await,
            None => self.write_locks.wait(key).await,
        };
        for lost in 0..ATTEMPTS {
            if let Some(written) = self.attempt(request, body.clone(), conditions).await? {
                return Ok(written);
            }
            // At random, or two nodes could keep in step and the same one lose each time.
            let pause = fastrand::u64(0..=u64::from(lost.min(20)));
            tokio::time::sleep(Duration::from_millis(pause)).await;
            self.catch_up().await?;
        }
        Err(Failure::Busy)
    }

    /// `None` if the catalog was behind the store.
    async fn attempt(
        self: &Arc<Self>,
        request: Request<'_>,
        body: Option<Bytes>,
        conditions: &Conditions,
    ) -> Result<Option<Written>, Failure> {
        let admitted = self.admit(request)?;
        let (key, stored) = (admitted.permit.key.clone(), admitted.stored.as_ref());
        let (expected, version) = stored.map(|stored| (stored.etag, stored.version)).unzip();
        conditions.require_match(admitted.visible)?;
        if conditions.excludes(expected) {
            return Err(Failure::PreconditionFailed);
        }
        let mut current = None;
        // A whole document of another size cannot be the same, so the old one need not be read.
        if let Some(stored) = stored
            && (admitted.selector.is_some()
                || (body.as_ref()).is_some_and(|body| body.len() as u64 == stored.size))
        {
            let Some(content) = self.content(&key, stored.version).await? else {
                return Ok(None);
            };
            current = Some(content.body);
        }
        let edit = match (admitted.selector.clone().zip(current.clone()), body) {
            (Some((selector, document)), Some(node)) => Edit::PutNode {
                document,
                selector,
                node,
            },
            (Some((selector, document)), None) => Edit::DeleteNode { document, selector },
            (None, Some(body)) => Edit::Replace(body),
            (None, None) => return self.commit(request, key, expected, None).await,
        };
        let draft = self.draft(request, admitted, edit).await?;
        if Some(&draft.body) != current.as_ref() {
            return self.commit(request, key, expected, Some(draft)).await;
        }
        let (verb, warnings) = (request.verb(), draft.warnings);
        audit::written(request.caller, verb, request.resource, expected, &warnings);
        Ok(Some(Written {
            created: false,
            etag: expected,
            version: version.unwrap_or_default(),
            warnings,
        }))
    }

    async fn draft(
        self: &Arc<Self>,
        request: Request<'_>,
        admitted: Admitted,
        edit: Edit,
    ) -> Result<Draft, Failure> {
        let permit = admitted.permit.clone();
        if let Edit::Replace(body) = &edit {
            self.require_bytes(&permit, body.len())?;
        }
        let (this, caller) = (self.clone(), request.caller.clone());
        let uri = format!("{}{}", self.catalog().root(), request.resource.path());
        let validator = EditValidator {
            policy: admitted.policy,
            permit: admitted.permit,
            uri,
            limits: self.settings.limits(),
            profile: move |user: &Identity, index| this.catalog().profile(user, index, &caller),
        };
        let author = request.caller.identity.as_ref();
        let draft = self
            .work_for(author, move || validator.draft(edit))
            .await??;
        self.require_bytes(&permit, draft.body.len())?;
        Ok(draft)
    }

    /// `draft` is `None` to delete the document.
    async fn commit(
        self: &Arc<Self>,
        request: Request<'_>,
        key: DocumentKey,
        expected: Option<ETag>,
        draft: Option<Draft>,
    ) -> Result<Option<Written>, Failure> {
        let body = draft.as_ref().map(|draft| draft.body.clone());
        let draft = draft.unwrap_or_default();
        let write = Write {
            key: key.clone(),
            expected,
            body: body.clone(),
            unique_names: draft.claim.iter().map(|c| c.name.clone()).collect(),
            author: request.caller.identity.clone(),
            at: Timestamp::now(),
        };
        let (this, verb) = (self.clone(), request.verb());
        let (caller, resource) = (request.caller.clone(), request.resource.clone());
        // A task of its own, so that a client that hangs up leaves no write without its audit line.
        let committing = tokio::spawn(async move {
            let prepared = body.clone().zip(draft.summary);
            let _registration =
                prepared.map(|(body, summary)| this.versions.prepared.offer(&key, body, summary));
            let committed = match (this.store.commit(write).await?, draft.claim) {
                (Ok(committed), _) => committed,
                (Err(WriteConflict::NameTaken(_)), Some(claim)) => {
                    return Err(claim.if_taken.into());
                }
                (Err(_), _) => return Ok(None),
            };
            let written = Written {
                created: draft.creates_node || expected.is_none(),
                etag: committed.etag,
                version: committed.version,
                warnings: draft.warnings,
            };
            audit::written(&caller, verb, &resource, written.etag, &written.warnings);
            if let Some((etag, body)) = committed.etag.zip(body) {
                this.versions.offer(&key, committed.version, etag, body);
            }
            this.wait_for_version(committed.version).await;
            Ok(Some(written))
        });
        (committing.await).map_err(|error| Failure::Internal(error.to_string()))?
    }
}
