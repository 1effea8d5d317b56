//! The clock of a run, its faults, and all that it holds.

use std::{collections::BTreeMap, num::NonZeroU32, ops::Range, rc::Rc, sync::Arc, time::Duration};

use fastrand::Rng;

use super::{
    history::{Event, Fault, History},
    node::Node,
    planted::Bug,
    rollback::Failover,
    scenario,
    subscriber::{Action, Subscriber},
};
use crate::{
    notifier::{
        Batch, Report, Settings,
        tests::{
            database::{Database, Run},
            documents::{Documents, Replica},
            rig::START,
            wire::{Sent, TestParser},
        },
    },
    records::SubscriptionId,
    sip::flow::SendFailure,
    util::time::Timestamp,
};

/// Changes and faults begin within this time.
const FAULTS: u64 = 30_000;
/// Outlasts the last outage, a takeover, a transaction and the back-off after it.
const RECOVERY: u64 = 70_000;
/// From the check. Outlasts every subscription, and its last NOTIFY.
const EXPIRY: u64 = 400_000;

pub enum Scheduled {
    Change,
    Fault,
    StopReplication,
    RollBack,
    Start(usize),
    Subscriber(usize, Action),
    /// A request reaches whatever runs as this node.
    Datagram(usize, Rc<str>),
    Node(Run, Task),
}

/// Something for one run of a node. It waits while the node is frozen.
pub enum Task {
    Wake,
    Request(Rc<str>),
    Response(Rc<Sent>, u16),
    Lost(Rc<Sent>, SendFailure),
    /// The catalog reads the change log.
    Follow,
    /// The notifier hears of changes that the catalog has.
    Announce,
    /// The notifier hears the next thing that the store has said.
    Deliver,
    Compose(Arc<Report>),
    Save(Batch),
    Tick,
    Load,
    Claim(SubscriptionId, Timestamp),
    NodeMessage(SubscriptionId),
}

pub struct World {
    pub now: Timestamp,
    pub random: Rng,
    pub bug: Option<Bug>,
    pub history: History,
    pub documents: Documents,
    pub database: Database,
    pub parser: TestParser,
    /// One has the store to itself; two share it.
    pub nodes: Vec<Option<Node>>,
    pub subscribers: Vec<Subscriber>,
    /// Of a hundred datagrams, how many are lost.
    pub loss: u8,
    /// While it is down, the hop refuses connections. Otherwise they hang.
    pub hop_refuses: bool,
    pub store_away_until: Timestamp,
    pub failover: Failover,
    /// Nothing that a node sends leaves before then.
    pub blocked_until: Timestamp,
    oracle: Replica,
    busy_document: usize,
    queue: BTreeMap<(u64, u64), Scheduled>,
    planned: u64,
}

impl World {
    pub fn run(seed: u64, bug: Option<Bug>) -> History {
        let mut world = Self::new(seed, bug);
        world.note_state();
        for _ in 0..5 {
            world.change();
        }
        for node in 0..world.nodes.len() {
            world.start(node, false);
        }
        // Races need things to happen together, so most is planned around a few moments.
        let bursts: Vec<_> = (0..world.random.u8(3..8))
            .map(|_| {
                let at = world.random.u64(..FAULTS - 2000);
                at..at + world.random.choice([100, 400, 1500]).unwrap()
            })
            .collect();
        for _ in 0..world.random.u8(4..7) {
            world.add_subscriber(&bursts);
        }
        world.plan_rollback(seed, &bursts);
        for burst in bursts {
            for _ in 0..world.random.u8(1..7) {
                world.plan(burst.clone(), Scheduled::Change);
            }
            if !seed.is_multiple_of(4) && world.random.u8(..3) > 0 {
                world.plan(burst.start..burst.end + 200, Scheduled::Fault);
            }
        }
        while let Some(((at, _), event)) = world
            .queue
            .pop_first()
            .filter(|((at, _), _)| *at < world.history.checked_at.0 + EXPIRY)
        {
            world.now = Timestamp(at);
            world.dispatch(event);
        }
        let nodes = world.nodes.iter().flatten();
        let in_memory = nodes.map(|node| node.notifier.table.len());
        world.history.left_behind =
            world.database.len() - world.revived_rows() + in_memory.sum::<usize>();
        world.history
    }

    fn new(seed: u64, bug: Option<Bug>) -> Self {
        let (mut random, documents) = (Rng::with_seed(seed), Documents::new());
        let settings = Settings {
            min_interval: Duration::from_secs(random.choice([0, 1, 5]).unwrap()),
            min_expires: Duration::from_secs(10),
            window: NonZeroU32::new(random.u32(1..4)).unwrap(),
            // These headers are short, so it takes less than a settings file allows to split reports.
            max_size: seed.is_multiple_of(3).then_some(bytesize::ByteSize(860)),
            ..Settings::default()
        };
        let hop_outage = hop_outage(seed);
        Self {
            now: START,
            hop_refuses: seed.is_multiple_of(2),
            bug,
            parser: TestParser::new(&settings),
            history: History {
                settings,
                states: Vec::new(),
                calls: Vec::new(),
                faults: Vec::new(),
                exempt: Default::default(),
                checked_at: Timestamp(hop_outage.end.0.max(START.0 + FAULTS) + RECOVERY),
                hop_outage,
                left_behind: 0,
            },
            oracle: documents.replica(),
            documents,
            database: Database::default(),
            nodes: (0..if seed % 4 < 2 { 1 } else { 2 })
                .map(|_| None)
                .collect(),
            subscribers: Vec::new(),
            loss: random.choice([0, 10, 30]).unwrap(),
            store_away_until: START,
            failover: Failover::default(),
            blocked_until: START,
            busy_document: random.usize(..),
            queue: BTreeMap::new(),
            planned: 0,
            random,
        }
    }

    pub fn has_faults(&self) -> bool {
        self.now.0 < START.0 + FAULTS
    }

    pub fn is_hop_down(&self) -> bool {
        self.history.hop_outage.contains(&self.now)
    }

    /// Within this many milliseconds from now.
    pub fn plan(&mut self, delay: Range<u64>, event: Scheduled) {
        let at = Timestamp(self.now.0 + self.random.u64(delay));
        self.plan_at(at, event);
    }

    pub fn plan_task(&mut self, delay: Range<u64>, run: Run, task: Task) {
        self.plan(delay, Scheduled::Node(run, task));
    }

    pub fn plan_at(&mut self, at: Timestamp, event: Scheduled) {
        self.planned += 1;
        self.queue.insert((at.0, self.planned), event);
    }

    pub fn record(&mut self, call: usize, event: Event) {
        self.history.calls[call].events.push((self.now, event));
    }

    pub fn record_fault(&mut self, fault: Fault) {
        if let Fault::Ended(_) = fault {
            self.exempt_unsaved();
        }
        self.history.faults.push((self.now, fault));
    }

    pub fn run_of(&self, node: usize) -> Option<Run> {
        self.nodes[node].as_ref().map(|node| node.run)
    }

    fn dispatch(&mut self, event: Scheduled) {
        match event {
            Scheduled::Change => self.change(),
            Scheduled::Fault => self.fault(),
            Scheduled::StopReplication => self.stop_replication(),
            Scheduled::RollBack => self.roll_back(),
            Scheduled::Start(node) => self.start(node, false),
            Scheduled::Subscriber(call, next) => self.on_subscriber(call, next),
            Scheduled::Datagram(node, text) => {
                if let Some(run) = self.run_of(node) {
                    self.on_task(run, Task::Request(text));
                }
            }
            Scheduled::Node(run, task) => self.on_task(run, task),
        }
    }

    fn change(&mut self) {
        scenario::change(&mut self.documents, &mut self.random, self.busy_document);
        self.publish();
    }

    /// The documents have changed.
    pub fn publish(&mut self) {
        self.oracle.follow(&self.documents);
        self.note_state();
        for node in 0..self.nodes.len() {
            if let Some(run) = self.run_of(node) {
                self.plan(0..100, Scheduled::Node(run, Task::Follow));
            }
        }
    }

    fn note_state(&mut self) {
        let readable = scenario::readable(&self.oracle.catalog, &self.documents);
        self.history.states.push((self.now, readable));
    }

    fn fault(&mut self) {
        let index = self.random.usize(..self.nodes.len());
        let longest = self.random.choice([300, 3000, 15_000]).unwrap();
        let until = Timestamp(self.now.0 + self.random.u64(..longest));
        match (self.random.u8(..6), &mut self.nodes[index]) {
            (0, _) | (_, None) => {
                self.store_away_until = self.store_away_until.max(until);
                self.record_fault(Fault::StoreFailed);
            }
            (1 | 2, Some(node)) => {
                node.frozen_until = node.frozen_until.max(until);
                let run = node.run;
                self.record_fault(Fault::Frozen(run));
            }
            (kind, Some(_)) => {
                self.stop(index, kind == 3);
                self.plan_at(until, Scheduled::Start(index));
            }
        }
    }
}

/// One run in three has one.
fn hop_outage(seed: u64) -> Range<Timestamp> {
    if seed % 3 != 2 {
        return START..START;
    }
    let mut random = Rng::with_seed(!seed);
    let from = START.0 + random.u64(2000..FAULTS);
    Timestamp(from)..Timestamp(from + random.u64(5000..100_000))
}
