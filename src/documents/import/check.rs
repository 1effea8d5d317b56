//! Validating an import's files, each as a PUT of it would be.

use std::{cell::Cell, collections::BTreeMap, ops::Bound};

use foldhash::HashSet;

use crate::{
    documents::{
        export::File,
        inspect::{Problem, inspect, whole_document_permit},
        service::Documents,
    },
    sip::identity::Identity,
    usage::{Caller, ProfileLookup, Stored, UniqueName, user_profile},
    xcap::uri::{DocumentKey, DocumentName},
};

/// A file, and what was found of it.
pub(super) struct Checked {
    pub(super) file: File,
    /// `None` if the caller may not write there.
    pub(super) key: Option<DocumentKey>,
    pub(super) stored: Option<Stored>,
    pub(super) problems: Vec<Problem>,
    pub(super) claim: Option<UniqueName>,
    /// It refers to a profile, which the rest of the import may bring or take away.
    pub(super) must_wait: bool,
}

/// What the whole import does to the set of documents.
pub(super) struct PlannedState<'a> {
    pub(super) files: &'a BTreeMap<DocumentKey, DocumentName>,
    pub(super) pruned: &'a HashSet<DocumentKey>,
}

impl PlannedState<'_> {
    /// `now` is the answer for what is stored.
    fn profile(&self, user: &Identity, index: u8, now: ProfileLookup) -> ProfileLookup {
        let key = user_profile::key(user, index);
        let home = key.parts().directory();
        let mut following = (self.files).range::<str, _>((Bound::Included(home), Bound::Unbounded));
        let has_others =
            (following.next()).is_some_and(|(first, _)| first.as_str().starts_with(home));
        match now {
            _ if self.files.contains_key(&key) => ProfileLookup::Exists,
            ProfileLookup::Exists if self.pruned.contains(&key) => ProfileLookup::NoSuchIndex,
            ProfileLookup::NoSuchUser if has_others => ProfileLookup::NoSuchIndex,
            now => now,
        }
    }
}

/// `planned` is `None` while files are still arriving.
pub(super) fn check(
    documents: &Documents,
    caller: &Caller,
    file: File,
    planned: Option<&PlannedState>,
) -> Checked {
    let catalog = documents.catalog();
    let permitted = whole_document_permit(&catalog, &file.name, caller);
    let key = permitted.as_ref().ok().map(|permit| permit.key.clone());
    let stored = (key.as_ref()).and_then(|key| catalog.stored(key.as_str()).cloned());
    let policy = catalog.policy().clone();
    drop(catalog);

    let must_wait = Cell::new(false);
    let profile = |user: &Identity, index| {
        must_wait.set(planned.is_none());
        let now = documents.catalog().profile(user, index, caller);
        planned.map_or(now, |planned| planned.profile(user, index, now))
    };
    let limits = documents.settings.limits();
    let (problems, claim) = match permitted {
        Ok(permit) => inspect(&policy, &permit, &file.body, &limits, &profile),
        Err(failure) => (vec![Problem::error(failure)], None),
    };
    Checked {
        file,
        key,
        stored,
        problems,
        claim,
        must_wait: must_wait.get(),
    }
}
