//! Keeps one caller's large subscriptions from delaying everybody else.
//!
//! In each round of the loop a caller gets one large piece of work. The rest of its work waits
//! here, and callers take turns. Small subscriptions cost nothing.

use std::collections::VecDeque;

use foldhash::{HashMap, HashSet};

use super::watch::Weight;
use crate::sip::identity::Identity;

/// The large work of one round: a few milliseconds.
const ROUND: Weight = Weight::of_bytes(2 << 20);

/// All who have no identity count as one.
pub(super) type CallerKey = Option<Identity>;

struct Waiting<T> {
    items: VecDeque<(T, Weight)>,
    weight: Weight,
}

pub(super) struct FairQueue<T> {
    waiting: HashMap<CallerKey, Waiting<T>>,
    order: VecDeque<CallerKey>,
    len: usize,
    /// Who has had large work in this round, and how much that came to.
    served: HashSet<CallerKey>,
    spent: Weight,
    /// Who has a large record in the next batch of saves, and in the one in progress.
    saving: [HashSet<CallerKey>; 2],
}

impl<T> Default for FairQueue<T> {
    fn default() -> Self {
        Self {
            waiting: HashMap::default(),
            order: VecDeque::new(),
            len: 0,
            served: HashSet::default(),
            spent: Weight::default(),
            saving: Default::default(),
        }
    }
}

impl<T> FairQueue<T> {
    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn callers(&self) -> usize {
        self.order.len()
    }

    /// `None` if the caller has nothing waiting.
    pub(super) fn weight_of(&self, caller: &CallerKey) -> Option<Weight> {
        self.waiting.get(caller).map(|waiting| waiting.weight)
    }

    pub(super) fn begin_round(&mut self) {
        if self.spent != Weight::default() {
            self.served.clear();
            self.spent = Weight::default();
        }
    }

    pub(super) fn is_round_full(&self) -> bool {
        self.spent >= ROUND
    }

    pub(super) fn has_had_turn(&self, caller: &CallerKey) -> bool {
        self.served.contains(caller) || self.is_saving(caller)
    }

    pub(super) fn charge(&mut self, caller: &CallerKey, weight: Weight) {
        if weight.is_large() {
            self.spent += weight;
            self.served.insert(caller.clone());
        }
    }

    /// Others' responses wait for the same batch, so it takes one large record from each caller.
    pub(super) fn hold_until_saved(&mut self, caller: &CallerKey, weight: Weight) {
        if weight.is_large() {
            self.saving[0].insert(caller.clone());
        }
    }

    pub(super) fn on_batch_sent(&mut self) {
        self.saving[1] = std::mem::take(&mut self.saving[0]);
    }

    /// A failure undoes the next batch as well.
    pub(super) fn on_batch_done(&mut self, success: bool) {
        self.saving[1].clear();
        if !success {
            self.saving[0].clear();
        }
    }

    pub(super) fn push(&mut self, caller: &CallerKey, item: T, weight: Weight) {
        let waiting = self.waiting.entry(caller.clone()).or_insert_with(|| {
            self.order.push_back(caller.clone());
            Waiting {
                items: VecDeque::new(),
                weight: Weight::default(),
            }
        });
        waiting.items.push_back((item, weight));
        waiting.weight += weight;
        self.len += 1;
    }

    /// Whether the next round has anything to take.
    pub(super) fn has_work(&self, is_busy: impl Fn(&CallerKey) -> bool) -> bool {
        (self.order.iter()).any(|caller| !self.is_saving(caller) && !is_busy(caller))
    }

    /// The oldest item of the next caller in turn, unless that caller must wait longer.
    pub(super) fn pop(&mut self, is_busy: impl Fn(&CallerKey) -> bool) -> Option<T> {
        let caller = self.order.pop_front()?;
        if self.has_had_turn(&caller) || is_busy(&caller) {
            self.order.push_back(caller);
            return None;
        }
        let waiting = self.waiting.get_mut(&caller)?;
        let (item, weight) = waiting.items.pop_front()?;
        waiting.weight -= weight;
        self.len -= 1;
        if waiting.items.is_empty() {
            self.waiting.remove(&caller);
        } else {
            self.order.push_back(caller);
        }
        Some(item)
    }

    fn is_saving(&self, caller: &CallerKey) -> bool {
        self.saving.iter().any(|callers| callers.contains(caller))
    }
}
