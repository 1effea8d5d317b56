//! Keeps the subscribers behind a next hop that is down, until it responds again.
//!
//! This departs from RFC 6665 §4.2.2 and RFC 5875 §4.7, which end a subscription whose NOTIFY times
//! out: nobody could inform its subscriber, which would miss changes until its next refresh. Only those
//! whose own NOTIFY has failed are held, so a wrong guess about a hop delays nobody else.

use std::{
    collections::{BTreeSet, VecDeque},
    time::Duration,
};

use foldhash::HashMap;

use crate::{
    notifier::subscriptions::Slot,
    sip::{flow::NextHop, transaction::LIFETIME},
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

/// A held subscription that may go on.
pub(super) enum Due {
    Nobody,
    Probe(Slot),
    Recovered(Slot),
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

    pub(super) fn hold(&mut self, hop: &NextHop, slot: Slot, now: Timestamp) {
        let outage = self.by_hop.entry(hop.clone()).or_insert_with(|| {
            tracing::warn!(%hop, "a next hop is down; its subscriptions are kept");
            let next_probe = now + PROBE_INTERVAL;
            self.probes.push_back((next_probe, hop.clone()));
            Outage {
                held: BTreeSet::new(),
                last_probed: slot,
                next_probe,
                last_failure: now,
            }
        });
        outage.held.insert(slot);
        outage.last_failure = now;
    }

    /// False if the hop was not down.
    pub(super) fn end(&mut self, hop: &NextHop) -> bool {
        if !self.by_hop.is_empty()
            && let Some(outage) = self.by_hop.remove(hop)
        {
            tracing::info!(%hop, "a next hop answers again");
            self.resuming.extend(outage.held);
            return true;
        }
        false
    }

    /// One step of probing or catching up, if any is due.
    pub(super) fn poll(&mut self, now: Timestamp, is_held: impl Fn(Slot) -> bool) -> Option<Due> {
        let Some((at, hop)) = self.probes.pop_front_if(|(at, _)| *at <= now) else {
            let slot = Some(self.resuming.pop_front()?).filter(|&slot| is_held(slot));
            return Some(slot.map_or(Due::Nobody, Due::Recovered));
        };
        let Some(outage) = self.by_hop.get_mut(&hop).filter(|o| o.next_probe == at) else {
            return Some(Due::Nobody);
        };
        let chosen = std::iter::from_fn(|| {
            let later = outage.held.range(Slot(outage.last_probed.0 + 1)..).next();
            outage.last_probed = *later.or(outage.held.first())?;
            outage.held.take(&outage.last_probed)
        })
        .find(|&slot| is_held(slot));
        // With nobody held, it lasts as long as a probe may be in flight.
        if chosen.is_some() || now - outage.last_failure < 2 * LIFETIME {
            outage.next_probe = now + PROBE_INTERVAL;
            self.probes.push_back((outage.next_probe, hop));
        } else {
            self.by_hop.remove(&hop);
        }
        Some(chosen.map_or(Due::Nobody, Due::Probe))
    }
}
