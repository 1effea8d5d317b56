//! A catalog with no store behind it, for the tests in this folder.

mod groups;
mod masters;
mod policy;
mod properties;

use std::sync::Arc;

use bytes::Bytes;
use foldhash::HashMap;

use super::*;
use crate::{
    util::time::Timestamp,
    xcap::{
        ETag, Version,
        uri::{DocumentKey, DocumentName, Resource},
    },
    xml::Limits,
};

const ORGANISATIONS: &str = r#"
    [[organisation]]
    name = "A"
    domain = "a.example"
    identity = "sip:org-a@cms.example"
    members = ["tel:+44-20*"]
    administrators = ["sip:chief@a.example", "sip:deputy@a.example", "sip:both@b.example"]
    servers = ["sip:server.a.example"]

    [[organisation]]
    name = "B"
    domain = "b.example"
    identity = "sip:org-b@cms.example"
    administrators = ["sip:chief@b.example", "sip:both@b.example"]
    servers = ["sip:server.b.example"]
"#;

/// Administers the whole server, and is in no organisation.
const ROOT: &str = "sip:root@operator.example";

fn settings(toml: &str) -> Settings {
    #[derive(serde::Deserialize)]
    struct File {
        #[serde(default)]
        organisation: Vec<OrganisationSettings>,
        #[serde(default)]
        usage: Vec<UsageSettings>,
    }
    let file: File = toml::from_str(toml).unwrap();
    Settings {
        administrators: vec![ROOT.parse().unwrap()],
        organisations: file.organisation,
        usages: file.usage,
        ..Settings::default()
    }
}

fn caller(identity: &str) -> Caller {
    Caller::identified(identity.parse().unwrap())
}

fn name(text: &str) -> DocumentName {
    text.parse().unwrap()
}

struct World {
    catalog: Catalog,
    bodies: HashMap<DocumentKey, Bytes>,
}

impl World {
    fn new() -> Self {
        Self::with(settings(ORGANISATIONS))
    }

    fn with(settings: Settings) -> Self {
        let policy = Arc::new(Policy::new(settings).unwrap());
        let root = "http://cms.example/root/".parse().unwrap();
        Self {
            catalog: Catalog::new(policy, root, Version(0), []),
            bodies: HashMap::default(),
        }
    }

    /// Stores or deletes with no checks, and gives the topics touched.
    fn change(&mut self, key: &DocumentKey, xml: Option<&str>) -> Vec<Topic> {
        let version = Version(self.catalog.version().0 + 1);
        let body = xml.map(|xml| Bytes::from(xml.to_owned()));
        let stored = body.as_ref().map(|body| Stored {
            etag: ETag(version.0),
            version,
            size: body.len() as u64,
            at: Timestamp(version.0 * 1000),
            summary: DocumentSummary::is_needed(key)
                .then(|| Arc::new(DocumentSummary::read(key, body, &Limits::default()).unwrap())),
        });
        let previous = self.catalog.stored(key.as_str()).map(|stored| stored.etag);
        let update = self.catalog.plan(version, key, previous, stored);
        self.catalog.apply(&update);
        match body {
            Some(body) => self.bodies.insert(key.clone(), body),
            None => self.bodies.remove(key),
        };
        match update.into() {
            Changed::Document { topics, .. } => topics,
            Changed::Everything { .. } => unreachable!(),
        }
    }

    fn put(&mut self, key: &str, xml: &str) -> Vec<Topic> {
        self.change(&name(key).to_key(), Some(xml))
    }

    fn text(&self, seen: &VisibleDocument) -> String {
        let bytes = match &seen.view {
            View::Whole => self.bodies[&seen.source].clone(),
            view => {
                let stored = self.catalog.stored(seen.source.as_str());
                let made = (self.catalog.generate(seen)).or_else(|| {
                    stored?
                        .summary
                        .as_ref()?
                        .view(view, &self.bodies[&seen.source])
                });
                let (etag, bytes) = made.unwrap();
                assert_eq!(etag, seen.etag);
                bytes
            }
        };
        String::from_utf8(bytes.into()).unwrap()
    }

    fn get(&self, text: &str, caller: &Caller) -> Option<String> {
        Some(self.text(&self.catalog.see(&name(text), caller)?))
    }

    fn is_touched(&self, uri: &str, caller: &Caller, touched: &[Topic]) -> bool {
        let topics = self.catalog.topics(&Resource::parse(uri).unwrap(), caller);
        topics.iter().any(|topic| touched.contains(topic))
    }
}

/// `rules` are the conditions of rules that each grant the member list.
fn group(id: &str, members: &[&str], rules: &[&str], rest: &str) -> String {
    let entry = |member| format!("\n<entry uri=\"{member}\"/>");
    let rule = |conditions| {
        format!(
            "<cp:rule id=\"r\"><cp:conditions>{conditions}</cp:conditions><cp:actions>\
             <gi:on-network-allow-getting-member-list>true</gi:on-network-allow-getting-member-list>\
             </cp:actions></cp:rule>"
        )
    };
    format!(
        "<group xmlns=\"urn:oma:xml:poc:list-service\" xmlns:gi=\"urn:3gpp:ns:mcpttGroupInfo:1.0\" \
         xmlns:cp=\"urn:ietf:params:xml:ns:common-policy\"><list-service uri=\"{id}\">\
         <list>{}\n</list><cp:ruleset>{}</cp:ruleset>{rest}</list-service></group>",
        members.iter().map(entry).collect::<String>(),
        rules.iter().map(rule).collect::<String>(),
    )
}

fn instance(ue: &str) -> String {
    format!("<Instance-ID-URN>{ue}</Instance-ID-URN>")
}

/// Each of `selectors` is the content of one `<mcptt-UE-id>`.
fn master(domain: &str, selectors: &[&str], label: &str) -> String {
    let selector = |content| format!("\n  <mcptt-UE-id>{content}</mcptt-UE-id>");
    let selectors: String = selectors.iter().map(selector).collect();
    format!("<ue domain=\"{domain}\">{selectors}\n  <name>{label}</name>\n</ue>")
}
