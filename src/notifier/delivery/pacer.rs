//! Bounds the NOTIFYs that are on their way to each next hop.
//!
//! A hop forwards in order, so a response shows that all earlier NOTIFYs have left its queue too.
//! Only those sent since count against its window, and dead subscribers take no room in it.

use std::{
    collections::{BTreeSet, VecDeque},
    num::NonZeroU32,
    time::Duration,
};

use foldhash::HashMap;
use slab::Slab;

use crate::{
    notifier::subscriptions::{HopId, Position, Slot},
    sip::{flow::NextHop, transaction::T1},
    util::time::Timestamp,
};

/// With no response for this long, one window's worth is presumed to have left the hop's queue.
const WINDOW_TIMEOUT: Duration = Duration::from_millis(20);
/// After this many windows with no response at all, the hop may be down, and the wait is T1.
const SILENT_WINDOWS: u64 = 64;
/// How far slow responses may widen a window, as a multiple of the setting.
const MAX_GROWTH: u64 = 16;

/// Servers go first. Initial NOTIFYs and changes take turns, so that neither starves the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Server,
    /// In response to a SUBSCRIBE.
    Initial,
    Change,
}

/// How a transaction ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    Response,
    AfterRetransmission,
    NoResponse,
}

struct Hop {
    key: NextHop,
    queues: [VecDeque<Slot>; 3],
    last_served: Class,
    sent: u64,
    responded: u64,
    cleared: u64,
    window: u64,
    in_flight: u32,
    state: HopState,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum HopState {
    Empty,
    Runnable,
    Full { until: Timestamp },
    Unresolved,
}

/// A hop exists only while something is queued for it or on its way to it.
pub(crate) struct Pacer {
    window: u64,
    hops: Slab<Hop>,
    by_key: HashMap<NextHop, HopId>,
    runnable: VecDeque<HopId>,
    full: BTreeSet<(Timestamp, HopId)>,
}

impl Pacer {
    pub(crate) fn new(window: NonZeroU32) -> Self {
        Self {
            window: window.get().into(),
            hops: Slab::new(),
            by_key: HashMap::default(),
            runnable: VecDeque::new(),
            full: BTreeSet::new(),
        }
    }

    pub(crate) fn key(&self, id: HopId) -> &NextHop {
        &self.hops[id.0 as usize].key
    }

    fn hop(&mut self, id: HopId) -> &mut Hop {
        &mut self.hops[id.0 as usize]
    }

    pub(crate) fn queued(&self, key: &NextHop, class: Class) -> usize {
        self.by_key.get(key).map_or(0, |id| {
            self.hops[id.0 as usize].queues[class as usize].len()
        })
    }

    /// One that has had its turn before goes to the front of its class.
    pub(crate) fn enqueue(
        &mut self,
        key: &NextHop,
        class: Class,
        slot: Slot,
        again: bool,
    ) -> HopId {
        let id = self.by_key.get(key).copied().unwrap_or_else(|| {
            let id = HopId(self.hops.insert(Hop {
                key: key.clone(),
                queues: Default::default(),
                last_served: Class::Change,
                sent: 0,
                responded: 0,
                cleared: 0,
                window: self.window,
                in_flight: 0,
                state: HopState::Empty,
            }) as u32);
            self.by_key.insert(key.clone(), id);
            id
        });
        let hop = self.hop(id);
        let queue = &mut hop.queues[class as usize];
        if again {
            queue.push_front(slot)
        } else {
            queue.push_back(slot)
        }
        if hop.state == HopState::Empty {
            self.run(id);
        }
        id
    }

    pub(crate) fn has_work(&self) -> bool {
        !self.runnable.is_empty()
    }

    /// The hop whose turn it is, and which has room. Follow with `pop` or `await_resolution`.
    pub(crate) fn next_turn(&mut self, now: Timestamp) -> Option<HopId> {
        while let Some(id) = self.runnable.pop_front() {
            let silence = SILENT_WINDOWS * self.window;
            let hop = self.hop(id);
            if hop.queues.iter().all(VecDeque::is_empty) {
                hop.state = HopState::Empty;
                self.retire_if_idle(id);
            } else if hop.sent - hop.cleared < hop.window {
                return Some(id);
            } else {
                let is_silent = hop.sent - hop.responded >= silence;
                let until = now + if is_silent { T1 } else { WINDOW_TIMEOUT };
                hop.state = HopState::Full { until };
                self.full.insert((until, id));
            }
        }
        None
    }

    pub(crate) fn pop(&mut self, id: HopId) -> Option<Slot> {
        self.runnable.push_back(id);
        let hop = self.hop(id);
        if let Some(server) = hop.queues[Class::Server as usize].pop_front() {
            return Some(server);
        }
        let turns = match hop.last_served {
            Class::Initial => [Class::Change, Class::Initial],
            _ => [Class::Initial, Class::Change],
        };
        turns.into_iter().find_map(|class| {
            hop.last_served = class;
            hop.queues[class as usize].pop_front()
        })
    }

    pub(crate) fn await_resolution(&mut self, id: HopId) {
        self.hop(id).state = HopState::Unresolved;
    }

    pub(crate) fn resolved(&mut self, key: &NextHop) {
        if let Some(&id) = self.by_key.get(key)
            && self.hop(id).state == HopState::Unresolved
        {
            self.run(id);
        }
    }

    pub(crate) fn on_sent(&mut self, id: HopId) -> Position {
        let hop = self.hop(id);
        hop.sent += 1;
        hop.in_flight += 1;
        Position {
            hop: id,
            number: hop.sent,
        }
    }

    pub(crate) fn on_completed(
        &mut self,
        Position { hop: id, number }: Position,
        outcome: Outcome,
    ) {
        let min = self.window;
        let hop = self.hop(id);
        hop.in_flight -= 1;
        match outcome {
            // It was written off and yet not lost: the path is long, and holds more than a window.
            Outcome::Response if hop.responded < number && number <= hop.cleared => {
                hop.window = (hop.window + 1).min(min * MAX_GROWTH);
            }
            Outcome::AfterRetransmission => hop.window = (hop.window / 2).max(min),
            _ => {}
        }
        if outcome != Outcome::NoResponse {
            hop.responded = hop.responded.max(number);
        }
        // One that could not be sent, or has timed out, is in no queue either.
        hop.cleared = hop.cleared.max(number);
        match hop.state {
            HopState::Full { until } if hop.sent - hop.cleared < hop.window => {
                self.full.remove(&(until, id));
                self.run(id);
            }
            HopState::Empty => self.retire_if_idle(id),
            _ => {}
        }
    }

    pub(crate) fn deadline(&self) -> Option<Timestamp> {
        self.full.first().map(|&(until, _)| until)
    }

    pub(crate) fn reopen_windows(&mut self, now: Timestamp) {
        while self.deadline().is_some_and(|until| until <= now) {
            let Some((_, id)) = self.full.pop_first() else {
                break;
            };
            let step = self.window;
            let hop = self.hop(id);
            hop.cleared = (hop.cleared + step).min(hop.sent);
            self.run(id);
        }
    }

    fn run(&mut self, id: HopId) {
        self.hop(id).state = HopState::Runnable;
        self.runnable.push_back(id);
    }

    fn retire_if_idle(&mut self, id: HopId) {
        if self.hop(id).in_flight == 0 {
            let hop = self.hops.remove(id.0 as usize);
            self.by_key.remove(&hop.key);
        }
    }
}
