//! The XCAP directory (OMA XDM): the documents in a home, as far as the reader may see them.

use super::{
    Caller, Catalog, Denied, Policy, Scopes, Topics, Usage, View, VisibleDocument, WritePermit,
    organisation::Roles, scheme::Scheme, topic::home_path,
};
use crate::{
    xcap::{
        ETag,
        uri::{Area, Collection, DocumentName, Place, Xui},
    },
    xml::escape_attribute,
};

pub(super) const AUID: &str = "org.openmobilealliance.xcap-directory";
const MIME: &str = "application/vnd.oma.xcap-directory+xml";
const NAMESPACE: &str = "urn:oma:xml:xdm:xcap-directory";
const FILE: &str = "directory.xml";

pub(super) fn usage() -> Usage {
    Usage {
        scopes: Scopes::ALL,
        ..Usage::generated(MIME, NAMESPACE, &Directory)
    }
}

pub(crate) fn is_directory(place: Place) -> bool {
    place.auid == AUID
}

/// The home of `xui` in each usage that stores documents.
fn homes(policy: &Policy, xui: Xui) -> impl Iterator<Item = Collection> {
    policy.usages.storing().map(move |(auid, _)| {
        Collection::from_canonical(&format!("{auid}/users/{}/", xui.encoded()))
    })
}

pub(super) fn write(catalog: &Catalog, xui: Xui, reader: &Caller) -> (ETag, String) {
    let mut xml = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<xcap-directory xmlns=\"{NAMESPACE}\">\n"
    );
    for home in homes(catalog.policy(), xui) {
        let documents = catalog.list(&home, reader);
        if !documents.is_empty() {
            xml += &format!("  <folder auid=\"{}\">\n", home.place().auid);
            xml.extend(documents.iter().map(|seen| entry(catalog, seen)));
            xml += "  </folder>\n";
        }
    }
    xml += "</xcap-directory>\n";
    (ETag::of_parts(&[xml.as_bytes()]), xml)
}

fn entry(catalog: &Catalog, seen: &VisibleDocument) -> String {
    let uri = format!("{}{}", catalog.root(), seen.name);
    let uri = escape_attribute(&uri);
    let mut xml = format!("    <entry uri=\"{uri}\" etag=\"{}\"", seen.etag);
    // The time and size of its source would tell of the parts that a view leaves out.
    if let (View::Whole, Some(stored)) = (&seen.view, catalog.stored(seen.source.as_str())) {
        let at = humantime::format_rfc3339_seconds(stored.at.system_time());
        xml += &format!(" last-modified=\"{at}\" size=\"{}\"", stored.size);
    }
    xml + "/>\n"
}

fn caller(who: Roles) -> Caller {
    Caller {
        identity: who.identity.cloned(),
        scopes: who.scopes,
    }
}

#[derive(Debug)]
struct Directory;

impl Scheme for Directory {
    fn could_read(&self, policy: &Policy, place: Place, who: Roles) -> bool {
        match place.xui() {
            Some(xui) => policy.organisations.keeps(who, xui),
            None => who.identity.is_some(),
        }
    }

    fn write(&self, _: &Catalog, _: Place, _: Roles) -> Result<WritePermit, Denied> {
        Err(Denied::ReadOnly)
    }

    fn see(&self, catalog: &Catalog, name: &DocumentName, who: Roles) -> Option<VisibleDocument> {
        let place = name.place();
        let xui = place.xui().filter(|_| place.rest == FILE)?;
        let view = View::Directory(who.identity?.clone(), who.scopes);
        let (etag, _) = write(catalog, xui, &caller(who));
        Some(VisibleDocument::generated(name, view, etag))
    }

    fn is_derived(&self, _: Place) -> bool {
        true
    }

    /// A collection of all homes holds the caller's own directory, since homes are not counted.
    fn derived_name(&self, collection: Place, who: Roles) -> Option<DocumentName> {
        let home = match collection.area {
            Area::Usage | Area::Users => home_path(AUID, who.identity?),
            Area::Home(_) if !collection.is_nested() => collection.path.to_owned(),
            _ => return None,
        };
        Some(DocumentName::from_canonical(&(home + FILE)))
    }

    fn topics(&self, policy: &Policy, place: Place, who: Roles) -> Topics {
        let own = self.derived_name(place, who);
        let Some(xui) = place.xui().or_else(|| own.as_ref()?.place().xui()) else {
            return Topics::new();
        };
        let reader = caller(who);
        homes(policy, xui)
            .flat_map(|home| policy.topics(home.place(), &reader))
            .collect()
    }

    fn means_the_same_to_all(&self, _: Place) -> bool {
        false
    }
}
