//! Reading out, a page at a time, all that an administrator could import again.

use std::sync::Arc;

use bytes::Bytes;

use super::{failure::Failure, inspect::whole_document_permit, listing::Query, service::Documents};
use crate::{
    usage::{Caller, Stored},
    xcap::uri::{DocumentKey, DocumentName},
};

/// A page ends at either. They make a few megabytes, or one large document.
const PAGE_DOCUMENTS: usize = 1000;
const PAGE_BYTES: u64 = 8 << 20;
/// A page starts again only if history dropped one of its versions meanwhile.
const ATTEMPTS: usize = 8;

/// A whole document on its way out of the server or into it.
#[derive(Debug)]
pub(crate) struct File {
    pub(crate) name: DocumentName,
    pub(crate) body: Bytes,
}

#[derive(Debug)]
pub(crate) struct Exported {
    pub(crate) files: Vec<File>,
    /// About how many all pages hold.
    pub(crate) total: usize,
    /// Where the next page starts, if there is one.
    pub(crate) next: Option<DocumentKey>,
}

impl Documents {
    pub(crate) async fn export(
        self: &Arc<Self>,
        caller: &Caller,
        organisation: Option<String>,
        after: Option<String>,
    ) -> Result<Exported, Failure> {
        let query = Query {
            organisation,
            after,
            limit: PAGE_DOCUMENTS,
            ..Query::default()
        };
        for _ in 0..ATTEMPTS {
            let mut listing = self.listing(caller, query.clone()).await?;
            let mut room = Some(PAGE_BYTES);
            let fits = |(_, stored): &&(_, Stored)| {
                let left = room.take();
                room = left.and_then(|left| left.checked_sub(stored.size));
                left.is_some()
            };
            let count = listing.documents.iter().take_while(fits).count();
            let more = listing.more || count < listing.documents.len();
            listing.documents.truncate(count);
            let next = (listing.documents.last().filter(|_| more)).map(|(key, _)| key.clone());
            let wanted: Vec<_> = (listing.documents.into_iter())
                .filter(|(key, _)| self.may_replace(caller, key))
                .map(|(key, stored)| (key, stored.version))
                .collect();
            let bodies = self.store.bodies(&wanted).await?;
            let file = |((key, _), found): (&(DocumentKey, _), Option<(_, _)>)| {
                let name = key.to_name();
                found.map(|(_, body)| File { name, body })
            };
            if let Some(files) = wanted.iter().zip(bodies).map(file).collect() {
                let total = listing.total;
                return Ok(Exported { files, total, next });
            }
            self.catch_up().await?;
        }
        Err(Failure::Busy)
    }

    pub(super) fn may_replace(&self, caller: &Caller, key: &DocumentKey) -> bool {
        whole_document_permit(&self.catalog(), &key.to_name(), caller).is_ok()
    }
}
