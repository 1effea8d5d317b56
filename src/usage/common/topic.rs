//! What ties a change to those who watch for it.
//!
//! A watcher's topics follow from the policy alone, and any change to what they see touches one.

use std::hash::{BuildHasher, Hash};

use foldhash::quality::FixedState;
use smallvec::{SmallVec, smallvec};

use super::organisation::{OrganisationId, Roles};
use crate::{
    sip::identity::Identity,
    xcap::{
        Version,
        uri::{DocumentKey, PathParts, Subtree, Xui, encode},
    },
};

/// A hash, valid in this process and for one policy. A collision costs only an extra comparison.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
// Packed, so that it takes 12 bytes of an index with a slot, and not 16.
#[repr(Rust, packed(4))]
pub(crate) struct Topic(u64);

pub(crate) type Topics = SmallVec<[Topic; 2]>;

/// A change that the catalog already has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Changed {
    Document {
        version: Version,
        key: DocumentKey,
        topics: Vec<Topic>,
    },
    /// The policy was replaced or the change log outrun. Topics must be asked for again.
    Everything { version: Version },
}

impl Topic {
    /// A usage makes topics of its own from a label and what they are about.
    pub(crate) fn of(subject: impl Hash) -> Self {
        Self(FixedState::default().hash_one(subject))
    }

    /// Of a stored document, the directory that holds it, or its whole usage. The spellings of a
    /// telephone number share their topics.
    pub(crate) fn of_path(path: &str) -> Self {
        let parts = PathParts::of(path);
        match parts.xui().and_then(Xui::number) {
            Some(tel) => Self::of(home_path(parts.auid, &tel) + parts.rest),
            None => Self::of(path),
        }
    }

    /// Of an organisation's documents of one usage.
    pub(crate) fn of_organisation(auid: &str, id: OrganisationId) -> Self {
        Self::of(("organisation", auid, id))
    }
}

/// The home directory of `who` in a usage.
pub(crate) fn home_path(auid: &str, who: &Identity) -> String {
    format!("{auid}/users/{}/", encode(who.as_str()))
}

/// The organisations whose documents `who` may find in a collection that spans directories.
pub(crate) fn organisations_of(
    who: Roles<'_>,
    as_user: bool,
) -> impl Iterator<Item = OrganisationId> {
    let as_staff = who.administered.iter().chain(who.served).copied();
    as_staff.chain(who.home.filter(|_| as_user))
}

/// For a key, or for the keys under a prefix.
pub(crate) fn of_stored(path: &str, who: Roles, as_user: bool) -> Topics {
    let parts = PathParts::of(path);
    let auid = parts.auid;
    if !parts.is_collection() || parts.is_nested() || parts.xui().is_some() {
        return smallvec![Topic::of_path(path)];
    }
    if who.is_administrator_of_all {
        return smallvec![Topic::of_path(&format!("{auid}/"))];
    }
    let mut topics: Topics = organisations_of(who, as_user)
        .map(|id| Topic::of_organisation(auid, id))
        .collect();
    if parts.subtree != Subtree::Users {
        topics.push(Topic::of_path(&format!("{auid}/global/")));
    }
    if let Some(identity) = who.identity.filter(|_| parts.subtree != Subtree::Global) {
        topics.push(Topic::of_path(&home_path(auid, identity)));
    }
    topics
}

/// What any change to a key touches, whatever its usage adds.
pub(crate) fn of_key(key: &DocumentKey) -> [Topic; 3] {
    let parts = key.parts();
    let usage = format!("{}/", parts.auid);
    [parts.path, parts.directory(), &usage].map(Topic::of_path)
}
