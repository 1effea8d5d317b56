//! A limited resource of which no one holder can take all.

use std::{
    collections::{HashMap, hash_map::Entry},
    hash::Hash,
    sync::Arc,
};

use parking_lot::Mutex;

/// Counts what is held, in all and by each `K`.
pub(super) struct Quota<K>(Arc<Mutex<Counts<K>>>);

struct Counts<K> {
    total: usize,
    by_holder: HashMap<K, usize>,
}

#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub(super) total: usize,
    pub(super) per_holder: usize,
}

/// Which part of the [`Limits`] ran out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Exhausted {
    Total,
    Holder,
}

/// An amount held, and given back on drop.
pub(super) struct Reservation<K: Eq + Hash + Clone> {
    counts: Arc<Mutex<Counts<K>>>,
    holder: K,
    amount: usize,
}

impl<K: Eq + Hash + Clone> Quota<K> {
    pub(super) fn new() -> Self {
        Self(Arc::new(Mutex::new(Counts {
            total: 0,
            by_holder: HashMap::new(),
        })))
    }

    /// Nothing yet.
    pub(super) fn reservation(&self, holder: K) -> Reservation<K> {
        Reservation {
            counts: self.0.clone(),
            holder,
            amount: 0,
        }
    }
}

impl<K: Eq + Hash + Clone> Reservation<K> {
    pub(super) fn grow(&mut self, more: usize, limits: Limits) -> Result<(), Exhausted> {
        let mut counts = self.counts.lock();
        let held = counts.by_holder.get(&self.holder).copied().unwrap_or(0);
        if held.saturating_add(more) > limits.per_holder {
            return Err(Exhausted::Holder);
        }
        if counts.total.saturating_add(more) > limits.total {
            return Err(Exhausted::Total);
        }
        counts.by_holder.insert(self.holder.clone(), held + more);
        counts.total += more;
        self.amount += more;
        Ok(())
    }
}

impl<K: Eq + Hash + Clone> Drop for Reservation<K> {
    fn drop(&mut self) {
        let mut counts = self.counts.lock();
        counts.total -= self.amount;
        if let Entry::Occupied(mut held) = counts.by_holder.entry(self.holder.clone()) {
            *held.get_mut() -= self.amount;
            if *held.get() == 0 {
                held.remove();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_holder_leaves_room_for_others_and_all_is_given_back() {
        let limits = Limits {
            total: 10,
            per_holder: 6,
        };
        let quota = Quota::new();
        let (mut first, mut second) = (quota.reservation('a'), quota.reservation('b'));
        assert_eq!(first.grow(6, limits), Ok(()));
        assert_eq!(
            quota.reservation('a').grow(1, limits),
            Err(Exhausted::Holder)
        );
        assert_eq!(second.grow(5, limits), Err(Exhausted::Total));
        assert_eq!(second.grow(4, limits), Ok(()));
        drop((first, second));
        let counts = quota.0.lock();
        assert_eq!((counts.total, counts.by_holder.len()), (0, 0));
    }
}
