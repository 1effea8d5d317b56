//! What each application usage decides for itself: its names, its rights and its views.

use std::{borrow::Cow, fmt::Debug};

use super::{
    Catalog, Denied, Policy, Topics, VisibleDocument, WritePermit, organisation::Roles, topic,
};
use crate::xcap::uri::{DocumentKey, DocumentName, Place};

/// The defaults suit a usage whose documents have one name and one view.
/// The catalog asks [`Self::could_read`] before anything else about reading.
pub(super) trait Scheme: Debug + Sync {
    /// Whether a document here could ever be `who`'s to read. It may not depend on what is
    /// stored, since the caller learns the answer.
    fn could_read(&self, policy: &Policy, place: Place, who: Roles) -> bool;

    /// What `who` may change under this name. A refusal may depend only on what they may read.
    fn write(&self, catalog: &Catalog, place: Place, who: Roles) -> Result<WritePermit, Denied>;

    /// The key for a document's name, or what the keys in a collection begin with.
    fn stored_path<'a>(&self, _policy: &Policy, place: Place<'a>) -> Option<Cow<'a, str>> {
        Some(place.path.into())
    }

    fn see(&self, catalog: &Catalog, name: &DocumentName, who: Roles) -> Option<VisibleDocument> {
        let key = self.stored_path(catalog.policy(), name.place())?;
        (catalog.whole(name, &key)).or_else(|| catalog.in_other_home(name, &key, who))
    }

    /// What a collection calls a document whose key lies under its stored path, if it lists it.
    fn name_in(
        &self,
        _catalog: &Catalog,
        _collection: Place,
        key: &DocumentKey,
        _who: Roles,
    ) -> Option<DocumentName> {
        Some(key.to_name())
    }

    /// Whether a collection holds one document that is worked out, and not what is stored in it.
    fn is_derived(&self, _collection: Place) -> bool {
        false
    }

    /// The name of that one document.
    fn derived_name(&self, _collection: Place, _who: Roles) -> Option<DocumentName> {
        None
    }

    /// Whether all an organisation's users read its documents, and not just its staff.
    fn is_read_by_users(&self) -> bool {
        false
    }

    fn topics(&self, policy: &Policy, place: Place, who: Roles) -> Topics {
        match self.stored_path(policy, place) {
            Some(path) => topic::of_stored(&path, who, self.is_read_by_users()),
            None => Topics::new(),
        }
    }

    /// Whether all who could read this name get the same document under it.
    fn means_the_same_to_all(&self, _place: Place) -> bool {
        true
    }
}
