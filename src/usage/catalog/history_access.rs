//! The stored documents that an administrator administers, and their histories.

use std::ops::Bound;

use super::{
    index::{Partition, partitions},
    state::Catalog,
};
use crate::{
    usage::common::{Caller, Denied, Lookup, OrganisationId, Roles, Stored},
    xcap::uri::{DocumentKey, DocumentName, encode},
};

/// Permission to read a document's history.
#[derive(Clone, Debug)]
pub(crate) struct HistoryAccess {
    pub(crate) key: DocumentKey,
    /// Else only since it was last created: before that the name may have been another
    /// organisation's.
    pub(crate) includes_before_delete: bool,
}

impl Catalog {
    /// For a document that is stored, or was.
    pub(crate) fn history_access(
        &self,
        name: &DocumentName,
        caller: &Caller,
    ) -> Result<HistoryAccess, Denied> {
        let who = self.administrator(caller)?;
        let permit = (self.write_permit(name, None, caller).ok())
            .filter(|permit| permit.restriction.is_none());
        let key = match permit {
            Some(permit) if who.is_administrator_of_all || !is_shared_name(&permit.key) => {
                return Ok(HistoryAccess {
                    key: permit.key,
                    includes_before_delete: true,
                });
            }
            Some(permit) => Some(permit.key),
            None => self.see(name, caller).map(|seen| seen.source),
        };
        match key.filter(|key| self.is_administered_by(key, who, caller)) {
            Some(key) => Ok(HistoryAccess {
                key,
                includes_before_delete: false,
            }),
            None => Err(Denied::Missing("the caller administers no such document")),
        }
    }

    /// The documents that the caller administers, in the order of their keys. Without an
    /// organisation's name, they include what is no organisation's.
    pub(crate) fn page(
        &self,
        organisation: Option<&str>,
        after: Option<&str>,
        limit: usize,
        caller: &Caller,
    ) -> Result<Vec<(DocumentKey, Stored)>, Denied> {
        let who = self.administrator(caller)?;
        let named = |name| {
            let id = self.policy.organisations().with_directory(&encode(name));
            id.filter(|_| who.administers(id)).ok_or(Denied::Missing(
                "the caller administers no such organisation",
            ))
        };
        let only = organisation.map(named).transpose()?;
        let organisations = only.as_ref().map_or(who.administered, std::slice::from_ref);
        let of_organisation = |id: &OrganisationId| Some(Partition::Organisation(*id));
        let sources: Vec<_> = match only.is_none() && who.is_administrator_of_all {
            true => vec![None],
            false => organisations.iter().map(of_organisation).collect(),
        };
        let start = after.map_or(Bound::Unbounded, Bound::Excluded);
        let mut keys = Vec::new();
        for source in sources {
            let found = (self.index.keys_from(source, start))
                .filter(|key| only.is_none() || self.owner_of(key) == only)
                .filter(|key| self.is_administered_by(key, who, caller));
            keys.extend(found.take(limit));
        }
        keys.sort();
        keys.dedup();
        keys.truncate(limit);
        let with_state =
            |key: &DocumentKey| Some((key.clone(), self.stored(key.as_str())?.clone()));
        Ok(keys.into_iter().filter_map(with_state).collect())
    }

    fn owner_of(&self, key: &DocumentKey) -> Option<OrganisationId> {
        let by_place = || match partitions(self.access(), key, None).first()? {
            Partition::Organisation(id) => Some(*id),
            Partition::Public => None,
        };
        let summary = self.stored(key.as_str()).and_then(|s| s.summary.as_ref());
        (summary.and_then(|summary| summary.organisation(self.access(), key.parts())))
            .or_else(by_place)
    }

    fn is_administered_by(&self, key: &DocumentKey, who: Roles, caller: &Caller) -> bool {
        who.administers(self.owner_of(key))
            && (self.see(&key.to_name(), caller)).is_some_and(|seen| seen.source == *key)
    }

    fn administrator<'a>(&'a self, caller: &'a Caller) -> Result<Roles<'a>, Denied> {
        let identity = caller.identity.as_ref().ok_or(Denied::Unauthenticated)?;
        Some(self.policy.organisations().roles(identity))
            .filter(|who| who.is_administrator())
            .ok_or(Denied::Forbidden("this is for administrators only"))
    }
}

/// A home that is no user's, such as a UE's, may pass from one organisation to another.
fn is_shared_name(key: &DocumentKey) -> bool {
    (key.parts().xui()).is_some_and(|xui| xui.identity().is_none())
}
