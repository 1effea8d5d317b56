//! The XCAP directory (OMA XDM): the documents in a home, as far as the reader may see them.

use bytes::Bytes;

use super::common::{topic::home_path, *};
use crate::{
    xcap::{
        ETag,
        uri::{Collection, DocumentName, PathParts, Subtree, Xui},
    },
    xml::Writer,
};

pub(super) const AUID: &str = "org.openmobilealliance.xcap-directory";
const NAMESPACE: &str = "urn:oma:xml:xdm:xcap-directory";
const FILE: &str = "directory.xml";

pub(crate) static USAGE: UsageDefinition = UsageDefinition {
    auid: AUID,
    mime: "application/vnd.oma.xcap-directory+xml",
    namespace: NAMESPACE,
    scopes: Scopes::ALL,
    handler: &Directory,
    ..UsageDefinition::DEFAULT
};

pub(crate) fn is_directory(parts: PathParts) -> bool {
    parts.auid == AUID
}

/// The home of `xui` in each usage that stores documents.
fn homes(catalog: &dyn Lookup, xui: Xui) -> Vec<Collection> {
    let home = |auid| Collection::from_canonical(&format!("{auid}/users/{}/", xui.encoded()));
    catalog.stored_auids().into_iter().map(home).collect()
}

fn write(catalog: &dyn Lookup, xui: Xui, reader: &Caller) -> (ETag, Bytes) {
    let mut out = Writer::document("\n");
    out.start("xcap-directory", [("xmlns", NAMESPACE)]);
    for home in homes(catalog, xui) {
        let (auid, documents) = (home.parts().auid, catalog.list(&home, reader));
        if !documents.is_empty() {
            out.raw("\n  ").start("folder", [("auid", auid)]);
            for seen in &documents {
                write_entry(out.raw("\n    "), catalog, seen);
            }
            out.raw("\n  ").end("folder");
        }
    }
    let xml = out.raw("\n").end("xcap-directory").raw("\n").finish();
    (ETag::of_parts(&[xml.as_bytes()]), xml.into())
}

fn write_entry(out: &mut Writer, catalog: &dyn Lookup, seen: &VisibleDocument) {
    let uri = [catalog.root().as_str(), seen.name.as_str()].concat();
    let etag = seen.etag.to_string();
    let (uri, etag) = (("uri", &*uri), ("etag", &*etag));
    match (&seen.view, catalog.entry(seen.source.as_str())) {
        (View::Whole, Some((_, stored))) => {
            let at = humantime::format_rfc3339_seconds(stored.at.system_time()).to_string();
            let size = stored.size.to_string();
            out.empty(
                "entry",
                [uri, etag, ("last-modified", &at), ("size", &size)],
            )
        }
        // The time and size of its source would tell of the parts that a view leaves out.
        _ => out.empty("entry", [uri, etag]),
    };
}

fn caller(who: Roles) -> Caller {
    Caller {
        identity: who.identity.cloned(),
        scopes: who.scopes,
    }
}

#[derive(Debug)]
struct Directory;

impl UsageHandler for Directory {
    fn write(&self, _: &dyn Lookup, _: PathParts, _: Roles) -> Result<WritePermit, Denied> {
        Err(Denied::ReadOnly)
    }

    fn see(
        &self,
        catalog: &dyn Lookup,
        name: &DocumentName,
        who: Roles,
    ) -> Option<VisibleDocument> {
        let parts = name.parts();
        let xui = parts.xui().filter(|_| parts.rest == FILE)?;
        let view = View::Directory(who.identity?.clone(), who.scopes);
        let (etag, _) = write(catalog, xui, &caller(who));
        Some(VisibleDocument::generated(name, view, etag))
    }

    fn is_derived(&self, _: PathParts) -> bool {
        true
    }

    /// A collection of all homes holds the caller's own directory, since homes are not counted.
    fn derived_name(&self, collection: PathParts, who: Roles) -> Option<DocumentName> {
        let home = match collection.subtree {
            Subtree::Usage | Subtree::Users => home_path(AUID, who.identity?),
            Subtree::Home(_) if !collection.is_nested() => collection.path.to_owned(),
            _ => return None,
        };
        Some(DocumentName::from_canonical(&(home + FILE)))
    }

    fn topics(&self, catalog: &dyn Lookup, parts: PathParts, who: Roles) -> Topics {
        let own = self.derived_name(parts, who);
        let Some(xui) = parts.xui().or_else(|| own.as_ref()?.parts().xui()) else {
            return Topics::new();
        };
        let reader = caller(who);
        homes(catalog, xui)
            .iter()
            .flat_map(|home| catalog.topics_at(home.parts(), &reader))
            .collect()
    }

    fn is_same_for_all_readers(&self, _: PathParts) -> bool {
        false
    }

    fn generate(&self, catalog: &dyn Lookup, seen: &VisibleDocument) -> Option<(ETag, Bytes)> {
        let View::Directory(identity, scopes) = seen.view.clone() else {
            return None;
        };
        let identity = Some(identity);
        let xui = seen.name.parts().xui()?;
        Some(write(catalog, xui, &Caller { identity, scopes }))
    }
}
