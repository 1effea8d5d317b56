//! The homes of one telephone number: `users/tel:+1555/` and `users/sip:+1555@host/`.
//!
//! Documents stay in the home where they were made. A name that holds nothing stands for the
//! document of that name in another home of the number, if the caller may read it there.

use std::{iter::successors, ops::Bound};

use super::state::Catalog;
use crate::{
    sip::identity::Identity,
    usage::common::{Caller, Lookup, Roles, View, VisibleDocument, topic::home_path},
    xcap::uri::{DocumentKey, DocumentName, PathParts, encode},
};

impl Catalog {
    /// Where a write to `name` belongs, if that is in another home.
    pub(crate) fn name_in_other_home(
        &self,
        name: &DocumentName,
        caller: &Caller,
    ) -> Option<DocumentName> {
        let parts = name.parts();
        let xui = parts.xui()?;
        let number = xui.number()?;
        if let Some(seen) = self
            .see(name, caller)
            .filter(|seen| seen.view == View::Whole)
        {
            return (seen.source.parts().xui() != Some(xui)).then(|| seen.source.to_name());
        }
        // Or a user could make a home, with limits of its own, for every host that they think of.
        let (_, who) = self.policy.usage_and_roles(parts.auid, caller)?;
        (!who.is(xui) && self.policy.organisations().owns(who, xui))
            .then(|| DocumentName::from_canonical(&(home_path(parts.auid, &number) + parts.rest)))
    }

    /// The stored document that stands in for `key`, which holds none, under `name`.
    pub(super) fn see_in_other_home(
        &self,
        name: &DocumentName,
        key: &str,
        who: Roles,
    ) -> Option<VisibleDocument> {
        let parts = PathParts::of(key);
        let number = parts.xui()?.number()?;
        let handler = self.policy.usage(parts.auid)?.handler;
        if self.documents.contains_key(key) || !handler.could_read(self.access(), parts, who) {
            return None;
        }
        let seen = (self.homes_of_number(parts.auid, &number, who).into_iter())
            .filter_map(|home| self.key(&(home + parts.rest)))
            .filter(|other| handler.could_read(self.access(), other.parts(), who))
            .find_map(|other| handler.see(self, &other.to_name(), who))?;
        Some(VisibleDocument {
            name: name.clone(),
            ..seen
        })
    }

    /// All that one usage stores below `rest` in the homes of a number. Checks no rights.
    pub(super) fn keys_of_number(
        &self,
        auid: &str,
        rest: &str,
        number: &Identity,
        who: Roles,
    ) -> Vec<&DocumentKey> {
        let mut keys = Vec::new();
        for home in self.homes_of_number(auid, number, who) {
            keys.extend(self.index.under(&(home + rest)));
        }
        keys
    }

    /// Their paths, in the order in which they are looked into.
    fn homes_of_number(&self, auid: &str, number: &Identity, who: Roles) -> Vec<String> {
        let user = number.as_str().replacen("tel:", "sip:", 1);
        let at_any_host = format!("{auid}/users/{}@", encode(&user));
        let first_from = |start: &str| {
            let key = self.index.keys_from(None, Bound::Included(start)).next()?;
            (key.as_str().starts_with(&at_any_host)).then(|| key.parts().subtree_path().to_owned())
        };
        let stored = successors(first_from(&at_any_host), |home| {
            first_from(&format!("{home}{}", char::MAX))
        });
        // The caller's own may have visual separators.
        let own = (who.identity).filter(|own| own.number().as_ref() == Some(number));
        let named = [number]
            .into_iter()
            .chain(own)
            .map(|who| home_path(auid, who));
        named.chain(stored).collect()
    }
}
