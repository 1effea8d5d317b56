//! GET of documents and nodes, and the POST that reads a group.

use std::sync::Arc;

use bytes::Bytes;

use super::{
    audit,
    conditions::{Conditions, require_type},
    failure::Failure,
    service::Documents,
    settings::STORED_LIMITS,
};
use crate::{
    usage::{Caller, Denied, Usage, VisibleDocument, group_request, is_directory, is_large},
    xcap::{
        ETag,
        node::{self, NodeSelector},
        uri::{NodeAddress, Resource},
    },
    xml::{self, Limits},
};

/// A read starts again only if history dropped its version between two steps.
const ATTEMPTS: usize = 8;
/// A request holds three empty elements.
const REQUEST_LIMITS: Limits = Limits {
    max_bytes: 64 << 10,
    max_depth: 16,
};

#[derive(Debug)]
pub(crate) struct Fetched {
    pub(crate) etag: ETag,
    pub(crate) content_type: Arc<str>,
    /// `None`: not modified.
    pub(crate) body: Option<Bytes>,
}

pub(super) fn selector(node: &NodeAddress, usage: &Usage) -> Result<NodeSelector, Failure> {
    let query = node.query.as_deref();
    NodeSelector::parse(&node.selector, query, &usage.namespace).map_err(Failure::from)
}

/// What a URI leads to.
struct Found {
    seen: VisibleDocument,
    mime: Arc<str>,
    is_large: bool,
    selector: Option<NodeSelector>,
}

impl Documents {
    pub(crate) async fn get(
        self: &Arc<Self>,
        caller: &Caller,
        resource: &Resource,
        conditions: &Conditions,
    ) -> Result<Fetched, Failure> {
        let outcome = self.try_get(caller, resource, conditions).await;
        outcome
            .inspect_err(|failure| audit::refused(caller, "GET", &audit::path(resource), failure))
    }

    /// Answers `get-excluding-memberlist`. No other resource takes a POST (RFC 4825 §8.1).
    pub(crate) async fn post(
        self: &Arc<Self>,
        caller: &Caller,
        resource: &Resource,
        content_type: Option<&str>,
        body: Bytes,
    ) -> Result<Fetched, Failure> {
        let outcome = self.try_post(caller, resource, content_type, body).await;
        let path = || audit::path(resource);
        outcome.inspect_err(|failure| audit::refused(caller, "POST", &path(), failure))
    }

    async fn try_get(
        self: &Arc<Self>,
        caller: &Caller,
        resource: &Resource,
        conditions: &Conditions,
    ) -> Result<Fetched, Failure> {
        self.refresh().await;
        // A directory lists thousands of documents, and is made anew even to learn its ETag.
        let is_directory = is_directory(resource.parts());
        let _directory_slot = self.large_slot(caller, is_directory).await;
        for _ in 0..ATTEMPTS {
            let found = match is_directory {
                true => Box::pin(self.find_on_worker(caller, resource)).await?,
                false => self.find(caller, resource)?,
            };
            let etag = found.seen.etag;
            let is_whole = found.selector.is_none();
            let is_modified = !conditions.excludes(Some(etag));
            let (mut content_type, mut body) = (found.mime, None);
            // A node that is not there is a 404 whatever the conditions say, so it is looked for.
            if is_modified || found.selector.is_some() {
                let _slot = self.large_slot(caller, found.is_large).await;
                let Some((_, bytes)) = self.view_at(&found.seen, found.seen.version).await? else {
                    self.catch_up().await?;
                    continue;
                };
                body = Some(match found.selector {
                    None => bytes,
                    Some(selector) => {
                        content_type = selector.kind().mime().into();
                        let selecting = move || select(&bytes, &selector);
                        self.work_for(caller.identity.as_ref(), selecting).await??
                    }
                });
            }
            conditions.require_match(Some(etag))?;
            if is_whole {
                self.fetches.record(caller, &found.seen);
            }
            return Ok(Fetched {
                etag,
                content_type,
                body: body.filter(|_| is_modified),
            });
        }
        Err(Failure::Busy)
    }

    async fn try_post(
        self: &Arc<Self>,
        caller: &Caller,
        resource: &Resource,
        content_type: Option<&str>,
        request: Bytes,
    ) -> Result<Fetched, Failure> {
        if !group_request::accepts_post(resource) {
            let catalog = self.catalog();
            return Err(match catalog.refusal(resource.parts(), caller) {
                denied @ (Denied::Unauthenticated | Denied::UnknownUsage) => denied.into(),
                _ => Failure::MethodNotAllowed {
                    allow: "GET, HEAD, PUT, DELETE",
                },
            });
        }
        self.refresh().await;
        for _ in 0..ATTEMPTS {
            let found = self.find(caller, resource)?;
            let seen = found.seen;
            require_type(content_type, group_request::MIME)?;
            let request = request.clone();
            let reading = move || require_known_request(&request);
            self.work_for(caller.identity.as_ref(), reading).await??;
            let _slot = self.large_slot(caller, found.is_large).await;
            let content = self.content(&seen.source, seen.version).await?;
            if let Some((etag, body)) =
                content.and_then(|c| group_request::without_member_list(&*c.summary?, &c.body))
            {
                self.fetches.record(caller, &seen);
                return Ok(Fetched {
                    etag,
                    content_type: found.mime,
                    body: Some(body),
                });
            }
            self.catch_up().await?;
        }
        Err(Failure::Busy)
    }

    async fn find_on_worker(
        self: &Arc<Self>,
        caller: &Caller,
        resource: &Resource,
    ) -> Result<Found, Failure> {
        let (this, reader, resource) = (self.clone(), caller.clone(), resource.clone());
        let finding = move || this.find(&reader, &resource);
        self.work_for(caller.identity.as_ref(), finding).await?
    }

    /// Rights come before all else, so that no other response leaks anything.
    fn find(&self, caller: &Caller, resource: &Resource) -> Result<Found, Failure> {
        let catalog = self.catalog();
        let (seen, node) = match resource {
            Resource::Document(name) => (catalog.see(name, caller), None),
            Resource::Node(name, node) => (catalog.see(name, caller), Some(node)),
            Resource::Collection(_) => (None, None),
        };
        let parts = resource.parts();
        let usage = (catalog.policy().usage(parts.auid))
            .filter(|_| seen.is_some() || catalog.could_ever_read(resource, caller))
            .ok_or_else(|| catalog.refusal(parts, caller))?;
        let stored = (seen.as_ref()).and_then(|seen| catalog.stored(seen.source.as_str()));
        Ok(Found {
            is_large: stored.is_some_and(|stored| is_large(stored.size as usize)),
            selector: node.map(|node| selector(node, usage)).transpose()?,
            seen: seen.ok_or_else(Failure::no_document)?,
            mime: usage.mime.clone(),
        })
    }
}

fn require_known_request(request: &[u8]) -> Result<(), Failure> {
    let request = xml::parse(request, &REQUEST_LIMITS)
        .map_err(|fault| Failure::BadRequest(format!("the request: {fault}")))?;
    if !group_request::excludes_member_list(&request) {
        let reason = "the only request supported is get-excluding-memberlist";
        return Err(Failure::BadRequest(reason.into()));
    }
    Ok(())
}

fn select(view: &[u8], selector: &NodeSelector) -> Result<Bytes, Failure> {
    let document = xml::parse(view, &STORED_LIMITS)
        .map_err(|fault| Failure::Internal(format!("a stored document does not parse: {fault}")))?;
    let node = node::get(&document, selector).ok_or_else(Failure::no_node)?;
    Ok(node.into())
}
