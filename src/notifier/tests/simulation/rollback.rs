//! The promotion of a standby that lacks the last commits, of documents and subscriptions alike.

use std::{collections::BTreeSet, ops::Range, time::Duration};

use fastrand::Rng;

use super::{
    history::Upset,
    world::{Happening, World},
};
use crate::{
    notifier::tests::vault::{Run, Vault},
    records::{Op, SubscriptionId},
    xcap::Version,
};

#[derive(Default)]
pub struct Failover {
    /// What the standby has.
    standby: Option<(Version, Vault)>,
    /// Those whose rows the rollback altered, and that have not been saved since.
    unsaved: BTreeSet<SubscriptionId>,
}

/// How far a node has got with a rollback.
#[derive(Clone, Copy, PartialEq)]
pub enum Awareness {
    Pending,
    /// The notifier is being told, and may yet hand in a batch that it made before.
    Told,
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
            self.plan_at(from, Happening::StopReplication);
            self.plan_at(
                from + Duration::from_millis(random.u64(1..2000)),
                Happening::RollBack,
            );
        }
    }

    pub fn stop_replication(&mut self) {
        self.failover.standby = Some((self.library.head(), self.vault.clone()));
        self.upset(Upset::ReplicationStopped);
    }

    pub fn roll_back(&mut self) {
        let (head, vault) = self.failover.standby.take().unwrap();
        // A node that was only frozen never learns of a takeover that is lost.
        for node in self.nodes.iter().flatten() {
            if self.vault.is_fenced(node.run) && !vault.is_fenced(node.run) {
                self.history.forfeited.extend(vault.held_by(node.run));
            }
        }
        self.library.roll_back(head);
        self.failover.unsaved = self.vault.roll_back(vault, self.now);
        for node in self.nodes.iter_mut().flatten() {
            node.awareness = Awareness::Pending;
        }
        let upsets = self.history.upsets.iter().rev().map(|(_, upset)| *upset);
        let mut meanwhile = upsets.take_while(|upset| *upset != Upset::ReplicationStopped);
        if meanwhile.any(|upset| matches!(upset, Upset::Ended(_))) {
            self.forfeit_unsaved();
        }
        self.upset(Upset::RolledBack);
        self.publish();
    }

    /// Saves as the store does. False if the node has lost a shard, and so gives up its lease.
    pub fn store(&mut self, run: Run, awareness: Awareness, mut ops: Vec<Op>) -> bool {
        if !self.vault.allows(run, &ops) {
            self.vault.leave(run);
            return false;
        }
        for op in &mut ops {
            match op {
                Op::Checkpoint { bytes, .. } if awareness != Awareness::Handled => bytes.clear(),
                Op::Reclaim { id, .. } => drop(self.failover.unsaved.remove(id)),
                _ => {}
            }
        }
        self.vault.save(run, ops, self.now);
        true
    }

    pub fn forfeit_unsaved(&mut self) {
        self.history.forfeited.extend(&self.failover.unsaved);
    }

    pub fn forfeit_if_unsaved(&mut self, id: SubscriptionId) {
        self.history
            .forfeited
            .extend(self.failover.unsaved.get(&id));
    }

    /// A row whose removal was lost stays until its shard is next taken over.
    pub fn revived_rows(&self) -> usize {
        self.failover
            .unsaved
            .iter()
            .filter(|id| self.vault.has(**id))
            .count()
    }
}
