//! A master document: which UEs it selects, and the document that each of them gets from it.

use std::ops::RangeInclusive;

use bytes::Bytes;
use foldhash::{HashMap, HashSet};
use roxmltree::{Document, Node};

use super::{UeId, init};
use crate::{
    rules::tree::{self, trim},
    usage::{
        Policy,
        organisation::OrganisationId,
        splice::{named, without},
    },
    xcap::{ETag, uri::Place},
    xml::{StartTag, escape_attribute, escape_text, split_qname},
};

const SELECTOR: &str = "mcptt-UE-id";
const INSTANCE: &str = "Instance-ID-URN";
const ALL_SERIALS: RangeInclusive<u32> = 0..=999_999;

#[derive(Debug)]
pub(crate) struct Master {
    pub(in crate::usage) body: Bytes,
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

/// How closely a master picks out a UE. The least is the most specific.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fit {
    Instance,
    /// As one of this many IMEIs.
    Serial(u32),
    NamedDefault,
    Organisation,
}

impl Fit {
    /// Whether the master selects this UE, and does not merely cover its organisation.
    pub(super) fn picks_out(self) -> bool {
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
    fn read(key: Place, root: Node) -> Self {
        let is_named_default = key.auid == init::AUID && key.rest == init::DEFAULT_MASTER;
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

    pub(super) fn fit(&self, ue: &UeId) -> Option<Fit> {
        if self.instances.contains(ue) {
            return Some(Fit::Instance);
        }
        let among = (ue.imei()).and_then(|(tac, serial)| self.serials.get(&tac)?.among(serial));
        match among {
            Some(count) => Some(Fit::Serial(count)),
            None if self.is_named_default => Some(Fit::NamedDefault),
            None => self.covers_all.then_some(Fit::Organisation),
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
    fn among(&self, serial: u32) -> Option<u32> {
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
        // A master's XUI-URI is its administrator's, and no business of a UE.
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

impl Master {
    pub(in crate::usage) fn read(
        key: Place,
        document: &Document,
        domain: &str,
        body: Bytes,
    ) -> Self {
        Self {
            body,
            domain: domain.into(),
            selection: Selection::read(key, document.root_element()),
            template: Template::read(document),
        }
    }

    /// Whose UEs it is for. It is in force only while its directory's owner administers them.
    pub(in crate::usage) fn organisation(
        &self,
        policy: &Policy,
        key: Place,
    ) -> Option<OrganisationId> {
        let organisations = &policy.organisations;
        let id = organisations.with_domain(&self.domain);
        id.filter(|_| {
            (key.xui()).is_some_and(|xui| organisations.ask_owner(xui, |o| o.administers(id)))
        })
    }

    pub(in crate::usage) fn selects_like(&self, other: &Self) -> bool {
        self.domain == other.domain && self.selection == other.selection
    }

    pub(super) fn etag_for(&self, ue: &UeId) -> ETag {
        ETag::of_parts(&[&self.template.digest, ue.as_str().as_bytes()])
    }

    pub(in crate::usage) fn for_ue(&self, ue: &UeId) -> Option<(ETag, Bytes)> {
        self.selection.fit(ue)?;
        Some((self.etag_for(ue), self.template.fill(ue).into()))
    }
}
