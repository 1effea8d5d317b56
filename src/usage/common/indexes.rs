//! The indexes that usages keep in the catalog, such as groups by ID, and their updates.

use std::any::Any;

use super::{organisation::AccessPolicy, summary::DocumentSummary};
use crate::xcap::{Version, uri::DocumentKey};

/// At most one index of each type.
#[derive(Debug, Default)]
pub(crate) struct UsageIndexes(Vec<Box<dyn Any + Send + Sync>>);

impl UsageIndexes {
    pub(crate) fn get<T: Any>(&self) -> Option<&T> {
        self.0.iter().find_map(|index| index.downcast_ref())
    }

    pub(crate) fn get_or_default<T: Any + Send + Sync + Default>(&mut self) -> &mut T {
        if self.get::<T>().is_none() {
            self.0.push(Box::<T>::default());
        }
        let found = self.0.iter_mut().find_map(|index| index.downcast_mut());
        found.expect("the index was just added")
    }
}

/// Runs under the catalog's write lock, so it must be quick.
pub(crate) type IndexUpdate = Box<dyn Fn(&mut UsageIndexes) + Send + Sync>;

/// A change to one stored document that the catalog is about to apply.
pub(crate) struct PendingChange<'a> {
    pub(crate) policy: &'a AccessPolicy,
    pub(crate) indexes: &'a UsageIndexes,
    pub(crate) key: &'a DocumentKey,
    pub(crate) version: Version,
    /// The version that it replaces, if that is the one in the catalog.
    pub(crate) previous: Option<Version>,
    /// Before and after.
    pub(crate) summaries: [Option<&'a DocumentSummary>; 2],
}
