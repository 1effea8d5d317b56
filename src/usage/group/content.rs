//! What a group document says about who reads it, and the views of it without the member list.

use std::{ops::Range, sync::Arc};

use bytes::Bytes;
use foldhash::{HashMap, HashMapExt};
use roxmltree::{Document, Node};

use super::{
    members::{Listed, Member, Members},
    ruleset,
};
use crate::{
    rules::tree::attribute,
    sip::identity::Identity,
    usage::{
        is_large,
        splice::{named, parts_without},
    },
    xcap::ETag,
    xml::StartTag,
};

#[derive(Debug)]
pub(crate) struct Group {
    pub(in crate::usage) id: Option<Identity>,
    /// `None` if it is large.
    pub(in crate::usage) body: Option<Bytes>,
    pub(in crate::usage) members: Arc<Members>,
    /// Where the list's start tag ends.
    head_end: usize,
    /// The parts of the document from the list's end tag on.
    tail: Vec<Range<usize>>,
    /// The parts of the document with no list at all.
    bare: (ETag, Vec<Range<usize>>),
}

fn join(body: &[u8], parts: &[Range<usize>]) -> Vec<u8> {
    let parts: Vec<_> = parts.iter().map(|part| &body[part.clone()]).collect();
    parts.concat()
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
    pub(in crate::usage) fn read(document: &Document, body: &Bytes) -> Self {
        let text = document.input_text();
        let services = || named(document.root_element(), "list-service");
        let lists = || services().flat_map(|service| named(service, "list"));
        let bare = parts_without(text, 0..text.len(), lists());
        let mut group = Self {
            id: id_of(document),
            body: (!is_large(body.len())).then(|| body.clone()),
            members: Arc::default(),
            head_end: 0,
            tail: Vec::new(),
            bare: (ETag::of_parts(&[&join(body, &bare)]), bare),
        };
        let Some(list) = lists().next().filter(Node::has_children) else {
            return group;
        };
        let end_tag = text[..list.range().end].rfind('<').unwrap_or_default();
        group.head_end = StartTag::of(list).end;
        group.tail = parts_without(text, end_tag..text.len(), lists());
        let shell = ETag::of_parts(&[&body[..group.head_end], &join(body, &group.tail)]);
        let mut members = HashMap::with_capacity(named(list, "entry").count());
        for entry in named(list, "entry") {
            if let Some(identity) = identity_at(entry) {
                let source = text[entry.range()].as_bytes();
                members.entry(identity).or_insert(Listed {
                    entry: entry.range(),
                    etag: ETag::of_parts(&[&shell.0.to_le_bytes(), source]),
                    reads_list: false,
                });
            }
        }
        let kept_from_list = ruleset::not_granted_the_list(list.parent(), members.keys());
        for (identity, member) in &mut members {
            member.reads_list = !kept_from_list.contains(identity);
        }
        // An entry with `user=phone` also lists its number. The first in the document counts.
        let by_number =
            |(identity, member): (&Identity, &Listed)| Some((identity.as_tel()?, member.clone()));
        let mut numbers: Vec<_> = members.iter().filter_map(by_number).collect();
        numbers.sort_unstable_by_key(|(_, member)| member.entry.start);
        for (tel, member) in numbers {
            members.entry(tel).or_insert(member);
        }
        group.members = Arc::new(Members::new(members.into_iter()));
        group
    }

    /// In bytes, without the body.
    pub(in crate::usage) fn size(&self) -> usize {
        size_of::<Self>()
            + self.members.size()
            + size_of_val(&*self.tail)
            + size_of_val(&*self.bare.1)
    }

    pub(super) fn member(&self, identity: &Identity) -> Option<&Member> {
        self.members.get(identity)
    }

    /// `body` is the document that this was read from.
    pub(in crate::usage) fn for_member(
        &self,
        identity: &Identity,
        body: &[u8],
    ) -> Option<(ETag, Bytes)> {
        let member = self.member(identity)?;
        let parts = [&[0..self.head_end, member.entry()], &*self.tail].concat();
        Some((member.etag, join(body, &parts).into()))
    }

    pub(in crate::usage) fn without_list(&self, body: &[u8]) -> (ETag, Bytes) {
        (self.bare.0, join(body, &self.bare.1).into())
    }
}
