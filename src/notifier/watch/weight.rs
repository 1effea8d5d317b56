//! What a subscription costs.

use std::ops::{Add, AddAssign, Sub, SubAssign};

use super::{entry::Entry, notified::Notified};
use crate::usage::View;

/// The memory of a document with its place in a report, besides its name.
const PER_DOCUMENT: usize = 224;
/// Some fifty entries. A round full of smaller subscriptions is still short.
const LARGE: usize = 32 << 10;

/// The memory that a subscription takes while its full state is being sent, in whole KiB. The
/// work of comparing and saving it grows alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Weight(u32);

impl Weight {
    pub(crate) const LARGE: Self = Self::of_bytes(LARGE as u64);

    pub(crate) const fn of_bytes(bytes: u64) -> Self {
        let kib = bytes >> 10;
        Self(if kib < u32::MAX as u64 {
            kib as u32
        } else {
            u32::MAX
        })
    }

    pub(crate) fn of_entries(entries: &[Entry]) -> Self {
        Self::of_bytes(entries.iter().map(Entry::size).sum::<usize>() as u64)
    }

    pub(crate) fn of_documents(notified: &Notified) -> Self {
        let sizes = notified
            .documents()
            .iter()
            .map(|old| match old.document.view {
                // Its ETag is worked out afresh from a whole home.
                View::Directory(..) => LARGE,
                _ => PER_DOCUMENT + old.document.name.as_str().len(),
            });
        Self::of_bytes(sizes.sum::<usize>() as u64)
    }

    pub(crate) fn is_large(self) -> bool {
        self >= Self::LARGE
    }
}

impl Add for Weight {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Weight {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl AddAssign for Weight {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Weight {
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}
