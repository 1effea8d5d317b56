//! Documents with a change log, and catalogs that follow it.

use std::{
    collections::BTreeMap,
    sync::{Arc, LazyLock},
};

use bytes::Bytes;

use crate::{
    diff::Component,
    notifier::{self, DataNeed, DiffBodies, PatchStep, Recovery, Rendered, Report, ReportData},
    records::Shard,
    usage::{
        self, Catalog, Changed, DocumentSummary, OrganisationSettings, Policy, Stored, View,
        VisibleDocument,
    },
    util::time::Timestamp,
    xcap::{
        ETag, Version,
        node::NodeSelector,
        uri::{DocumentKey, DocumentName, XcapRoot},
    },
    xml,
};

pub const ORGANISATION: &str = "sip:org@cms.example";
pub const ALICE: &str = "sip:alice@a.example";
pub const BOB: &str = "sip:bob@a.example";
/// Administers the server under one of the two policies.
pub const DEPUTY: &str = "sip:deputy@a.example";
pub const SERVER: &str = "sip:server.a.example";

pub const HOME: &str = "resource-lists/users/sip:alice@a.example/";
pub const LIST: &str = "resource-lists/users/sip:alice@a.example/a";
pub const ATTRIBUTE: &str = "resource-lists/users/sip:alice@a.example/a/~~/*/@v";
pub const SERVICE: &str = "org.3gpp.mcptt.service-config/global/A/service-config.xml";

pub fn root() -> XcapRoot {
    "http://cms.example/".parse().unwrap()
}

pub fn key(name: &str) -> DocumentKey {
    name.parse::<DocumentName>().unwrap().to_key()
}

fn policy(with_deputy: bool) -> Arc<Policy> {
    static BOTH: LazyLock<[Arc<Policy>; 2]> = LazyLock::new(|| {
        [None, Some(DEPUTY)].map(|deputy| {
            let organisation = OrganisationSettings {
                name: "A".into(),
                domain: "a.example".into(),
                identity: ORGANISATION.parse().ok(),
                members: Vec::new(),
                administrators: vec!["sip:chief@a.example".parse().unwrap()],
                servers: vec![SERVER.parse().unwrap()],
            };
            let settings = usage::Settings {
                administrators: deputy.iter().map(|id| id.parse().unwrap()).collect(),
                organisations: vec![organisation],
                ..usage::Settings::default()
            };
            Arc::new(Policy::new(settings).unwrap())
        })
    });
    BOTH[usize::from(with_deputy)].clone()
}

/// All that the notifier can tell of what a document holds.
#[derive(Clone, Default)]
pub struct TestDocument {
    summary: Option<Arc<DocumentSummary>>,
    /// What [`ATTRIBUTE`] selects, from 0 to 2.
    pub attribute: Option<u8>,
}

impl TestDocument {
    pub fn with_attribute(attribute: Option<u8>) -> Self {
        Self {
            summary: None,
            attribute,
        }
    }

    pub fn parse(key: &DocumentKey, xml: String) -> Self {
        let summary =
            DocumentSummary::read(key, &Bytes::from(xml), &xml::Limits::default()).unwrap();
        Self {
            summary: Some(Arc::new(summary)),
            attribute: None,
        }
    }

    pub fn service(on_network: u8, off_network: u8) -> Self {
        let xml = format!(
            "<service-configuration-info><service-configuration-params domain='a.example'>\
             <common>{on_network}</common><off-network>{off_network}</off-network>\
             </service-configuration-params></service-configuration-info>"
        );
        Self::parse(&key(SERVICE), xml)
    }

    /// Its members may not read the member list, so each has a view of their own.
    pub fn group(key: &DocumentKey, id: &str, members: &[&str], label: u8) -> Self {
        let entries: String = members
            .iter()
            .map(|m| format!("<entry uri='{m}'/>"))
            .collect();
        let xml = format!(
            "<group xmlns='urn:oma:xml:poc:list-service'><list-service uri='{id}'>\
             <display-name>{label}</display-name><list>{entries}</list></list-service></group>"
        );
        Self::parse(key, xml)
    }
}

struct Write {
    key: DocumentKey,
    previous: Option<ETag>,
    stored: Option<Stored>,
    attribute: Option<u8>,
}

enum Logged {
    Write(Version),
    Policy(Arc<Policy>),
}

/// The store's documents. Version `n` has the ETag `n`, unless writes have been lost.
pub struct Documents {
    writes: Vec<Write>,
    lost: Vec<Write>,
    log: Vec<Logged>,
    current: BTreeMap<DocumentKey, Stored>,
    policy: Arc<Policy>,
}

/// One node's catalog, which may be behind.
pub struct Replica {
    pub catalog: Catalog,
    read: usize,
    lost: usize,
}

impl Documents {
    pub fn new() -> Self {
        Self {
            writes: Vec::new(),
            lost: Vec::new(),
            log: Vec::new(),
            current: BTreeMap::new(),
            policy: policy(true),
        }
    }

    /// `None` deletes.
    pub fn write(&mut self, key: &DocumentKey, content: Option<TestDocument>) -> u64 {
        let version = Version(self.writes.len() as u64 + 1);
        let attribute = content.as_ref().and_then(|content| content.attribute);
        let stored = content.map(|content| Stored {
            etag: ETag(version.0 + self.lost.len() as u64),
            version,
            size: 0,
            at: Timestamp::default(),
            summary: content.summary,
        });
        let before = match stored.clone() {
            Some(stored) => self.current.insert(key.clone(), stored),
            None => self.current.remove(key),
        };
        let (key, previous) = (key.clone(), before.map(|stored| stored.etag));
        self.writes.push(Write {
            key,
            previous,
            stored,
            attribute,
        });
        self.log.push(Logged::Write(version));
        version.0
    }

    pub fn head(&self) -> Version {
        Version(self.writes.len() as u64)
    }

    /// Loses the writes after `head`. Their numbers will be used again.
    pub fn roll_back(&mut self, head: Version) {
        self.lost.extend(self.writes.split_off(head.0 as usize));
        let last: BTreeMap<_, _> = self.writes.iter().map(|w| (&w.key, &w.stored)).collect();
        let existing =
            |(key, stored): (&DocumentKey, &Option<Stored>)| Some((key.clone(), stored.clone()?));
        self.current = last.into_iter().filter_map(existing).collect();
    }

    pub fn set_deputy(&mut self, appointed: bool) {
        self.policy = policy(appointed);
        self.log.push(Logged::Policy(self.policy.clone()));
    }

    /// A node that has not noticed a loss still has the lost version in its cache.
    pub fn attribute_of(&self, etag: ETag) -> Option<u8> {
        let has_etag = |write: &&Write| write.stored.as_ref().is_some_and(|s| s.etag == etag);
        self.writes
            .iter()
            .chain(&self.lost)
            .find(has_etag)?
            .attribute
    }

    fn at(&self, version: Version) -> Option<&Write> {
        self.writes.get(version.0 as usize - 1)
    }

    pub fn replica(&self) -> Replica {
        let version = self.head();
        Replica {
            catalog: Catalog::new(self.policy.clone(), root(), version, self.current.clone()),
            read: self.log.len(),
            lost: self.lost.len(),
        }
    }

    /// As the server sets it up for a shard that it has adopted.
    pub fn recovery(&self, shard: &Shard) -> Recovery {
        let mut recovery = Recovery::new(shard);
        let since = recovery
            .version()
            .map_or(self.writes.len(), |v| v.0 as usize);
        let replaced = |write: &Write| Some((write.key.clone(), write.previous?));
        let later = self.writes.iter().skip(since).rev();
        recovery.etags_then.extend(later.filter_map(replaced));
        recovery
    }

    /// As the server's composer does, but that a step has only its ETags.
    pub fn compose(&self, report: &Report) -> Rendered {
        static VALUES: LazyLock<[Arc<Component>; 3]> = LazyLock::new(|| {
            let selector = NodeSelector::parse("*/@v", None, "").unwrap();
            ["<r v='0'/>", "<r v='1'/>", "<r v='2'/>"].map(|text| {
                let document = roxmltree::Document::parse(text).unwrap();
                Arc::new(Component::of(&selector.select(&document).unwrap()).unwrap())
            })
        });
        let data = |need| match need {
            DataNeed::Nothing => None,
            DataNeed::Patches { from, to, stepwise } => {
                self.steps(from, to, stepwise).map(ReportData::Steps)
            }
            DataNeed::Component { of, .. } => (self.attribute_of(of.etag))
                .map(|value| &VALUES[usize::from(value)])
                .map(|value| {
                    ReportData::Component(notifier::ComponentDigest::of(value), Some(value.clone()))
                }),
        };
        let report_data: Vec<_> = report
            .needs()
            .map(|need| data(need).unwrap_or_default())
            .collect();
        match report.write(&root(), &report_data) {
            DiffBodies::Inline(parts) => report.inline(&report_data, parts),
            DiffBodies::ByReference { .. } => unreachable!("no subscriber accepts a URL"),
        }
    }

    fn steps(
        &self,
        (from, mut previous): (Version, ETag),
        to: &VisibleDocument,
        stepwise: bool,
    ) -> Option<Arc<[PatchStep]>> {
        let first = if stepwise { from.0 + 1 } else { to.version.0 };
        let writes = (first..=to.version.0).filter_map(|version| self.at(Version(version)));
        let etag_of = |write: &Write| {
            let stored = write.stored.as_ref().filter(|_| write.key == to.source)?;
            match &to.view {
                View::Whole => Some(stored.etag),
                view => {
                    let summary = stored.summary.as_ref()?;
                    Some(summary.view(view, summary.body()?)?.0)
                }
            }
        };
        if etag_of(self.at(from)?)? != previous {
            return None;
        }
        let mut steps = Vec::new();
        for write in writes.filter(|write| write.key == to.source) {
            let new = etag_of(write)?;
            if new != previous {
                steps.push(PatchStep {
                    previous,
                    new,
                    patch: None,
                });
            }
            previous = new;
        }
        (previous == to.etag).then(|| steps.into())
    }
}

impl Replica {
    /// Takes in the next change, if there is one.
    pub fn follow(&mut self, documents: &Documents) -> Option<Changed> {
        if self.lost < documents.lost.len() {
            *self = documents.replica();
            let version = self.catalog.version();
            return Some(Changed::Everything { version });
        }
        let logged = documents.log.get(self.read)?;
        self.read += 1;
        Some(match logged {
            Logged::Write(version) => {
                let write = documents.at(*version).unwrap();
                let stored = write.stored.clone();
                let update = (self.catalog).plan(*version, &write.key, write.previous, stored);
                self.catalog.apply(&update);
                update.into()
            }
            Logged::Policy(policy) => {
                self.catalog = self.catalog.with_policy(policy.clone());
                Changed::Everything {
                    version: self.catalog.version(),
                }
            }
        })
    }
}
