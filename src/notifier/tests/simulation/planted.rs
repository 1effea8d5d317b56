//! Bugs planted at the notifier's boundary, to show that the checker can fail.

use super::{
    checker::{Promise, check},
    world::World,
};
use crate::{records::Op, usage::Changed, xcap::Version};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bug {
    /// One change in five wakes nobody.
    ChangesMissed,
    /// A new policy wakes nobody.
    RightsForgotten,
    /// Checkpoints speak for changes that have yet to come.
    CheckpointsAhead,
    /// A refusal of a NOTIFY is taken for a 200.
    RefusalsIgnored,
    /// Two runs get the same block of CSeq numbers.
    AdoptionsUncounted,
    /// A node that was frozen goes on sending.
    LeaseOverstayed,
    /// A subscription is acknowledged and not stored.
    SavesLost,
    /// All subscribers are taken for Alice.
    MistakenIdentity,
    /// A send to a dead subscriber blocks the socket.
    WaitsForTheDead,
    /// Records stay in the store when their subscriptions end.
    RemovalsLost,
    /// A hop that is down is taken to be up, and its subscribers for dead.
    HopPresumedUp,
    /// Nobody is woken when the log goes back.
    RollbackIgnored,
}

impl Bug {
    pub fn change(bug: Option<Self>, mut changed: Changed) -> Option<Changed> {
        match (bug, &mut changed) {
            (Some(Self::ChangesMissed), Changed::Document { version, .. })
                if version.0.is_multiple_of(5) =>
            {
                return None;
            }
            (Some(Self::RightsForgotten), Changed::Everything { .. }) => return None,
            (Some(Self::CheckpointsAhead), Changed::Document { version, .. }) => {
                *version = Version(version.0 + 9)
            }
            _ => {}
        }
        Some(changed)
    }

    pub fn saves(bug: Option<Self>, op: &Op) -> bool {
        !matches!(
            (bug, op),
            (Some(Self::SavesLost), Op::Put { .. }) | (Some(Self::RemovalsLost), Op::Remove { .. })
        )
    }
}

#[test]
fn the_checker_catches_each_planted_bug() {
    for (bug, promise) in [
        (Bug::ChangesMissed, Promise::Convergence),
        (Bug::RightsForgotten, Promise::Convergence),
        (Bug::CheckpointsAhead, Promise::Convergence),
        (Bug::RefusalsIgnored, Promise::Order),
        (Bug::AdoptionsUncounted, Promise::Order),
        (Bug::LeaseOverstayed, Promise::Order),
        (Bug::SavesLost, Promise::Durability),
        (Bug::MistakenIdentity, Promise::Confinement),
        (Bug::WaitsForTheDead, Promise::Isolation),
        (Bug::RemovalsLost, Promise::Isolation),
        (Bug::HopPresumedUp, Promise::Convergence),
        (Bug::RollbackIgnored, Promise::Convergence),
    ] {
        let breaks =
            |&seed: &u64| check(&World::run(seed, Some(bug))).is_err_and(|b| b.promise == promise);
        let seed = (0..300)
            .find(breaks)
            .unwrap_or_else(|| panic!("{bug:?} was not caught"));
        assert!(
            check(&World::run(seed, None)).is_ok(),
            "seed {seed} fails without {bug:?} too"
        );
    }
}
