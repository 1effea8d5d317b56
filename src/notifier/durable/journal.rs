//! Gathers saves into batches, and holds answers back until they are stored.

use std::{mem, time::Duration};

use foldhash::HashSet;

use super::{
    Batch, OUTAGE,
    record::{self, Stamp},
};
use crate::{
    notifier::{
        Notifier, Output,
        admission::Acceptance,
        inbound::Incoming,
        state::{
            subscription::{PendingNotify, SubscriptionParams},
            table::Slot,
        },
    },
    records::{Op, SubscriptionId},
    sip::status::Status,
    usage::Catalog,
    util::time::Timestamp,
};

/// A crash this soon after a NOTIFY was answered may repeat it.
const CHECKPOINT_INTERVAL: Duration = Duration::from_millis(200);
/// Stretches the interval, so that listing the unsettled takes a small share of a fan-out.
const PER_UNSETTLED: Duration = Duration::from_micros(4);

/// How to leave things as they were if a SUBSCRIBE cannot be stored (RFC 3261 §12.2.2).
pub(in crate::notifier) enum Undo {
    Forget,
    Revert {
        params: Box<SubscriptionParams>,
        pending: PendingNotify,
    },
}

/// A 2xx that waits for the store.
pub(in crate::notifier) struct Promise {
    pub(in crate::notifier) incoming: Incoming,
    pub(in crate::notifier) acceptance: Acceptance,
    pub(in crate::notifier) undo: Undo,
}

/// What becomes of one step of a batch.
enum AfterSave {
    Saved(Slot, SubscriptionId, Option<Promise>),
    /// Nothing in memory would bring this step about again, so a failure repeats it.
    Repeat(Op),
}

#[derive(Default)]
pub(in crate::notifier) struct Journal {
    ops: Vec<Op>,
    claims: Vec<SubscriptionId>,
    open: Vec<AfterSave>,
    /// The batch that the store is working on.
    sent: Option<Vec<AfterSave>>,
    /// Those whose release is not known to be stored.
    releasing: HashSet<SubscriptionId>,
}

impl Journal {
    pub(in crate::notifier) fn backlog(&self) -> usize {
        self.open.len() + self.sent.as_ref().map_or(0, Vec::len)
    }

    pub(in crate::notifier) fn remove(&mut self, id: SubscriptionId) {
        self.insist(Op::Remove { id });
    }

    pub(super) fn release(&mut self, id: SubscriptionId, record: Vec<u8>) {
        self.releasing.insert(id);
        self.insist(Op::Release { id, record });
    }

    pub(super) fn is_releasing(&self, id: SubscriptionId) -> bool {
        self.releasing.contains(&id)
    }

    fn insist(&mut self, op: Op) {
        self.ops.push(op.clone());
        self.open.push(AfterSave::Repeat(op));
    }

    pub(super) fn claim(&mut self, id: SubscriptionId) {
        self.claims.push(id);
    }

    fn is_empty(&self) -> bool {
        self.ops.is_empty() && self.claims.is_empty()
    }
}

impl Notifier {
    /// Answers a SUBSCRIBE as soon as that is safe.
    pub(in crate::notifier) fn promise(&mut self, slot: Slot, promise: Promise) {
        let subscription = &mut self.table[slot];
        if subscription.ending.is_some() && matches!(promise.undo, Undo::Forget) {
            // A fetch leaves nothing to store.
            record::reserve_numbers(subscription);
            self.keep_promise(&promise);
            return self.consider(slot);
        }
        self.transactions.begin(promise.incoming.key);
        self.write_record(slot, Some(promise));
    }

    /// Brings the record up to date before anything more is sent.
    pub(in crate::notifier) fn save(&mut self, slot: Slot) {
        if self.ownership.can_save(self.now) {
            self.write_record(slot, None);
        } else {
            self.wait(slot, self.now + OUTAGE);
        }
    }

    pub(super) fn write_record(&mut self, slot: Slot, promise: Option<Promise>) {
        let subscription = &mut self.table[slot];
        let (id, shard) = (subscription.id, subscription.shard);
        self.journal.ops.push(if subscription.ending.is_some() {
            // Once the record is gone, no other node can use these numbers again.
            record::reserve_numbers(subscription);
            Op::Remove { id }
        } else {
            let epoch = self
                .ownership
                .shards
                .get(&shard)
                .map_or(0, |held| held.epoch);
            let stamp = Stamp {
                epoch,
                checkpoint: self.ownership.checkpoint,
            };
            let record = record::encode(subscription, Some(stamp), self.wall_clock.offset);
            match self.ownership.rolled_back {
                true => Op::Reclaim { id, shard, record },
                false => Op::Put { id, shard, record },
            }
        });
        subscription.keeping.outdated = false;
        subscription.keeping.saves += 1;
        self.journal.open.push(AfterSave::Saved(slot, id, promise));
        self.ownership.progressed = true;
    }

    fn keep_promise(&mut self, promise: &Promise) {
        self.transactions
            .complete(promise.incoming.key, promise.acceptance, self.now);
        self.answer(&promise.incoming, promise.acceptance);
    }

    pub(in crate::notifier) fn journal_deadline(&self) -> Option<Timestamp> {
        let ownership = &self.ownership;
        if self.journal.sent.is_some() || !ownership.may_send(self.now) {
            None
        } else if self.journal.is_empty() {
            ownership
                .progressed
                .then(|| ownership.checkpoint_after.max(ownership.away_until))
        } else {
            Some(ownership.away_until)
        }
    }

    pub(in crate::notifier) fn flush_journal(&mut self) {
        if self.journal_deadline().is_some_and(|at| at <= self.now) {
            if self.ownership.progressed && self.ownership.checkpoint_after <= self.now {
                self.checkpoint();
            }
            let journal = &mut self.journal;
            journal.sent = Some(mem::take(&mut journal.open));
            let batch = Batch {
                ops: mem::take(&mut journal.ops),
                claims: mem::take(&mut journal.claims),
            };
            self.outputs.push_back(Output::Save(batch));
            self.waiting_requests.on_batch_sent();
            self.deferred.on_batch_sent();
        }
    }

    /// All that should be saved before the process ends, to follow any batch under way.
    pub(crate) fn close(mut self) -> Vec<Op> {
        self.finish_resave();
        self.checkpoint();
        self.journal.ops
    }

    fn checkpoint(&mut self) {
        let ownership = &mut self.ownership;
        let mut listed = 0;
        for (&shard, held) in ownership.shards.iter().filter(|(_, held)| held.complete) {
            let unsettled: Vec<_> = self
                .table
                .unsettled()
                .filter(|s| s.shard == shard)
                .map(|s| s.id.0)
                .collect();
            listed += unsettled.len() as u32;
            let stamp = Stamp {
                epoch: held.epoch,
                checkpoint: ownership.checkpoint,
            };
            let bytes = record::encode_checkpoint(stamp, ownership.version, unsettled);
            self.journal.ops.push(Op::Checkpoint { shard, bytes });
        }
        ownership.checkpoint += 1;
        ownership.checkpoint_after = self.now + CHECKPOINT_INTERVAL + PER_UNSETTLED * listed;
        ownership.progressed = false;
    }

    pub(in crate::notifier) fn on_saved(&mut self, success: bool, catalog: &Catalog) {
        self.waiting_requests.on_batch_done(success);
        self.deferred.on_batch_done(success);
        let mut after_saves = self.journal.sent.take().unwrap_or_default();
        if success {
            for after_save in after_saves {
                if let AfterSave::Repeat(Op::Release { id, .. }) = &after_save {
                    self.journal.releasing.remove(id);
                }
                let AfterSave::Saved(slot, id, promise) = after_save else {
                    continue;
                };
                if let Some(promise) = &promise {
                    self.keep_promise(promise);
                }
                let Some(subscription) = self.table.get_mut(slot).filter(|s| s.id == id) else {
                    continue;
                };
                subscription.keeping.saves -= 1;
                // RFC 5839 §5.7: a 204 to an unsubscription is the end of it.
                if promise.is_some_and(|p| {
                    p.acceptance.status == Status::NO_NOTIFICATION && p.acceptance.expires == 0
                }) {
                    self.drop_subscription(slot, format_args!("it unsubscribed"));
                } else {
                    self.consider(slot);
                }
            }
            return;
        }
        // What has gathered since builds on what failed, so it is undone too, the latest first.
        self.ownership.note_outage(self.now);
        self.ownership.progressed = true;
        after_saves.append(&mut self.journal.open);
        self.journal.ops.clear();
        for after_save in after_saves.into_iter().rev() {
            match after_save {
                AfterSave::Repeat(op) => self.journal.insist(op),
                AfterSave::Saved(slot, id, promise) => self.undo(slot, id, promise, catalog),
            }
        }
    }

    fn undo(
        &mut self,
        slot: Slot,
        id: SubscriptionId,
        promise: Option<Promise>,
        catalog: &Catalog,
    ) {
        let undo = promise.map(|Promise { incoming, undo, .. }| {
            self.transactions.forget(incoming.key);
            let refusal = self.store_unavailable();
            self.refuse(&incoming, &refusal);
            undo
        });
        let Some(subscription) = self.table.get_mut(slot).filter(|s| s.id == id) else {
            // It has ended meanwhile, perhaps by the very step that failed.
            return self.journal.remove(id);
        };
        subscription.keeping.saves -= 1;
        // The store may hold the old record or the new one.
        subscription.keeping.outdated = true;
        match undo {
            Some(Undo::Forget) => {
                return self.drop_subscription(slot, format_args!("it could not be stored"));
            }
            Some(Undo::Revert { params, pending })
                if subscription.ending.is_none() || subscription.params.expires <= self.now =>
            {
                (subscription.pending, subscription.ending) =
                    (pending.max(PendingNotify::Restatement), None);
                self.table.amend(slot, *params, catalog, &self.settings);
                self.table.set_due(slot, true);
            }
            _ => {}
        }
        self.consider(slot);
    }
}
