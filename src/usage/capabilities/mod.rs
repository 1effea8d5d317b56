//! The server's capabilities (RFC 4825 §12).

use std::collections::BTreeSet;

use bytes::Bytes;

use super::common::*;
use crate::{
    xcap::{
        ETag,
        uri::{DocumentName, PathParts, Subtree},
    },
    xml::Writer,
};

const NAMESPACE: &str = "urn:ietf:params:xml:ns:xcap-caps";
const NAME: &str = "xcap-caps/global/index";

pub(crate) static USAGE: UsageDefinition = UsageDefinition {
    auid: "xcap-caps",
    mime: "application/xcap-caps+xml",
    namespace: NAMESPACE,
    scopes: Scopes::ALL,
    handler: &Capabilities,
    ..UsageDefinition::DEFAULT
};

pub(super) fn write<'a>(
    auids: impl Iterator<Item = &'a str>,
    namespaces: BTreeSet<&str>,
) -> (ETag, Bytes) {
    let mut out = Writer::document("\n");
    out.start("xcap-caps", [("xmlns", NAMESPACE)]);
    out.raw("\n  ").start("auids", []);
    for auid in auids {
        out.raw("\n    ").element("auid", [], auid);
    }
    out.raw("\n  ").end("auids");
    out.raw("\n  ").empty("extensions", []);
    out.raw("\n  ").start("namespaces", []);
    for namespace in namespaces {
        out.raw("\n    ").element("namespace", [], namespace);
    }
    out.raw("\n  ").end("namespaces");
    let xml = out.raw("\n").end("xcap-caps").raw("\n").finish();
    (ETag::of_parts(&[xml.as_bytes()]), xml.into())
}

#[derive(Debug)]
struct Capabilities;

impl UsageHandler for Capabilities {
    fn could_read(&self, _: &AccessPolicy, _: PathParts, who: Roles) -> bool {
        who.identity.is_some()
    }

    fn write(&self, _: &dyn Lookup, _: PathParts, _: Roles) -> Result<WritePermit, Denied> {
        Err(Denied::ReadOnly)
    }

    fn see(&self, catalog: &dyn Lookup, name: &DocumentName, _: Roles) -> Option<VisibleDocument> {
        let (etag, _) = *catalog.capabilities();
        (name.as_str() == NAME).then(|| VisibleDocument::generated(name, View::Capabilities, etag))
    }

    fn is_derived(&self, _: PathParts) -> bool {
        true
    }

    fn derived_name(&self, collection: PathParts, _: Roles) -> Option<DocumentName> {
        let holds_it = matches!(collection.subtree, Subtree::Usage | Subtree::Global);
        (holds_it && !collection.is_nested()).then(|| DocumentName::from_canonical(NAME))
    }

    fn topics(&self, _: &dyn Lookup, _: PathParts, _: Roles) -> Topics {
        Topics::new()
    }

    fn generate(&self, catalog: &dyn Lookup, _: &VisibleDocument) -> Option<(ETag, Bytes)> {
        Some(catalog.capabilities().clone())
    }
}
