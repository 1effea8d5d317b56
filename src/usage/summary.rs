//! What rights and views need from a document's content, worked out once for each version.

use bytes::Bytes;
use roxmltree::Document;

use super::{
    View,
    group::{self, Group},
    service_config,
    ue::{self, Master},
};
use crate::{
    rules::tree::attribute,
    xcap::{ETag, uri::DocumentKey},
    xml::{self, Fault, Limits},
};

/// Whether a document takes a millisecond or more to parse. The catalog keeps no such group's body.
pub(crate) fn is_large(bytes: usize) -> bool {
    bytes > 64 << 10
}

/// Depends on the key and the bytes alone, so it outlives any policy.
#[derive(Debug)]
pub(crate) enum DocumentSummary {
    ServiceConfig {
        body: Bytes,
        on_network: (ETag, Bytes),
    },
    Group(Group),
    /// A master, if the owner of its directory is an administrator.
    Master(Master),
    /// A UE's own initial configuration, whose name does not say which organisation it is of.
    UeInitConfig {
        domain: Box<str>,
    },
}

impl DocumentSummary {
    pub(crate) fn is_needed(key: &DocumentKey) -> bool {
        let place = key.place();
        match place.auid {
            service_config::AUID | group::AUID | ue::init::AUID => true,
            ue::config::AUID => ue::config::is_named_like_a_master(place),
            _ => false,
        }
    }

    /// Parses the document, so keep it away from locks and from the SIP loop.
    pub(crate) fn read(key: &DocumentKey, body: &Bytes, limits: &Limits) -> Result<Self, Fault> {
        Ok(Self::of(key, &xml::parse(body, limits)?, body))
    }

    /// `document` is `body`, parsed.
    pub(crate) fn of(key: &DocumentKey, document: &Document, body: &Bytes) -> Self {
        let place = key.place();
        let domain = attribute(document.root_element(), "domain").unwrap_or_default();
        match place.auid {
            service_config::AUID => Self::ServiceConfig {
                body: body.clone(),
                on_network: service_config::on_network(document),
            },
            group::AUID => Self::Group(Group::read(document, body)),
            ue::init::AUID if ue::directory_of(place).is_some() => Self::UeInitConfig {
                domain: domain.into(),
            },
            _ => Self::Master(Master::read(place, document, domain, body.clone())),
        }
    }

    /// About how many bytes they take besides the body.
    pub(crate) fn size(&self) -> usize {
        match self {
            Self::Group(group) => group.size(),
            _ => self.body().map_or(0, Bytes::len),
        }
    }

    /// The document, where it is kept.
    pub(crate) fn body(&self) -> Option<&Bytes> {
        match self {
            Self::ServiceConfig { body, .. } => Some(body),
            Self::Group(group) => group.body.as_ref(),
            Self::Master(master) => Some(&master.body),
            Self::UeInitConfig { .. } => None,
        }
    }

    /// A view that is not the whole; `None` if this version has none for that member or UE.
    pub(crate) fn view(&self, view: &View, body: &[u8]) -> Option<(ETag, Bytes)> {
        match (self, view) {
            (Self::ServiceConfig { on_network, .. }, View::OnNetwork) => Some(on_network.clone()),
            (Self::Group(group), View::Member(member)) => group.for_member(member, body),
            (Self::Master(master), View::Ue(ue)) => master.for_ue(ue),
            _ => None,
        }
    }

    /// The answer to `get-excluding-memberlist`.
    pub(crate) fn without_member_list(&self, body: &[u8]) -> Option<(ETag, Bytes)> {
        Some(self.group()?.without_list(body))
    }

    pub(super) fn group(&self) -> Option<&Group> {
        match self {
            Self::Group(group) => Some(group),
            _ => None,
        }
    }

    pub(super) fn master(&self) -> Option<&Master> {
        match self {
            Self::Master(master) => Some(master),
            _ => None,
        }
    }

    /// Whether two versions are for the same readers, a group's members aside.
    pub(super) fn has_the_readers_of(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Group(a), Self::Group(b)) => a.id == b.id,
            (Self::Master(a), Self::Master(b)) => a.selects_like(b),
            (Self::UeInitConfig { domain: a }, Self::UeInitConfig { domain: b }) => a == b,
            _ => true,
        }
    }
}
