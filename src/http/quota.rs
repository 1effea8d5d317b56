//! A limited resource of which no one holder can take all.

use std::{
    collections::{HashMap, hash_map::Entry},
    hash::Hash,
    sync::Arc,
};

use parking_lot::Mutex;

/// Counts what is held, in all and by each `K`.
pub(super) struct Quota<K>(Arc<Mutex<Ledger<K>>>);

struct Ledger<K> {
    total: usize,
    by_holder: HashMap<K, usize>,
}

#[derive(Clone, Copy)]
pub(super) struct Allowance {
    pub(super) in_all: usize,
    pub(super) each: usize,
}

/// Which part of an [`Allowance`] ran out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Exhausted {
    InAll,
    Holder,
}

/// An amount held, and given back on drop.
pub(super) struct Share<K: Eq + Hash + Clone> {
    ledger: Arc<Mutex<Ledger<K>>>,
    holder: K,
    amount: usize,
}

impl<K: Eq + Hash + Clone> Quota<K> {
    pub(super) fn new() -> Self {
        Self(Arc::new(Mutex::new(Ledger {
            total: 0,
            by_holder: HashMap::new(),
        })))
    }

    /// Nothing yet.
    pub(super) fn share(&self, holder: K) -> Share<K> {
        Share {
            ledger: self.0.clone(),
            holder,
            amount: 0,
        }
    }
}

impl<K: Eq + Hash + Clone> Share<K> {
    pub(super) fn grow(&mut self, more: usize, allowance: Allowance) -> Result<(), Exhausted> {
        let mut ledger = self.ledger.lock();
        let held = ledger.by_holder.get(&self.holder).copied().unwrap_or(0);
        if held.saturating_add(more) > allowance.each {
            return Err(Exhausted::Holder);
        }
        if ledger.total.saturating_add(more) > allowance.in_all {
            return Err(Exhausted::InAll);
        }
        ledger.by_holder.insert(self.holder.clone(), held + more);
        ledger.total += more;
        self.amount += more;
        Ok(())
    }
}

impl<K: Eq + Hash + Clone> Drop for Share<K> {
    fn drop(&mut self) {
        let mut ledger = self.ledger.lock();
        ledger.total -= self.amount;
        if let Entry::Occupied(mut held) = ledger.by_holder.entry(self.holder.clone()) {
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
        let allowance = Allowance {
            in_all: 10,
            each: 6,
        };
        let quota = Quota::new();
        let (mut first, mut second) = (quota.share('a'), quota.share('b'));
        assert_eq!(first.grow(6, allowance), Ok(()));
        assert_eq!(quota.share('a').grow(1, allowance), Err(Exhausted::Holder));
        assert_eq!(second.grow(5, allowance), Err(Exhausted::InAll));
        assert_eq!(second.grow(4, allowance), Ok(()));
        drop((first, second));
        let ledger = quota.0.lock();
        assert_eq!((ledger.total, ledger.by_holder.len()), (0, 0));
    }
}
