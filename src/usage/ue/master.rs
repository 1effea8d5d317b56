//! A master document: which UEs it selects, and the document that each of them gets from it.

use std::ops::RangeInclusive;

use bytes::Bytes;
use foldhash::{HashMap, HashSet};
use roxmltree::{Document, Node};

use crate::{
    schema::tree::{self, trim},
    usage::common::{
        AccessPolicy, DocumentSummary, OrganisationId, Summary, UeId, View,
        splice::{named, without},
    },
    xcap::{ETag, uri::PathParts},
    xml::{StartTag, escape_attribute, escape_text, split_qname},
};

const SELECTOR: &str = "mcptt-UE-id";
const INSTANCE: &str = "Instance-ID-URN";
const ALL_SERIALS: RangeInclusive<u32> = 0..=999_999;

#[derive(Debug)]
pub(super) struct Master {
    body: Bytes,
    domain: Box<str>,
    pub(super) selection: Selection,
    template: Template,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Selection {
    pub(super) instances: HashSet<UeId>,
    /// By type allocation code.
    pub(super) serials: HashMap<u32, Serials>,
    pub(super) covers_all: bool,
    is_named_default: bool,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Serials {
    single: HashSet<u32>,
    ranges: Vec<RangeInclusive<u32>>,
}

/// How specifically a master selects a UE. The least is the most specific.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Specificity {
    Instance,
    /// As one of this many IMEIs.
    Serial(u32),
    NamedDefault,
    Organisation,
}

impl Specificity {
    /// Whether the master selects this UE, and does not merely cover its organisation.
    pub(super) fn selects_ue(self) -> bool {
        matches!(self, Self::Instance | Self::Serial(_))
    }
}

/// The master, cut where a UE's ID goes, and without all that tells of other UEs. So an edit to
/// the selection changes the document of no UE that stays selected.
#[derive(Debug)]
struct Template {
    /// Up to the end of the root's attributes.
    head: String,
    /// The root's prefix with its colon, or nothing.
    prefix: String,
    /// What follows the root's start tag.
    tail: String,
    digest: [u8; 8],
}

/// An `xs:decimal` that is a whole number.
fn number(element: Node) -> Option<u32> {
    let text = tree::text(element);
    let text = trim(&text);
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    (fraction.bytes().all(|digit| digit == b'0')).then(|| whole.parse().ok())?
}

impl Selection {
    fn read(root: Node, is_named_default: bool) -> Self {
        let mut selection = Self {
            covers_all: is_named_default || named(root, SELECTOR).next().is_none(),
            is_named_default,
            ..Self::default()
        };
        for selector in named(root, SELECTOR) {
            let instances = named(selector, INSTANCE).map(|id| UeId::new(trim(&tree::text(id))));
            selection.instances.extend(instances);
            for range in named(selector, "IMEI-range") {
                if let Some(tac) = named(range, "TAC").find_map(number) {
                    selection.serials.entry(tac).or_default().add(range);
                }
            }
        }
        selection
    }

    pub(super) fn specificity(&self, ue: &UeId) -> Option<Specificity> {
        if self.instances.contains(ue) {
            return Some(Specificity::Instance);
        }
        let among =
            (ue.imei()).and_then(|(tac, serial)| self.serials.get(&tac)?.smallest_set(serial));
        match among {
            Some(count) => Some(Specificity::Serial(count)),
            None if self.is_named_default => Some(Specificity::NamedDefault),
            None => self.covers_all.then_some(Specificity::Organisation),
        }
    }
}

impl Serials {
    fn add(&mut self, imei_range: Node) {
        let bounds = |range| {
            let bound = |name| named(range, name).find_map(number);
            Some(bound("Low-SNR")?..=bound("High-SNR")?)
        };
        let (singles, ranges) = (
            || named(imei_range, "SNR"),
            || named(imei_range, "SNR-range"),
        );
        self.single.extend(singles().filter_map(number));
        self.ranges.extend(ranges().filter_map(bounds));
        if singles().chain(ranges()).next().is_none() {
            self.ranges.push(ALL_SERIALS);
        }
    }

    /// The size of the smallest set that holds this serial number.
    fn smallest_set(&self, serial: u32) -> Option<u32> {
        if self.single.contains(&serial) {
            return Some(1);
        }
        let holding = self.ranges.iter().filter(|range| range.contains(&serial));
        (holding.map(|range| (range.end() - range.start()).saturating_add(1))).min()
    }
}

impl Template {
    fn read(document: &Document) -> Self {
        let (text, root) = (document.input_text(), document.root_element());
        let tag = StartTag::of(root);
        let mut head = text[..tag.name_end()].to_owned();
        // A master's XUI-URI is its administrator's, and not for a UE to see.
        let kept = (tag.attributes()).filter(|a| !matches!(a.name, INSTANCE | "XUI-URI"));
        head.extend(kept.map(|attribute| &text[attribute.range]));
        let mut tail = without(text, tag.end..text.len(), named(root, SELECTOR));
        if tag.is_empty {
            tail.insert_str(0, &format!("</{}>", tag.name));
        }
        Self {
            prefix: match split_qname(tag.name) {
                ("", _) => String::new(),
                (prefix, _) => format!("{prefix}:"),
            },
            digest: (ETag::of_parts(&[head.as_bytes(), tail.as_bytes()]).0).to_le_bytes(),
            head,
            tail,
        }
    }

    fn fill(&self, ue: &UeId) -> String {
        let Self {
            head, prefix, tail, ..
        } = self;
        let (attribute, text) = (escape_attribute(ue.as_str()), escape_text(ue.as_str()));
        format!(
            "{head} {INSTANCE}=\"{attribute}\">\n  <{prefix}{SELECTOR}>\
             <{prefix}{INSTANCE}>{text}</{prefix}{INSTANCE}></{prefix}{SELECTOR}>{tail}"
        )
    }
}

pub(super) fn domain_of(document: &Document) -> Box<str> {
    let domain = tree::attribute(document.root_element(), "domain");
    domain.unwrap_or_default().into()
}

impl Master {
    /// `is_named_default` tells that its name makes it its organisation's default.
    pub(super) fn read(document: &Document, body: &Bytes, is_named_default: bool) -> Self {
        Self {
            body: body.clone(),
            domain: domain_of(document),
            selection: Selection::read(document.root_element(), is_named_default),
            template: Template::read(document),
        }
    }

    pub(super) fn etag_for(&self, ue: &UeId) -> ETag {
        ETag::of_parts(&[&self.template.digest, ue.as_str().as_bytes()])
    }
}

impl Summary for Master {
    fn body(&self) -> Option<&Bytes> {
        Some(&self.body)
    }

    fn view(&self, view: &View, _: &[u8]) -> Option<(ETag, Bytes)> {
        let View::Ue(ue) = view else { return None };
        self.selection.specificity(ue)?;
        Some((self.etag_for(ue), self.template.fill(ue).into()))
    }

    /// Whose UEs it is for. It is in force only while its directory's owner administers them.
    fn organisation(&self, policy: &AccessPolicy, key: PathParts) -> Option<OrganisationId> {
        let organisations = &policy.organisations;
        let id = organisations.with_domain(&self.domain)?;
        (organisations.with_owner(key.xui()?, |owner| owner.administers(Some(id)))).then_some(id)
    }

    fn has_same_readers(&self, other: &DocumentSummary) -> bool {
        let is_same =
            |other: &Self| self.domain == other.domain && self.selection == other.selection;
        other.get().is_none_or(is_same)
    }
}
