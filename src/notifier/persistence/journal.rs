//! Gathers saves into batches, of which the store works on one at a time.

use std::mem;

use foldhash::HashSet;

use crate::{
    notifier::subscriptions::Slot,
    records::{Op, SubscriptionId},
};

/// Steps to save, all or none; then subscriptions to fetch from whichever node has them.
#[derive(Debug, Default)]
pub(crate) struct Batch {
    pub(crate) ops: Vec<Op>,
    pub(crate) claims: Vec<SubscriptionId>,
}

/// One save of a subscription that is in memory.
pub(crate) struct Save<T> {
    pub(super) slot: Slot,
    pub(super) id: SubscriptionId,
    pub(crate) response: Option<T>,
}

pub(super) struct Journal<T> {
    batch: Batch,
    saves: Vec<Save<T>>,
    /// Nothing in memory would bring these about again, so they are repeated after a failure.
    retried: Vec<Op>,
    /// The same two, for the batch that the store is working on.
    sent: Option<(Vec<Save<T>>, Vec<Op>)>,
    /// Those whose release or removal is not known to be stored.
    leaving: HashSet<SubscriptionId>,
}

impl<T> Journal<T> {
    pub(super) fn new() -> Self {
        Self {
            batch: Batch::default(),
            saves: Vec::new(),
            retried: Vec::new(),
            sent: None,
            leaving: HashSet::default(),
        }
    }

    pub(super) fn backlog(&self) -> usize {
        let sent = self.sent.as_ref();
        self.saves.len() + self.retried.len() + sent.map_or(0, |(a, b)| a.len() + b.len())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.batch.ops.is_empty() && self.batch.claims.is_empty()
    }

    pub(super) fn is_saving(&self) -> bool {
        self.sent.is_some()
    }

    pub(super) fn is_leaving(&self, id: SubscriptionId) -> bool {
        self.leaving.contains(&id)
    }

    pub(super) fn save(&mut self, op: Op, save: Save<T>) {
        self.batch.ops.push(op);
        self.saves.push(save);
    }

    pub(super) fn push_retried(&mut self, op: Op) {
        if let Op::Release { id, .. } | Op::Remove { id } = op {
            self.leaving.insert(id);
        }
        self.batch.ops.push(op.clone());
        self.retried.push(op);
    }

    pub(super) fn claim(&mut self, id: SubscriptionId) {
        self.batch.claims.push(id);
    }

    pub(super) fn take_batch(&mut self) -> Batch {
        self.sent = Some((mem::take(&mut self.saves), mem::take(&mut self.retried)));
        mem::take(&mut self.batch)
    }

    pub(super) fn on_success(&mut self) -> Vec<Save<T>> {
        let (saves, retried) = self.sent.take().unwrap_or_default();
        for op in retried {
            if let Op::Release { id, .. } | Op::Remove { id } = op {
                self.leaving.remove(&id);
            }
        }
        saves
    }

    /// What has gathered since builds on what failed, so it is undone too, the latest first.
    pub(super) fn on_failure(&mut self) -> Vec<Save<T>> {
        let (mut saves, retried) = self.sent.take().unwrap_or_default();
        self.retried.splice(..0, retried);
        self.batch.ops.clone_from(&self.retried);
        saves.append(&mut self.saves);
        saves.reverse();
        saves
    }
}
