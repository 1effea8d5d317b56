//! Judging an import's files, each as a PUT of it would be judged.

use std::{cell::Cell, collections::BTreeMap, ops::Bound};

use foldhash::HashSet;

use crate::{
    documents::{
        Documents, File, Problem,
        inspect::{inspect, whole_grant},
    },
    rules::ProfileLookup,
    sip::identity::Identity,
    usage::{Caller, Stored, UniqueName, profile_key},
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
pub(super) struct Outlook<'a> {
    pub(super) files: &'a BTreeMap<DocumentKey, DocumentName>,
    pub(super) pruned: &'a HashSet<DocumentKey>,
}

impl Outlook<'_> {
    /// `now` is the answer for what is stored.
    fn profile(&self, user: &Identity, index: u8, now: ProfileLookup) -> ProfileLookup {
        let key = profile_key(user, index);
        let home = key.place().directory();
        let mut onwards = (self.files).range::<str, _>((Bound::Included(home), Bound::Unbounded));
        let has_others =
            (onwards.next()).is_some_and(|(first, _)| first.as_str().starts_with(home));
        match now {
            _ if self.files.contains_key(&key) => ProfileLookup::Exists,
            ProfileLookup::Exists if self.pruned.contains(&key) => ProfileLookup::NoSuchIndex,
            ProfileLookup::NoSuchUser if has_others => ProfileLookup::NoSuchIndex,
            now => now,
        }
    }
}

/// `outlook` is `None` while files are still arriving.
pub(super) fn check(
    documents: &Documents,
    caller: &Caller,
    file: File,
    outlook: Option<&Outlook>,
) -> Checked {
    let catalog = documents.catalog();
    let granted = whole_grant(&catalog, &file.name, caller);
    let key = granted.as_ref().ok().map(|grant| grant.key.clone());
    let stored = key
        .as_ref()
        .and_then(|key| catalog.stored(key.as_str()).cloned());
    let policy = catalog.policy().clone();
    drop(catalog);

    let must_wait = Cell::new(false);
    let profile = |user: &Identity, index| {
        must_wait.set(outlook.is_none());
        let now = documents.catalog().profile(user, index, caller);
        outlook.map_or(now, |outlook| outlook.profile(user, index, now))
    };
    let limits = documents.settings.limits();
    let (problems, claim) = match granted {
        Ok(grant) => inspect(&policy, &grant, &file.body, &limits, &profile),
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
