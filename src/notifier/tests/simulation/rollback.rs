//! The promotion of a standby that lacks the last commits, of documents and subscriptions alike.

use std::{collections::BTreeSet, ops::Range, time::Duration};

use fastrand::Rng;

use super::{
    history::Fault,
    world::{Scheduled, World},
};
use crate::{
    notifier::tests::database::{Database, Run},
    records::{Op, SubscriptionId},
    xcap::Version,
};

#[derive(Default)]
pub struct Failover {
    /// What the standby has.
    standby: Option<(Version, Database)>,
    /// Those whose rows the rollback altered, and that have not been saved since.
    unsaved: BTreeSet<SubscriptionId>,
}

/// How far a node has got with a rollback.
#[derive(Clone, Copy, PartialEq)]
pub enum RollbackState {
    Pending,
    /// The notifier is being informed, and may yet hand in a batch that it made before.
    Notified,
    Handled,
}

impl World {
    /// Two in five of the runs that share a store have one, around a burst of changes.
    pub fn plan_rollback(&mut self, seed: u64, bursts: &[Range<u64>]) {
        if self.nodes.len() > 1 && [1, 2].contains(&(seed % 5)) {
            let mut random = Rng::with_seed(seed.rotate_left(32));
            let burst = random.choice(bursts).unwrap();
            let from =
                self.now + Duration::from_millis(random.u64(burst.clone()).saturating_sub(300));
            self.plan_at(from, Scheduled::StopReplication);
            self.plan_at(
                from + Duration::from_millis(random.u64(1..2000)),
                Scheduled::RollBack,
            );
        }
    }

    pub fn stop_replication(&mut self) {
        self.failover.standby = Some((self.documents.head(), self.database.clone()));
        self.record_fault(Fault::ReplicationStopped);
    }

    pub fn roll_back(&mut self) {
        let (head, database) = self.failover.standby.take().unwrap();
        // A node that was only frozen never learns of a takeover that is lost.
        for node in self.nodes.iter().flatten() {
            if self.database.is_fenced(node.run) && !database.is_fenced(node.run) {
                self.history.exempt.extend(database.held_by(node.run));
            }
        }
        self.documents.roll_back(head);
        self.failover.unsaved = self.database.roll_back(database, self.now);
        for node in self.nodes.iter_mut().flatten() {
            node.rollback = RollbackState::Pending;
        }
        let faults = self.history.faults.iter().rev().map(|(_, fault)| *fault);
        let mut meanwhile = faults.take_while(|fault| *fault != Fault::ReplicationStopped);
        if meanwhile.any(|fault| matches!(fault, Fault::Ended(_))) {
            self.exempt_unsaved();
        }
        self.record_fault(Fault::RolledBack);
        self.publish();
    }

    /// Saves as the store does. False if the node has lost a shard, and so gives up its lease.
    pub fn store(&mut self, run: Run, rollback: RollbackState, mut ops: Vec<Op>) -> bool {
        if !self.database.allows(run, &ops) {
            self.database.leave(run);
            return false;
        }
        for op in &mut ops {
            match op {
                Op::Checkpoint { bytes, .. } if rollback != RollbackState::Handled => bytes.clear(),
                Op::Reclaim { id, .. } => drop(self.failover.unsaved.remove(id)),
                _ => {}
            }
        }
        self.database.save(run, ops, self.now);
        true
    }

    pub fn exempt_unsaved(&mut self) {
        self.history.exempt.extend(&self.failover.unsaved);
    }

    pub fn exempt_if_unsaved(&mut self, id: SubscriptionId) {
        self.history.exempt.extend(self.failover.unsaved.get(&id));
    }

    /// A row whose removal was lost stays until its shard is next taken over.
    pub fn revived_rows(&self) -> usize {
        self.failover
            .unsaved
            .iter()
            .filter(|id| self.database.has(**id))
            .count()
    }
}
