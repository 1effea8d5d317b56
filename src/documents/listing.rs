//! Searching and counting the documents that an administrator administers.

use std::sync::{Arc, atomic::Ordering};

use super::{failure::Failure, service::Documents};
use crate::{
    usage::{Caller, Stored},
    xcap::uri::{DocumentKey, decode},
};

/// Keys looked at under one hold of the catalog's lock: well under a millisecond.
const STEP: usize = 512;

#[derive(Clone, Debug, Default)]
pub(crate) struct Query {
    /// By name. `None` for all that the caller administers.
    pub(crate) organisation: Option<String>,
    /// A part of the name, in any case.
    pub(crate) search: String,
    /// The last key of the page before.
    pub(crate) after: Option<String>,
    /// Zero only counts.
    pub(crate) limit: usize,
}

#[derive(Debug)]
pub(crate) struct Listing {
    /// Of all pages.
    pub(crate) total: usize,
    pub(crate) more: bool,
    pub(crate) documents: Vec<(DocumentKey, Stored)>,
}

impl Documents {
    /// In the order of their keys.
    pub(crate) async fn listing(
        self: &Arc<Self>,
        caller: &Caller,
        query: Query,
    ) -> Result<Listing, Failure> {
        self.refresh().await;
        let reader = caller.identity.as_ref();
        let (this, caller) = (self.clone(), caller.clone());
        self.work_for(reader, move || this.search(&caller, &query))
            .await?
    }

    fn search(&self, caller: &Caller, query: &Query) -> Result<Listing, Failure> {
        let (mut documents, mut more) = (Vec::new(), false);
        if query.limit > 0 {
            self.walk(caller, query, query.after.clone(), |document| {
                more = documents.len() == query.limit;
                documents.extend((!more).then_some(document));
                !more
            })?;
        }
        let count = || {
            let mut total = 0;
            let counting = self.walk(caller, query, None, |_| {
                total += 1;
                true
            });
            counting.map(|()| total)
        };
        let epoch = self.count_cache.epoch.load(Ordering::SeqCst);
        let (organisation, text) = (query.organisation.clone(), query.search.clone());
        let search = (epoch, caller.clone(), organisation, text);
        let total = self.count_cache.counts.get_or_insert_with(&search, count)?;
        Ok(Listing {
            total,
            more: more || (query.limit == 0 && total > 0),
            documents,
        })
    }

    /// Visits each match for as long as `visit` says to go on.
    pub(super) fn walk(
        &self,
        caller: &Caller,
        query: &Query,
        mut after: Option<String>,
        mut visit: impl FnMut((DocumentKey, Stored)) -> bool,
    ) -> Result<(), Failure> {
        let wanted = decode(&query.search).to_lowercase();
        let matches = |(key, _): &(DocumentKey, _)| {
            wanted.is_empty() || decode(key.as_str()).to_lowercase().contains(&wanted)
        };
        let organisation = query.organisation.as_deref();
        loop {
            let step = self
                .catalog()
                .page(organisation, after.as_deref(), STEP, caller)?;
            after = step.get(STEP - 1).map(|(key, _)| key.to_string());
            if !step.into_iter().filter(matches).all(&mut visit) || after.is_none() {
                return Ok(());
            }
        }
    }
}
