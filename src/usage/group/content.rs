//! What a group document says about who reads it, and the views of it without the member list.

use std::{ops::Range, sync::Arc};

use bytes::Bytes;
use foldhash::{HashMap, HashMapExt};
use roxmltree::{Document, Node};

use super::{
    members::{Member, MemberEntry, Members},
    ruleset,
};
use crate::{
    schema::tree::attribute,
    sip::identity::Identity,
    usage::common::{
        AccessPolicy, DocumentSummary, OrganisationId, Summary, View, is_large,
        splice::{named, parts_without},
    },
    xcap::{ETag, uri::PathParts},
    xml::StartTag,
};

#[derive(Debug)]
pub(super) struct Group {
    pub(super) id: Option<Identity>,
    /// `None` if it is large.
    pub(super) body: Option<Bytes>,
    pub(super) members: Arc<Members>,
    /// Where the list's start tag ends.
    head_end: usize,
    /// The parts of the document from the list's end tag on.
    tail: Vec<Range<usize>>,
    /// The parts of the document with no list at all.
    without_list: (ETag, Vec<Range<usize>>),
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
    pub(super) fn read(document: &Document, body: &Bytes) -> Self {
        let text = document.input_text();
        let services = || named(document.root_element(), "list-service");
        let lists = || services().flat_map(|service| named(service, "list"));
        let without_list = parts_without(text, 0..text.len(), lists());
        let mut group = Self {
            id: id_of(document),
            body: (!is_large(body.len())).then(|| body.clone()),
            members: Arc::default(),
            head_end: 0,
            tail: Vec::new(),
            without_list: (ETag::of_parts(&[&join(body, &without_list)]), without_list),
        };
        let Some(list) = lists().next().filter(Node::has_children) else {
            return group;
        };
        let end_tag = text[..list.range().end].rfind('<').unwrap_or_default();
        group.head_end = StartTag::of(list).end;
        group.tail = parts_without(text, end_tag..text.len(), lists());
        let shared_etag = ETag::of_parts(&[&body[..group.head_end], &join(body, &group.tail)]);
        let mut members = HashMap::with_capacity(named(list, "entry").count());
        for entry in named(list, "entry") {
            if let Some(identity) = identity_at(entry) {
                let source = text[entry.range()].as_bytes();
                members.entry(identity).or_insert(MemberEntry {
                    entry: entry.range(),
                    etag: ETag::of_parts(&[&shared_etag.0.to_le_bytes(), source]),
                    reads_list: false,
                });
            }
        }
        let denied_the_list = ruleset::not_granted_the_list(list.parent(), members.keys());
        for (identity, member) in &mut members {
            member.reads_list = !denied_the_list.contains(identity);
        }
        // An entry with `user=phone` also lists its number. The first in the document counts.
        let by_number = |(identity, member): (&Identity, &MemberEntry)| {
            Some((identity.as_tel()?, member.clone()))
        };
        let mut numbers: Vec<_> = members.iter().filter_map(by_number).collect();
        numbers.sort_unstable_by_key(|(_, member)| member.entry.start);
        for (tel, member) in numbers {
            members.entry(tel).or_insert(member);
        }
        group.members = Arc::new(Members::new(members.into_iter()));
        group
    }

    pub(super) fn member(&self, identity: &Identity) -> Option<&Member> {
        self.members.get(identity)
    }

    pub(super) fn without_list(&self, body: &[u8]) -> (ETag, Bytes) {
        (self.without_list.0, join(body, &self.without_list.1).into())
    }
}

impl Summary for Group {
    fn body(&self) -> Option<&Bytes> {
        self.body.as_ref()
    }

    fn size(&self) -> usize {
        let parts = size_of_val(&*self.tail) + size_of_val(&*self.without_list.1);
        size_of::<Self>() + self.members.size() + parts
    }

    fn view(&self, view: &View, body: &[u8]) -> Option<(ETag, Bytes)> {
        let View::Member(identity) = view else {
            return None;
        };
        let member = self.member(identity)?;
        let parts = [&[0..self.head_end, member.entry()], &*self.tail].concat();
        Some((member.etag, join(body, &parts).into()))
    }

    /// Its owner's. An administrator may hold groups for several, and then the group's ID decides.
    fn organisation(&self, policy: &AccessPolicy, key: PathParts) -> Option<OrganisationId> {
        let organisations = &policy.organisations;
        let by_id = (self.id.as_ref()).and_then(|id| organisations.roles(id).home);
        organisations.with_owner(key.xui()?, |owner| {
            (by_id.filter(|_| owner.administers(by_id)))
                .or_else(|| owner.home_organisations().next())
        })
    }

    fn has_same_readers(&self, other: &DocumentSummary) -> bool {
        other.get::<Self>().is_none_or(|other| self.id == other.id)
    }
}
