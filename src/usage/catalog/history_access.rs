//! The stored documents that are in an administrator's care.

use std::ops::Bound;

use super::{
    Catalog, Stored,
    index::{Shelf, by_content, shelves},
};
use crate::{
    usage::{
        Caller, Denied,
        organisation::{OrganisationId, Roles},
        ue,
    },
    xcap::uri::{DocumentKey, DocumentName, encode},
};

/// Leave to read a document's history.
#[derive(Clone, Debug)]
pub(crate) struct HistoryAccess {
    pub(crate) key: DocumentKey,
    /// Else only since it was last created: before that the name may have been another
    /// organisation's.
    pub(crate) covers_earlier_lives: bool,
}

/// Which stored documents to list.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Page<'a> {
    /// By name. `None` for all that the caller administers, and what is no organisation's.
    pub(crate) organisation: Option<&'a str>,
    /// The last key of the page before.
    pub(crate) after: Option<&'a str>,
    pub(crate) limit: usize,
}

impl Catalog {
    /// For a document that is stored, or was.
    pub(crate) fn history_access(
        &self,
        name: &DocumentName,
        caller: &Caller,
    ) -> Result<HistoryAccess, Denied> {
        let who = self.administrator(caller)?;
        let grant = (self.grant(name, None, caller).ok()).filter(|grant| !grant.only_group_state);
        let key = match grant {
            Some(grant) if who.is_administrator_of_all || !is_shared_name(&grant.key) => {
                return Ok(HistoryAccess {
                    key: grant.key,
                    covers_earlier_lives: true,
                });
            }
            Some(grant) => Some(grant.key),
            None => self.see(name, caller).map(|seen| seen.source),
        };
        match key.filter(|key| self.is_in_care_of(key, who, caller)) {
            Some(key) => Ok(HistoryAccess {
                key,
                covers_earlier_lives: false,
            }),
            None => Err(Denied::Missing("the caller administers no such document")),
        }
    }

    /// The documents that the caller administers, in the order of their keys.
    pub(crate) fn page(
        &self,
        page: Page,
        caller: &Caller,
    ) -> Result<Vec<(DocumentKey, Stored)>, Denied> {
        let who = self.administrator(caller)?;
        let named = |name| {
            let id = self.policy.organisations.with_directory(&encode(name));
            id.filter(|_| who.administers(id)).ok_or(Denied::Missing(
                "the caller administers no such organisation",
            ))
        };
        let only = page.organisation.map(named).transpose()?;
        let sources: Vec<_> = match only {
            Some(id) => vec![Some(Shelf::Organisation(id))],
            None if who.is_administrator_of_all => vec![None],
            None => (who
                .administered
                .iter()
                .map(|id| Some(Shelf::Organisation(*id))))
            .collect(),
        };
        let start = page.after.map_or(Bound::Unbounded, Bound::Excluded);
        let mut keys = Vec::new();
        for source in sources {
            let found = (self.index.onwards(source, start))
                .filter(|key| only.is_none() || self.owner_of(key) == only)
                .filter(|key| self.is_in_care_of(key, who, caller));
            keys.extend(found.take(page.limit));
        }
        keys.sort();
        keys.dedup();
        keys.truncate(page.limit);
        let with_state =
            |key: &DocumentKey| Some((key.clone(), self.stored(key.as_str())?.clone()));
        Ok(keys.into_iter().filter_map(with_state).collect())
    }

    fn owner_of(&self, key: &DocumentKey) -> Option<OrganisationId> {
        let by_place = || match shelves(&self.policy, key, None).first()? {
            Shelf::Organisation(id) => Some(*id),
            Shelf::Public => None,
        };
        by_content(&self.policy, key.place(), self.summary(key.as_str())).or_else(by_place)
    }

    fn is_in_care_of(&self, key: &DocumentKey, who: Roles, caller: &Caller) -> bool {
        who.administers(self.owner_of(key))
            && (self.see(&key.to_name(), caller)).is_some_and(|seen| seen.source == *key)
    }

    fn administrator<'a>(&'a self, caller: &'a Caller) -> Result<Roles<'a>, Denied> {
        let identity = caller.identity.as_ref().ok_or(Denied::Unauthenticated)?;
        Some(self.policy.organisations.roles(identity))
            .filter(|who| who.is_administrator())
            .ok_or(Denied::Forbidden("this is for administrators only"))
    }
}

/// Any organisation may store a UE's initial configuration.
fn is_shared_name(key: &DocumentKey) -> bool {
    ue::directory_of(key.place()).is_some()
}
