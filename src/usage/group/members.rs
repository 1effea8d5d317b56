//! A group's members in two allocations, since the catalog keeps them for every group.

use std::ops::Range;

use crate::{
    identity::Identity,
    usage::{Topic, topic::Subject},
    xcap::ETag,
};

#[derive(Debug, Default)]
pub(in crate::usage) struct Members {
    /// In the order of their topics, and then of their names.
    sorted: Box<[Member]>,
    names: Box<str>,
}

#[derive(Clone, Debug)]
pub(super) struct Member {
    topic: Topic,
    /// Of the view that holds only this member's entry.
    pub(super) etag: ETag,
    /// In the document. The parser takes none of 4 GiB.
    entry: Range<u32>,
    name_start: u32,
    name_length: u16,
    pub(super) reads_list: bool,
}

/// What a change to a group means for one who is a member before or after it.
pub(in crate::usage) struct MemberChange {
    pub(in crate::usage) topic: Topic,
    pub(in crate::usage) stays: bool,
    pub(in crate::usage) alters_rights: bool,
    pub(in crate::usage) alters_view: bool,
}

/// A member as the document lists them.
#[derive(Clone)]
pub(super) struct Listed {
    pub(super) entry: Range<usize>,
    pub(super) etag: ETag,
    pub(super) reads_list: bool,
}

impl Member {
    pub(super) fn entry(&self) -> Range<usize> {
        self.entry.start as usize..self.entry.end as usize
    }

    fn key<'a>(&self, names: &'a str) -> (Topic, &'a [u8]) {
        let name = &names.as_bytes()[self.name_start as usize..];
        (self.topic, &name[..self.name_length.into()])
    }
}

impl Members {
    /// No identity may come twice.
    pub(super) fn new(listed: impl Iterator<Item = (Identity, Listed)>) -> Self {
        let mut names = String::new();
        let pack = |(identity, listed): (Identity, Listed)| {
            let member = Member {
                topic: Subject::Member(&identity).topic(),
                etag: listed.etag,
                entry: listed.entry.start.try_into().ok()?..listed.entry.end.try_into().ok()?,
                name_start: names.len().try_into().ok()?,
                name_length: identity.as_str().len().try_into().ok()?,
                reads_list: listed.reads_list,
            };
            names += identity.as_str();
            Some(member)
        };
        let mut sorted: Vec<_> = listed.filter_map(pack).collect();
        sorted.sort_unstable_by(|a, b| a.key(&names).cmp(&b.key(&names)));
        // Copied, since an allocator need not take back the end of a buffer that shrinks.
        Self {
            sorted: sorted.as_slice().into(),
            names: names.as_str().into(),
        }
    }

    pub(super) fn get(&self, identity: &Identity) -> Option<&Member> {
        let topic = Subject::Member(identity).topic();
        self.find((topic, identity.as_str().as_bytes()))
    }

    fn find(&self, key: (Topic, &[u8])) -> Option<&Member> {
        let order = |member: &Member| {
            (member.topic.cmp(&key.0)).then_with(|| member.key(&self.names).cmp(&key))
        };
        Some(&self.sorted[self.sorted.binary_search_by(order).ok()?])
    }

    /// In order. Several members may share one.
    pub(in crate::usage) fn topics(&self) -> impl ExactSizeIterator<Item = Topic> {
        self.sorted.iter().map(|member| member.topic)
    }

    pub(in crate::usage) fn has_topic(&self, topic: Topic) -> bool {
        (self.sorted.binary_search_by_key(&topic, |m| m.topic)).is_ok()
    }

    /// In bytes.
    pub(super) fn size(&self) -> usize {
        size_of_val(&*self.sorted) + self.names.len()
    }

    /// Everybody who is a member of either version, in the order of their topics.
    pub(in crate::usage) fn compare<'a>(
        old: &'a Self,
        new: &'a Self,
    ) -> impl Iterator<Item = MemberChange> + 'a {
        let [mut olds, mut news] = [old, new].map(|members| members.sorted.iter().peekable());
        std::iter::from_fn(move || {
            let keys = [
                olds.peek().map(|member| member.key(&old.names)),
                news.peek().map(|member| member.key(&new.names)),
            ];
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
