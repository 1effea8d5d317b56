//! The server's capabilities (RFC 4825 §12).

use std::collections::BTreeSet;

use bytes::Bytes;

use super::{
    Catalog, Denied, Policy, Scopes, Topics, Usage, View, VisibleDocument, WritePermit,
    application::Usages, organisation::Roles, scheme::Scheme,
};
use crate::{
    rules::known_namespaces,
    xcap::{
        ETag,
        uri::{Area, DocumentName, Place},
    },
    xml::escape_text,
};

pub(super) const AUID: &str = "xcap-caps";
const NAMESPACE: &str = "urn:ietf:params:xml:ns:xcap-caps";
const NAME: &str = "xcap-caps/global/index";

pub(super) fn usage() -> Usage {
    Usage {
        scopes: Scopes::ALL,
        ..Usage::generated("application/xcap-caps+xml", NAMESPACE, &Capabilities)
    }
}

pub(super) fn write(usages: &Usages) -> (ETag, Bytes) {
    let mut xml = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<xcap-caps xmlns=\"{NAMESPACE}\">\n  <auids>\n"
    );
    let mut namespaces = BTreeSet::<&str>::new();
    namespaces.extend(known_namespaces().map(|namespace| -> &str { namespace }));
    for (auid, usage) in usages.sorted() {
        xml += &format!("    <auid>{auid}</auid>\n");
        if usage.has_schema && !usage.namespace.is_empty() {
            namespaces.insert(&usage.namespace);
        }
    }
    xml += "  </auids>\n  <extensions/>\n  <namespaces>\n";
    for namespace in namespaces {
        xml += &format!("    <namespace>{}</namespace>\n", escape_text(namespace));
    }
    xml += "  </namespaces>\n</xcap-caps>\n";
    (ETag::of_parts(&[xml.as_bytes()]), xml.into())
}

#[derive(Debug)]
struct Capabilities;

impl Scheme for Capabilities {
    fn could_read(&self, _: &Policy, _: Place, who: Roles) -> bool {
        who.identity.is_some()
    }

    fn write(&self, _: &Catalog, _: Place, _: Roles) -> Result<WritePermit, Denied> {
        Err(Denied::ReadOnly)
    }

    fn see(&self, catalog: &Catalog, name: &DocumentName, _: Roles) -> Option<VisibleDocument> {
        let (etag, _) = catalog.policy().capabilities;
        (name.as_str() == NAME).then(|| VisibleDocument::generated(name, View::Capabilities, etag))
    }

    fn is_derived(&self, _: Place) -> bool {
        true
    }

    fn derived_name(&self, collection: Place, _: Roles) -> Option<DocumentName> {
        let holds_it = matches!(collection.area, Area::Usage | Area::Global);
        (holds_it && !collection.is_nested()).then(|| DocumentName::from_canonical(NAME))
    }

    fn topics(&self, _: &Policy, _: Place, _: Roles) -> Topics {
        Topics::new()
    }
}
