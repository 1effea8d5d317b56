//! A group's members at 32 bytes each, since the catalog keeps them for every group.

use std::{
    hash::{BuildHasher, RandomState},
    ops::Range,
    sync::LazyLock,
};

use crate::{sip::identity::Identity, usage::common::Topic, xcap::ETag};

/// In the order of their keys.
#[derive(Debug, Default)]
pub(super) struct Members(Box<[Member]>);

/// Stands for an identity: its topic, which anybody can make collide, and 56 bits of SipHash
/// under a secret of this process, which nobody can.
type Key = (Topic, [u8; 7]);

fn key_of(identity: &Identity) -> Key {
    static SECRET: LazyLock<RandomState> = LazyLock::new(RandomState::new);
    let [hash @ .., _] = SECRET.hash_one(identity).to_le_bytes();
    (member_topic(identity), hash)
}

#[derive(Clone, Debug)]
pub(super) struct Member {
    topic: Topic,
    hash: [u8; 7],
    /// Of the view that holds only this member's entry.
    pub(super) etag: ETag,
    /// In the document. The parser takes none of 4 GiB.
    entry: Range<u32>,
    pub(super) reads_list: bool,
}

/// What a change to a group means for one who is a member before or after it.
pub(super) struct MemberChange {
    pub(super) topic: Topic,
    pub(super) stays: bool,
    pub(super) alters_rights: bool,
    pub(super) alters_view: bool,
}

/// A member as the document lists them.
#[derive(Clone)]
pub(super) struct MemberEntry {
    pub(super) entry: Range<usize>,
    pub(super) etag: ETag,
    pub(super) reads_list: bool,
}

/// Of what one member sees of all their groups. The spellings of a telephone number share it.
pub(super) fn member_topic(member: &Identity) -> Topic {
    Topic::of(("member", member.number().as_ref().unwrap_or(member)))
}

impl Member {
    pub(super) fn entry(&self) -> Range<usize> {
        self.entry.start as usize..self.entry.end as usize
    }

    fn key(&self) -> Key {
        (self.topic, self.hash)
    }
}

impl Members {
    /// No identity may come twice.
    pub(super) fn new(listed: impl ExactSizeIterator<Item = (Identity, MemberEntry)>) -> Self {
        let pack = |(identity, listed): (Identity, MemberEntry)| {
            let (topic, hash) = key_of(&identity);
            Some(Member {
                topic,
                hash,
                etag: listed.etag,
                entry: listed.entry.start.try_into().ok()?..listed.entry.end.try_into().ok()?,
                reads_list: listed.reads_list,
            })
        };
        let mut members = Vec::with_capacity(listed.len());
        members.extend(listed.filter_map(pack));
        members.sort_unstable_by_key(Member::key);
        Self(members.into())
    }

    pub(super) fn get(&self, identity: &Identity) -> Option<&Member> {
        let found = self.0.binary_search_by_key(&key_of(identity), Member::key);
        Some(&self.0[found.ok()?])
    }

    /// In order. Several members may share one.
    pub(super) fn topics(&self) -> impl ExactSizeIterator<Item = Topic> {
        self.0.iter().map(|member| member.topic)
    }

    pub(super) fn has_topic(&self, topic: Topic) -> bool {
        (self.0.binary_search_by_key(&topic, |m| m.topic)).is_ok()
    }

    /// In bytes.
    pub(super) fn size(&self) -> usize {
        size_of_val(&*self.0)
    }

    /// Everybody who is a member of either version, in the order of their topics.
    pub(super) fn compare<'a>(
        old: &'a Self,
        new: &'a Self,
    ) -> impl Iterator<Item = MemberChange> + 'a {
        let [mut olds, mut news] = [old, new].map(|members| members.0.iter().peekable());
        std::iter::from_fn(move || {
            let keys = [olds.peek(), news.peek()].map(|member| member.map(|m| m.key()));
            let first = keys.into_iter().flatten().min()?;
            let before = olds.next_if(|_| keys[0] == Some(first));
            let after = news.next_if(|_| keys[1] == Some(first));
            let alters_rights = before.map(|m| m.reads_list) != after.map(|m| m.reads_list);
            let differ = |(a, b): (&Member, &Member)| b.reads_list || a.etag != b.etag;
            Some(MemberChange {
                topic: first.0,
                stays: after.is_some(),
                alters_rights,
                alters_view: alters_rights || before.zip(after).is_some_and(differ),
            })
        })
    }
}
