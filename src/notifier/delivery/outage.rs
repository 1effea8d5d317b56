//! Keeps the subscribers behind a next hop that is down, until it answers again.
//!
//! This departs from RFC 6665 §4.2.2 and RFC 5875 §4.7, which end a subscription whose NOTIFY times
//! out: nobody could tell its subscriber, which would be deaf until its next refresh. Only those
//! whose own NOTIFY has failed are held, so a wrong guess about a hop delays nobody else.

use std::{
    collections::{BTreeSet, VecDeque, hash_map::Entry},
    time::Duration,
};

use foldhash::HashMap;

use crate::{
    notifier::{
        BUDGET, Notifier,
        state::{subscription::Phase, table::Slot},
    },
    sip::{
        flow::{NextHop, Target},
        transaction::LIFETIME,
    },
    util::time::Timestamp,
};

/// One held subscriber is tried this often, however many there are.
const PROBE_INTERVAL: Duration = Duration::from_secs(4);

#[derive(Default)]
pub(crate) struct Outages {
    by_hop: HashMap<NextHop, Outage>,
    /// The earliest first.
    probes: VecDeque<(Timestamp, NextHop)>,
    /// Their hop is back, and their turn to be looked at has not come.
    resuming: VecDeque<Slot>,
}

struct Outage {
    /// It keeps the slots of those who have since refreshed or ended.
    held: BTreeSet<Slot>,
    /// They take turns, since any one of them may be gone.
    last_probed: Slot,
    next_probe: Timestamp,
    last_failure: Timestamp,
}

impl Outages {
    pub(super) fn is_down(&self, hop: &NextHop) -> bool {
        self.by_hop.contains_key(hop)
    }

    pub(crate) fn deadline(&self, now: Timestamp) -> Option<Timestamp> {
        if self.resuming.is_empty() {
            self.probes.front().map(|&(at, _)| at)
        } else {
            Some(now)
        }
    }
}

impl Notifier {
    /// Its NOTIFY failed, and its hop is to blame.
    pub(super) fn hold_for_hop(&mut self, slot: Slot) {
        let (subscription, now) = (&mut self.table[slot], self.now);
        // A hop that keeps coming back, and never for this subscriber, was not the cause after all.
        let patient = subscription.attempts.outages <= self.settings.retries;
        let Some(hop) = subscription.hop.as_ref().filter(|_| patient) else {
            return self.give_up(slot);
        };
        subscription.attempts.failovers = 0;
        if subscription.keeping.leaving {
            return self.consider(slot);
        }
        let outage = match self.outages.by_hop.entry(hop.clone()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                tracing::warn!(%hop, "a next hop is down; its subscriptions are kept");
                let next_probe = now + PROBE_INTERVAL;
                self.outages.probes.push_back((next_probe, hop.clone()));
                new.insert(Outage {
                    held: BTreeSet::new(),
                    last_probed: slot,
                    next_probe,
                    last_failure: now,
                })
            }
        };
        outage.held.insert(slot);
        outage.last_failure = now;
        let keeping = subscription.keeping;
        subscription.phase = Phase::HopDown;
        if keeping.outdated && keeping.saves == 0 && self.ownership.can_save(now) {
            self.save(slot);
        }
    }

    /// Something came back through the hop of this subscription.
    pub(super) fn on_hop_answer(&mut self, slot: Slot, target: Target) {
        self.liveness.note_answer(target, self.now);
        if !self.outages.by_hop.is_empty()
            && let Some(hop) = &self.table[slot].hop
            && let Some(outage) = self.outages.by_hop.remove(hop)
        {
            tracing::info!(%hop, "a next hop answers again");
            self.outages.resuming.extend(outage.held);
            // Its refusals of TCP were those of a host that was down.
            self.routes.forget_tcp_failure(target.address);
        }
    }

    /// Does a bounded share of the probing and catching up that is due.
    pub(in crate::notifier) fn advance_outages(&mut self) {
        for _ in 0..BUDGET {
            let now = self.now;
            if let Some((at, hop)) = self.outages.probes.pop_front_if(|(at, _)| *at <= now) {
                self.probe(hop, at);
            } else if let Some(slot) = self.outages.resuming.pop_front() {
                if self.is_held(slot) {
                    let attempts = &mut self.table[slot].attempts;
                    attempts.outages = attempts.outages.saturating_add(1);
                    attempts.tcp_refused = false;
                    self.resume(slot);
                }
            } else {
                break;
            }
        }
    }

    fn probe(&mut self, hop: NextHop, at: Timestamp) {
        let current = |outage: &Outage| outage.next_probe == at;
        if !self.outages.by_hop.get(&hop).is_some_and(current) {
            return;
        }
        let Some(mut outage) = self.outages.by_hop.remove(&hop) else {
            return;
        };
        let chosen = std::iter::from_fn(|| {
            let later = outage.held.range(Slot(outage.last_probed.0 + 1)..).next();
            outage.last_probed = *later.or(outage.held.first())?;
            outage.held.take(&outage.last_probed)
        })
        .find(|&slot| self.is_held(slot));
        // With nobody held, it lasts as long as a probe may be under way.
        if chosen.is_some() || self.now - outage.last_failure < 2 * LIFETIME {
            outage.next_probe = self.now + PROBE_INTERVAL;
            (self.outages.probes).push_back((outage.next_probe, hop.clone()));
            self.outages.by_hop.insert(hop, outage);
        }
        if let Some(slot) = chosen {
            self.resume(slot);
        }
    }

    fn is_held(&self, slot: Slot) -> bool {
        (self.table.get(slot)).is_some_and(|held| matches!(held.phase, Phase::HopDown))
    }

    fn resume(&mut self, slot: Slot) {
        self.table[slot].phase = Phase::Idle;
        self.consider(slot);
    }
}
