//! What ties a change to those who watch for it.
//!
//! A watcher's topics follow from the policy alone, and any change to what they see touches one.

use std::hash::{BuildHasher, Hash};

use foldhash::quality::FixedState;
use smallvec::{SmallVec, smallvec};

use super::{
    UeId,
    organisation::{OrganisationId, Roles},
};
use crate::{
    sip::identity::Identity,
    xcap::{
        Version,
        uri::{Area, DocumentKey, Place, Xui, encode},
    },
};

/// A hash, valid in this process and for one policy. A collision costs only a needless look.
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

/// What a topic stands for.
#[derive(Hash)]
pub(super) enum Subject<'a> {
    /// A stored document, the directory that holds it, or its whole usage.
    Path(&'a str),
    /// An organisation's documents of one usage.
    Organisation(&'a str, OrganisationId),
    /// The group with this percent-encoded ID.
    Group(&'a str),
    /// What one member sees of all their groups.
    Member(&'a Identity),
    /// One usage's documents and masters that name this UE.
    Ue(&'a str, &'a UeId),
    /// One usage's masters that select UEs without naming each: an organisation's, or anybody's.
    Masters(&'a str, Option<OrganisationId>),
}

impl Subject<'_> {
    pub(super) fn topic(self) -> Topic {
        let hash = |subject: Subject| Topic(FixedState::default().hash_one(subject));
        // The spellings of a telephone number share their topics.
        match self {
            Self::Path(path) => {
                let place = Place::of(path);
                match place.xui().and_then(Xui::number) {
                    Some(tel) => hash(Subject::Path(&(home_path(place.auid, &tel) + place.rest))),
                    None => hash(self),
                }
            }
            Self::Member(member) => {
                hash(Subject::Member(member.number().as_ref().unwrap_or(member)))
            }
            _ => hash(self),
        }
    }
}

/// The home directory of `who` in a usage.
pub(super) fn home_path(auid: &str, who: &Identity) -> String {
    format!("{auid}/users/{}/", encode(who.as_str()))
}

/// The organisations whose documents `who` may find in a collection that spans directories.
pub(super) fn organisations_of(
    who: Roles<'_>,
    as_user: bool,
) -> impl Iterator<Item = OrganisationId> {
    let as_staff = who.administered.iter().chain(who.served).copied();
    as_staff.chain(who.home.filter(|_| as_user))
}

/// For a key, or for the keys under a prefix.
pub(super) fn of_stored(path: &str, who: Roles, as_user: bool) -> Topics {
    let place = Place::of(path);
    let auid = place.auid;
    if !place.is_collection() || place.is_nested() || place.xui().is_some() {
        return smallvec![Subject::Path(path).topic()];
    }
    if who.is_administrator_of_all {
        return smallvec![Subject::Path(&format!("{auid}/")).topic()];
    }
    let mut topics: Topics = organisations_of(who, as_user)
        .map(|id| Subject::Organisation(auid, id).topic())
        .collect();
    if place.area != Area::Users {
        topics.push(Subject::Path(&format!("{auid}/global/")).topic());
    }
    if let Some(identity) = who.identity.filter(|_| place.area != Area::Global) {
        topics.push(Subject::Path(&home_path(auid, identity)).topic());
    }
    topics
}

/// What any change to a key touches, whatever its usage adds.
pub(super) fn of_key(key: &DocumentKey) -> [Topic; 3] {
    let place = key.place();
    let usage = format!("{}/", place.auid);
    [place.path, place.directory(), &usage].map(|path| Subject::Path(path).topic())
}
