//! What each application usage decides for itself: its names, its rights and its views.

use std::{borrow::Cow, fmt::Debug};

use bytes::Bytes;
use roxmltree::Document;

use super::{
    caller::Caller,
    indexes::{IndexUpdate, PendingChange, UsageIndexes},
    lookup::Lookup,
    organisation::{AccessPolicy, Roles},
    summary::Summary,
    topic::{self, Topic, Topics},
    view::{View, VisibleDocument},
    write_permit::{Denied, UniqueName, WritePermit, require_user},
};
use crate::{
    xcap::{
        ETag, Version,
        error::Conflict,
        uri::{DocumentKey, DocumentName, PathParts},
    },
    xml::XmlError,
};

/// For resource lists and operators' usages.
#[derive(Debug)]
pub(super) struct DefaultHandler;

impl UsageHandler for DefaultHandler {}

/// The defaults are the default authorization policy (RFC 4825 §5.7), for documents that have one
/// name and one view.
/// The catalog asks [`Self::could_read`] before anything else about reading.
pub(crate) trait UsageHandler: Debug + Sync {
    /// Whether a document here could ever be `who`'s to read. It may not depend on what is
    /// stored, since the caller learns the answer.
    fn could_read(&self, policy: &AccessPolicy, parts: PathParts, who: Roles) -> bool {
        match parts.xui() {
            Some(xui) => policy.organisations.manages_home(who, xui),
            None => who.identity.is_some(),
        }
    }

    /// What `who` may change under this name. A refusal may depend only on what they may read.
    fn write(
        &self,
        catalog: &dyn Lookup,
        parts: PathParts,
        who: Roles,
    ) -> Result<WritePermit, Denied> {
        match parts.xui() {
            Some(xui) if !catalog.access().organisations.manages_home(who, xui) => {
                Err(Denied::Forbidden(
                    "only its owner and their administrators write in a home directory",
                ))
            }
            None if !who.is_administrator_of_all => Err(Denied::Forbidden(
                "only the server's administrators write in the global tree",
            )),
            _ => {
                require_user(parts, who)?;
                Ok(WritePermit::to(parts.path).refuse_if_nested(catalog, parts))
            }
        }
    }

    /// The key for a document's name, or what the keys in a collection begin with.
    fn stored_path<'a>(
        &self,
        _policy: &AccessPolicy,
        parts: PathParts<'a>,
    ) -> Option<Cow<'a, str>> {
        Some(parts.path.into())
    }

    fn see(
        &self,
        catalog: &dyn Lookup,
        name: &DocumentName,
        who: Roles,
    ) -> Option<VisibleDocument> {
        let key = self.stored_path(catalog.access(), name.parts())?;
        (catalog.whole(name, &key)).or_else(|| catalog.in_other_home(name, &key, who))
    }

    /// What a collection calls a document whose key lies under its stored path, if it lists it.
    fn name_in(
        &self,
        _catalog: &dyn Lookup,
        _collection: PathParts,
        key: &DocumentKey,
        _who: Roles,
    ) -> Option<DocumentName> {
        Some(key.to_name())
    }

    /// Whether a collection holds one document that is worked out, and not what is stored in it.
    fn is_derived(&self, _collection: PathParts) -> bool {
        false
    }

    /// The name of that one document.
    fn derived_name(&self, _collection: PathParts, _who: Roles) -> Option<DocumentName> {
        None
    }

    /// Whether all an organisation's users read its documents, and not just its staff.
    fn is_read_by_users(&self) -> bool {
        false
    }

    /// Like [`Self::could_read`], it may not depend on what is stored.
    fn topics(&self, catalog: &dyn Lookup, parts: PathParts, who: Roles) -> Topics {
        match self.stored_path(catalog.access(), parts) {
            Some(path) => topic::of_stored(&path, who, self.is_read_by_users()),
            None => Topics::new(),
        }
    }

    /// Whether all who could read this name get the same document under it.
    fn is_same_for_all_readers(&self, _place: PathParts) -> bool {
        true
    }

    /// Documents that a collection may hold for `who` from outside their home and organisations.
    fn shared_with<'a>(&self, _indexes: &'a UsageIndexes, _who: Roles) -> Vec<&'a DocumentKey> {
        Vec::new()
    }

    /// Whether the caller had the right to each of these versions.
    fn could_read_since(&self, _catalog: &dyn Lookup, _: &MissedVersions) -> bool {
        true
    }

    /// Whether `who` may still get an indirect body that told them of this view.
    fn may_fetch_indirect(&self, _: &dyn Lookup, _: &DocumentName, _: &View, _: Roles) -> bool {
        true
    }

    /// A document that has no source, as it is now.
    fn generate(&self, _catalog: &dyn Lookup, _seen: &VisibleDocument) -> Option<(ETag, Bytes)> {
        None
    }

    /// The refusal of a body that is not XML.
    fn explain(&self, fault: XmlError) -> Conflict {
        fault.into()
    }

    /// The name that valid content takes for itself, and that no other document may have.
    fn unique_name(&self, _: &PendingWrite) -> Result<Option<UniqueName>, Conflict> {
        Ok(None)
    }

    /// How to summarise the document at this key, if its content decides rights or views.
    fn summariser(&self, _key: PathParts) -> Option<Summariser> {
        None
    }

    /// Adds the topics of this usage's own that a change touches, and prepares its indexes for it.
    fn plan_change(&self, _: &PendingChange, _: &mut Vec<Topic>) -> Option<IndexUpdate> {
        None
    }
}

/// Valid content that is about to be stored.
pub(crate) struct PendingWrite<'a> {
    pub(crate) policy: &'a AccessPolicy,
    pub(crate) permit: &'a WritePermit,
    pub(crate) document: &'a Document<'a>,
}

/// The versions of what a caller sees now that came after the one they saw last.
pub(crate) struct MissedVersions<'a> {
    pub(crate) seen: &'a VisibleDocument,
    pub(crate) caller: &'a Caller,
    pub(crate) since: Version,
    /// Whether their summaries all had the same readers.
    pub(crate) same_readers: bool,
}

/// Takes a document's key, its tree and its bytes.
pub(crate) type Summariser = fn(PathParts, &Document, &Bytes) -> Box<dyn Summary>;
