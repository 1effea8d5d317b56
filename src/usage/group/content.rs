//! What a group document says about who reads it, and the views of it without the member list.

use std::ops::Range;

use bytes::Bytes;
use foldhash::HashMap;
use roxmltree::{Document, Node};

use super::ruleset;
use crate::{
    identity::Identity,
    rules::tree::attribute,
    usage::splice::{named, without},
    xcap::ETag,
    xml::StartTag,
};

#[derive(Debug)]
pub(crate) struct Group {
    pub(in crate::usage) id: Option<Identity>,
    pub(in crate::usage) body: Bytes,
    members: HashMap<Identity, Member>,
    /// The document up to the end of the list's start tag, and from its end tag on.
    head: String,
    tail: String,
    /// The document with no list at all.
    bare: (ETag, Bytes),
}

#[derive(Clone, Debug)]
pub(super) struct Member {
    entry: Range<usize>,
    /// Of the view that holds only this member's entry.
    pub(super) etag: ETag,
    pub(super) reads_list: bool,
}

/// What a change to a group means for one who is a member before or after it.
pub(in crate::usage) struct MemberChange<'a> {
    pub(in crate::usage) member: &'a Identity,
    pub(in crate::usage) stays: bool,
    pub(in crate::usage) alters_rights: bool,
    pub(in crate::usage) alters_view: bool,
}

fn service<'a, 'input>(document: &'a Document<'input>) -> Option<Node<'a, 'input>> {
    named(document.root_element(), "list-service").next()
}

fn identity_at(element: Node) -> Option<Identity> {
    attribute(element, "uri")?.trim().parse().ok()
}

pub(super) fn id_of(document: &Document) -> Option<Identity> {
    identity_at(service(document)?)
}

impl Group {
    pub(in crate::usage) fn read(document: &Document, body: Bytes) -> Self {
        let text = document.input_text();
        let services = || named(document.root_element(), "list-service");
        let lists = || services().flat_map(|service| named(service, "list"));
        let bare = without(text, 0..text.len(), lists());
        let mut group = Self {
            id: id_of(document),
            body,
            members: HashMap::default(),
            head: String::new(),
            tail: String::new(),
            bare: (ETag::of_parts(&[bare.as_bytes()]), bare.into()),
        };
        let Some(list) = lists().next().filter(Node::has_children) else {
            return group;
        };
        let end_tag = text[..list.range().end].rfind('<').unwrap_or_default();
        group.head = text[..StartTag::of(list).end].to_owned();
        group.tail = without(text, end_tag..text.len(), lists());
        let shell = ETag::of_parts(&[group.head.as_bytes(), group.tail.as_bytes()]);
        for entry in named(list, "entry") {
            if let Some(identity) = identity_at(entry) {
                let source = text[entry.range()].as_bytes();
                group.members.entry(identity).or_insert(Member {
                    entry: entry.range(),
                    etag: ETag::of_parts(&[&shell.0.to_le_bytes(), source]),
                    reads_list: false,
                });
            }
        }
        let kept_from_list = ruleset::not_granted_the_list(list.parent(), group.members.keys());
        for (identity, member) in &mut group.members {
            member.reads_list = !kept_from_list.contains(identity);
        }
        // An entry with `user=phone` also lists its number. The first in the document counts.
        let by_number =
            |(identity, member): (&Identity, &Member)| Some((identity.as_tel()?, member.clone()));
        let mut numbers: Vec<_> = group.members.iter().filter_map(by_number).collect();
        numbers.sort_unstable_by_key(|(_, member)| member.entry.start);
        for (tel, member) in numbers {
            group.members.entry(tel).or_insert(member);
        }
        group
    }

    pub(in crate::usage) fn members(&self) -> impl Iterator<Item = &Identity> {
        self.members.keys()
    }

    pub(super) fn member(&self, identity: &Identity) -> Option<&Member> {
        self.members.get(identity)
    }

    pub(in crate::usage) fn for_member(&self, identity: &Identity) -> Option<(ETag, Bytes)> {
        let member = self.member(identity)?;
        let entry = &self.body[member.entry.clone()];
        let view = [self.head.as_bytes(), entry, self.tail.as_bytes()].concat();
        Some((member.etag, view.into()))
    }

    pub(in crate::usage) fn without_list(&self) -> (ETag, Bytes) {
        self.bare.clone()
    }

    /// Everybody who is a member of either version.
    pub(in crate::usage) fn compare<'a>(
        old: Option<&'a Self>,
        new: Option<&'a Self>,
    ) -> impl Iterator<Item = MemberChange<'a>> {
        let in_old = old.into_iter().flat_map(Self::members);
        let only_in_new = (new.into_iter().flat_map(Self::members))
            .filter(move |member| old.is_none_or(|old| old.member(member).is_none()));
        in_old.chain(only_in_new).map(move |member| {
            let [before, after] = [old, new].map(|group| group?.member(member));
            let alters_rights = before.map(|m| m.reads_list) != after.map(|m| m.reads_list);
            MemberChange {
                member,
                stays: after.is_some(),
                alters_rights,
                alters_view: alters_rights
                    || before
                        .zip(after)
                        .is_some_and(|(a, b)| b.reads_list || a.etag != b.etag),
            }
        })
    }
}
