//! Keeps subscriptions across restarts, and passes them between nodes.
//!
//! A subscription's record is saved when its parameters change and before it is notified of a
//! document that the record does not list, never for an ordinary NOTIFY. A checkpoint for each shard
//! says who was in sync as of which version. Together they tell recovery whom to notify again.

mod checkpoints;
mod journal;
mod record;

use std::time::Duration;

use self::{
    checkpoints::Checkpoints,
    journal::{Journal, Save},
};
pub(crate) use self::{
    journal::Batch,
    record::{Recovery, Restored},
};
use super::subscriptions::{PendingNotify, Phase, Slot, Subscription, Table};
use crate::{
    records::{Op, Shard, SubscriptionId},
    usage::Catalog,
    util::time::{ClockOffset, Timestamp},
    xcap::Version,
};

/// After a failure, how long the store is left alone.
const OUTAGE: Duration = Duration::from_secs(1);
/// After an outage, how long those who were refused have to refresh: Retry-After and a transaction.
const GRACE: Duration = Duration::from_secs(50);
/// Expiry is granted in seconds, so a smaller step of the wall clock is not worth saving.
const MIN_CLOCK_STEP: Duration = Duration::from_secs(1);
/// Rewriting records pauses here, to leave the store to SUBSCRIBEs.
const MAX_REWRITE_BACKLOG: usize = 1024;

/// This node's side of the store. `T` is a response that waits for a save, and comes back with it.
pub(super) struct Persistence<T> {
    journal: Journal<T>,
    checkpoints: Checkpoints,
    lease_until: Timestamp,
    outage_until: Timestamp,
    grace_until: Timestamp,
    /// The notifier's time never jumps. Other processes read the records, so those use wall time.
    clock_offset: ClockOffset,
    /// The records of the slots below this are to be saved again, in the background.
    rewrite_below: u32,
    /// The store may have lost the claims by which subscriptions came here.
    rolled_back: bool,
}

impl<T> Persistence<T> {
    pub(super) fn new(home: &Shard, version: Version) -> Self {
        Self {
            journal: Journal::new(),
            checkpoints: Checkpoints::new(home, version),
            lease_until: Timestamp::default(),
            outage_until: Timestamp::default(),
            grace_until: Timestamp::default(),
            clock_offset: ClockOffset::default(),
            rewrite_below: 0,
            rolled_back: false,
        }
    }

    pub(super) fn renew_lease(&mut self, until: Timestamp) {
        self.lease_until = until;
    }

    pub(super) fn has_lease(&self, now: Timestamp) -> bool {
        now < self.lease_until
    }

    pub(super) fn note_outage(&mut self, now: Timestamp) {
        (self.outage_until, self.grace_until) = (now + OUTAGE, now + GRACE);
    }

    pub(super) fn can_save(&self, now: Timestamp) -> bool {
        self.has_lease(now) && self.outage_until <= now
    }

    /// From when subscriptions may expire. None does for want of a refresh that we could not take.
    pub(super) fn expiry_resumes(&self, now: Timestamp) -> Option<Timestamp> {
        self.has_lease(now).then_some(self.grace_until)
    }

    pub(super) fn backlog(&self) -> usize {
        self.journal.backlog()
    }

    /// The last change whose watchers have been marked.
    pub(super) fn version(&self) -> Version {
        self.checkpoints.version
    }

    pub(super) fn set_version(&mut self, version: Version) {
        self.checkpoints.version = version;
        self.note_progress();
    }

    /// Records may be missing, old, or listed as another node's. Memory is right.
    pub(super) fn on_rollback(&mut self, version: Version, table: &Table) {
        self.set_version(version);
        (self.rolled_back, self.rewrite_below) = (true, table.slots() as u32);
    }

    pub(super) fn note_progress(&mut self) {
        self.checkpoints.outdated = true;
    }

    pub(super) fn on_shard_loaded(&mut self, shard: &Shard) {
        self.checkpoints.on_loaded(shard);
    }

    pub(super) fn save(&mut self, table: &mut Table, slot: Slot, response: Option<T>) {
        let subscription = &mut table[slot];
        let (id, shard) = (subscription.id, subscription.shard);
        // Also if the record is removed: no other node can then use these numbers again.
        subscription.reserve_cseq_block();
        let op = if subscription.termination.is_some() {
            Op::Remove { id }
        } else {
            let stamp = Some(self.checkpoints.stamp(shard));
            let record = record::encode(subscription, stamp, self.clock_offset);
            match self.rolled_back {
                true => Op::Reclaim { id, shard, record },
                false => Op::Put { id, shard, record },
            }
        };
        subscription.record.outdated = false;
        subscription.record.saves += 1;
        self.journal.save(op, Save { slot, id, response });
        self.note_progress();
    }

    /// Saves an outdated record, or says when to try again.
    pub(super) fn update(
        &mut self,
        table: &mut Table,
        slot: Slot,
        now: Timestamp,
    ) -> Result<(), Timestamp> {
        let saved = self.can_save(now).then(|| self.save(table, slot, None));
        saved.ok_or(now + OUTAGE)
    }

    pub(super) fn remove(&mut self, id: SubscriptionId) {
        self.journal.push_retried(Op::Remove { id });
    }

    pub(super) fn release(&mut self, mut subscription: Subscription) {
        subscription.cseq_limit = subscription.cseq;
        let (id, record) = (
            subscription.id,
            record::encode(&subscription, None, self.clock_offset),
        );
        self.journal.push_retried(Op::Release { id, record });
    }

    pub(super) fn claim(&mut self, id: SubscriptionId) {
        self.journal.claim(id);
    }

    pub(super) fn deadline(&self, now: Timestamp) -> Option<Timestamp> {
        if self.journal.is_saving() || !self.has_lease(now) {
            None
        } else if self.journal.is_empty() {
            Some(self.checkpoints.deadline()?.max(self.outage_until))
        } else {
            Some(self.outage_until)
        }
    }

    pub(super) fn poll_batch(&mut self, table: &Table, now: Timestamp) -> Option<Batch> {
        self.deadline(now).filter(|&at| at <= now)?;
        let mut batch = self.journal.take_batch();
        if self.checkpoints.deadline().is_some_and(|at| at <= now) {
            self.checkpoints.write(table, &mut batch.ops, now);
        }
        Some(batch)
    }

    /// Returns the saves to [`Self::finish`], in order.
    pub(super) fn on_batch_done(&mut self, success: bool, now: Timestamp) -> Vec<Save<T>> {
        if success {
            return self.journal.on_success();
        }
        self.note_outage(now);
        self.note_progress();
        self.journal.on_failure()
    }

    /// The subscription that was saved, unless it has ended meanwhile.
    pub(super) fn finish(
        &mut self,
        table: &mut Table,
        save: &Save<T>,
        success: bool,
    ) -> Option<Slot> {
        let Some(subscription) = table.get_mut(save.slot).filter(|s| s.id == save.id) else {
            if !success {
                // The step that failed may be the very one that removed it.
                self.remove(save.id);
            }
            return None;
        };
        subscription.record.saves -= 1;
        // After a failure, the store may hold the old record or the new one.
        subscription.record.outdated |= !success;
        Some(save.slot)
    }

    pub(super) fn close(mut self, table: &mut Table, now: Timestamp) -> Vec<Op> {
        while let Some(slot) = self.next_to_rewrite(table) {
            self.save(table, slot, None);
        }
        let mut ops = self.journal.take_batch().ops;
        self.checkpoints.write(table, &mut ops, now);
        ops
    }

    pub(super) fn restore(&mut self, all: Vec<Restored>, table: &mut Table, catalog: &Catalog) {
        for restored in all {
            let mut subscription = restored.subscription;
            if self.journal.is_leaving(subscription.id) {
                // It must not get a second holder after its release, or come back after its end.
                continue;
            }
            if let Some(slot) = table.find(subscription.id) {
                // A claim has moved the record of one that was here all along.
                table[slot].record.outdated = true;
                table.mark(slot);
                continue;
            }
            self.checkpoints
                .on_loading(subscription.shard, restored.epoch);
            let (params, notified) = (&mut subscription.params, &mut subscription.notified);
            record::convert_times(params, |at| self.clock_offset.to_steady(at));
            let (watch, caller) = (&mut params.watch, &params.caller);
            watch.intern(catalog);
            watch.renew(caller, catalog);
            notified.keep_only(watch);
            let version = restored.synced_at.filter(|_| !subscription.record.outdated);
            let synced =
                version.is_some_and(|at| notified.adopt_if_unchanged(watch, caller, catalog, at));
            // RFC 5839 §6.3: the refresh that brought it here may get 204, and no NOTIFY may follow.
            if !(synced || restored.acknowledged && notified.adopt_if_same(watch, caller, catalog))
            {
                notified.share_names(catalog);
                subscription.pending = PendingNotify::Resync;
            }
            let slot = table.insert(subscription, catalog);
            if synced {
                table.mark_synced(slot);
            } else {
                table.mark(slot);
            }
        }
    }

    pub(super) fn clock_offset(&self) -> ClockOffset {
        self.clock_offset
    }

    /// After a step of the wall clock, all records are saved again.
    pub(super) fn on_clock_offset(&mut self, offset: ClockOffset, table: &Table) {
        let step = offset.0 - self.clock_offset.0;
        if Duration::from_millis(step.unsigned_abs()) >= MIN_CLOCK_STEP {
            tracing::warn!(
                seconds = step / 1000,
                "the system clock was stepped; subscriptions last as granted"
            );
            (self.clock_offset, self.rewrite_below) = (offset, table.slots() as u32);
        }
    }

    pub(super) fn can_rewrite_records(&self, now: Timestamp) -> bool {
        self.rewrite_below > 0 && self.backlog() < MAX_REWRITE_BACKLOG && self.can_save(now)
    }

    pub(super) fn rewrite_records(&mut self, table: &mut Table, budget: usize, now: Timestamp) {
        for _ in 0..budget * usize::from(self.can_rewrite_records(now)) {
            let Some(slot) = self.next_to_rewrite(table) else {
                break;
            };
            match table[slot].phase {
                // Nothing may be sent during a save, so this one follows its NOTIFY.
                Phase::Queued { .. } | Phase::Composing(_) => table[slot].record.outdated = true,
                _ => self.save(table, slot, None),
            }
        }
    }

    fn next_to_rewrite(&mut self, table: &Table) -> Option<Slot> {
        loop {
            self.rewrite_below = self.rewrite_below.checked_sub(1)?;
            let slot = Slot(self.rewrite_below);
            if table.get(slot).is_some_and(|s| s.termination.is_none()) {
                return Some(slot);
            }
        }
    }
}
