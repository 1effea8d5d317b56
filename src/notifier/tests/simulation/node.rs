//! A node: the real notifier, and around it what `sip_loop` and `cluster` do, with seeded delays.

use std::{collections::VecDeque, rc::Rc, sync::Arc, time::Duration};

use super::{
    history::{Event, Fault},
    planted::Bug,
    rollback::RollbackState,
    subscriber::Action,
    world::{Scheduled, Task, World},
};
use crate::{
    notifier::{
        Batch, Input, Notifier, Output, Recovery,
        tests::{
            database::{Claim, Record, Run},
            documents::Replica,
            rig::START,
            wire::{self, Sent},
        },
    },
    records::{Shard, SubscriptionId},
    sip::flow::SendFailure,
    usage::Changed,
    util::time::Timestamp,
};

const MARGIN: u64 = 500;
/// Small, so that other things happen while a shard is read.
const PAGE: usize = 2;

pub struct Node {
    pub run: Run,
    pub notifier: Notifier,
    pub frozen_until: Timestamp,
    home: Shard,
    replica: Replica,
    changes: Vec<Changed>,
    /// What the store has said, on its way to the notifier.
    inbox: VecDeque<Input>,
    loaders: VecDeque<(Shard, Recovery, SubscriptionId)>,
    wake_at: Option<Timestamp>,
    /// The NOTIFYs that it has sent, so that a retransmission need not be read again.
    sent: Vec<Rc<Sent>>,
    saving: bool,
    pub rollback: RollbackState,
}

impl Node {
    fn distrust_checkpoints(&mut self) {
        for (shard, recovery, after) in &mut self.loaders {
            if shard.checkpoint.take().is_some() {
                (*recovery, *after) = (Recovery::new(shard), SubscriptionId(0));
            }
        }
    }
}

impl World {
    fn is_shared(&self) -> bool {
        self.nodes.len() > 1
    }

    fn is_store_away(&self) -> bool {
        self.now < self.store_away_until
    }

    /// The time to the next renewal, and the lease. Both are long once nothing more can fail.
    fn term(&self) -> (u64, Timestamp) {
        let tick = if self.now.0 < START.0 + 60_000 {
            1000
        } else {
            60_000
        };
        (tick, Timestamp(self.now.0 + 6 * tick))
    }

    /// One that starts `afresh`, having been fenced, serves while it reads its shards.
    pub fn start(&mut self, index: usize, afresh: bool) {
        if self.is_store_away() {
            return self.plan_at(self.store_away_until, Scheduled::Start(index));
        }
        let (shared, lease) = (self.is_shared(), self.term().1);
        let run = self.database.join(if shared { lease } else { START });
        let shards = self.database.shards_to_start(run, self.now);
        let home = Shard {
            checkpoint: None,
            ..shards[0]
        };
        let replica = self.documents.replica();
        let mut node = Node {
            notifier: wire::notifier(&self.history.settings, run, &home, shared, &replica.catalog),
            frozen_until: START,
            changes: Vec::new(),
            inbox: VecDeque::new(),
            loaders: VecDeque::new(),
            wake_at: None,
            sent: Vec::new(),
            saving: false,
            rollback: RollbackState::Handled,
            run,
            home,
            replica,
        };
        let until = if shared {
            Timestamp(lease.0 - MARGIN)
        } else {
            Timestamp(u64::MAX)
        };
        node.inbox.push_back(Input::Lease(until));
        self.take_over(&mut node, shards);
        if afresh {
            node.inbox.push_back(Input::StoreUnavailable);
        }
        while !afresh && !node.loaders.is_empty() {
            self.load(&mut node);
        }
        while let Some(input) = node.inbox.pop_front() {
            node.notifier.handle(input, &node.replica.catalog, self.now);
        }
        self.plan_task(0..1, run, Task::Wake);
        if shared {
            self.plan_task(1..1000, run, Task::Tick);
        }
        self.nodes[index] = Some(node);
    }

    pub fn stop(&mut self, index: usize, gracefully: bool) {
        let node = self.nodes[index].take().unwrap();
        self.record_fault(Fault::Ended(node.run));
        if gracefully && !node.saving && !self.is_store_away() && !self.database.is_fenced(node.run)
        {
            self.store(node.run, node.rollback, node.notifier.close());
            self.database.renew(node.run, self.now);
        }
    }

    pub fn on_task(&mut self, run: Run, task: Task) {
        let Some(index) = (0..self.nodes.len()).find(|&node| self.run_of(node) == Some(run)) else {
            return;
        };
        let frozen_until = self.nodes[index].as_ref().unwrap().frozen_until;
        if self.now < frozen_until {
            // Its threads wake in no particular order.
            let at = frozen_until + Duration::from_millis(self.random.u64(..5));
            return self.plan_at(at, Scheduled::Node(run, task));
        }
        let mut node = self.nodes[index].take().unwrap();
        let uses_store = matches!(
            task,
            Task::Save(_) | Task::Tick | Task::Load | Task::Claim(..)
        );
        if uses_store && !self.is_store_away() && self.database.is_fenced(run) {
            self.record_fault(Fault::Ended(run));
            return self.start(index, true);
        }
        // Each round starts with the changes that wait, so the catalog is at most one ahead.
        let mut inputs = self.announce(&mut node, 1);
        inputs.extend(self.perform(&mut node, task));
        for input in inputs {
            node.notifier.handle(input, &node.replica.catalog, self.now);
        }
        if !uses_store {
            self.turn(&mut node);
        }
        self.nodes[index] = Some(node);
    }

    fn perform(&mut self, node: &mut Node, task: Task) -> Vec<Input> {
        match task {
            Task::Request(text) => return vec![self.parser.read(&text)],
            Task::Response(notify, status) => {
                let heard = if self.bug == Some(Bug::RefusalsIgnored) && status >= 500 {
                    200
                } else {
                    status
                };
                let more = (status == 503).then_some("Retry-After: 3\r\n");
                let response = notify.respond(heard, more.unwrap_or_default());
                self.record(notify.call, Event::Responded(notify, status));
                return vec![self.parser.read(&response)];
            }
            Task::Lost(notify, loss) => {
                if loss == SendFailure::PerhapsDelivered {
                    self.record(notify.call, Event::Responded(notify.clone(), 408));
                }
                return vec![notify.lost(loss)];
            }
            Task::Announce => return self.announce(node, 0),
            Task::Deliver => return node.inbox.pop_front().into_iter().collect(),
            Task::Compose(report) => {
                let rendered = (!self.is_store_away()).then(|| self.documents.compose(&report));
                return vec![Input::Composed(report, rendered)];
            }
            Task::Wake => drop(node.wake_at.take_if(|at| *at <= self.now)),
            Task::Follow => self.catch_up(node),
            Task::Save(batch) => self.save(node, batch),
            Task::Tick => self.tick(node),
            Task::Load if self.is_store_away() => self.plan_task(999..1000, node.run, Task::Load),
            Task::Load => self.load(node),
            Task::Claim(id, since) => self.claim(node, id, since),
            Task::NodeMessage(id) => {
                self.record_fault(Fault::HandOver(node.run));
                self.post(node, Input::HandOver(id));
            }
        }
        Vec::new()
    }

    fn announce(&self, node: &mut Node, all_but: usize) -> Vec<Input> {
        let changes = node
            .changes
            .drain(..node.changes.len().saturating_sub(all_but));
        let heard = changes.filter_map(|changed| Bug::change(self.bug, changed));
        heard
            .map(|changed| Input::Changed(Arc::new(changed)))
            .collect()
    }

    fn turn(&mut self, node: &mut Node) {
        for round in 0.. {
            assert!(round < 1000, "the notifier spins");
            node.notifier.advance(&node.replica.catalog, self.now);
            while let Some(output) = node.notifier.poll_output() {
                self.carry_out(node, output);
            }
            match node.notifier.deadline() {
                Some(at) if at <= self.now => continue,
                Some(at) if node.wake_at.is_none_or(|set| at < set) => {
                    node.wake_at = Some(at);
                    self.plan_at(at, Scheduled::Node(node.run, Task::Wake));
                }
                _ => {}
            }
            break;
        }
    }

    fn carry_out(&mut self, node: &mut Node, output: Output) {
        let slow = if self.has_faults() && self.random.u8(..8) == 0 {
            300
        } else {
            20
        };
        match output {
            Output::Transmit(transmit) => {
                if let Some(response) = wire::respond_to_options(&transmit) {
                    if !self.is_hop_down() || self.bug == Some(Bug::HopPresumedUp) {
                        let heard = Scheduled::Node(node.run, Task::Request(response.into()));
                        self.plan_at(self.now + Duration::from_millis(5), heard);
                    }
                    return;
                }
                let mut earlier = node.sent.iter().rev();
                let again = earlier
                    .find(|sent| sent.branch_id == transmit.branch_id)
                    .cloned();
                let sent = again.unwrap_or_else(|| Rc::new(Sent::read(&transmit, self.now)));
                node.sent.extend(transmit.branch_id.map(|_| sent.clone()));
                self.send(node.run, sent);
            }
            Output::Compose(report, _) => self.plan_task(0..slow, node.run, Task::Compose(report)),
            Output::Save(batch) => {
                assert!(
                    !std::mem::replace(&mut node.saving, true),
                    "two saves at once"
                );
                self.plan_task(0..slow, node.run, Task::Save(batch));
            }
            Output::Resolve(host) => unreachable!("no route names {host:?}"),
        }
    }

    fn send(&mut self, run: Run, sent: Rc<Sent>) {
        let call = sent.call;
        if sent.over_tcp && self.is_hop_down() && self.hop_refuses {
            // No fault of the subscriber's, so it is not among its refusals.
            return self.plan_task(0..5, run, Task::Lost(sent, SendFailure::NeverSent));
        }
        let mut delays = if sent.over_tcp && !self.is_hop_down() {
            vec![self.random.u64(1..30)]
        } else {
            self.udp_delays(call)
        };
        let reliable = self.history.calls[call].reliable;
        if sent.over_tcp && self.has_faults() && !reliable && self.random.u8(..100) < self.loss {
            let loss = self
                .random
                .choice([SendFailure::NeverSent, SendFailure::PerhapsDelivered])
                .unwrap();
            delays.retain(|_| loss == SendFailure::PerhapsDelivered && self.random.bool());
            self.plan_task(0..1, run, Task::Lost(sent.clone(), loss));
            if loss == SendFailure::NeverSent {
                return self.record(call, Event::Responded(sent, 503));
            }
        }
        if sent.status.is_none() {
            self.record(call, Event::Sent(run, sent.clone()));
        }
        if self.bug == Some(Bug::WaitsForTheDead) && self.is_offline(call) && self.has_faults() {
            self.blocked_until = self.now + Duration::from_secs(9);
        }
        for delay in delays {
            let at = self.now.max(self.blocked_until) + Duration::from_millis(delay);
            self.plan_at(
                at,
                Scheduled::Subscriber(call, Action::Receive(run, sent.clone())),
            );
        }
    }

    fn post(&mut self, node: &mut Node, input: Input) {
        node.inbox.push_back(input);
        self.plan_task(0..10, node.run, Task::Deliver);
    }

    fn catch_up(&mut self, node: &mut Node) {
        if node.rollback == RollbackState::Pending && self.bug == Some(Bug::RollbackIgnored) {
            while node.replica.follow(&self.documents).is_some() {}
        }
        let before = node.changes.len();
        node.changes
            .extend(std::iter::from_fn(|| node.replica.follow(&self.documents)));
        if node.changes.len() > before {
            self.plan_task(0..10, node.run, Task::Announce);
        }
    }

    fn save(&mut self, node: &mut Node, Batch { mut ops, claims }: Batch) {
        let success = !self.is_store_away();
        // A save that fails may have been committed all the same.
        if success || self.random.u8(..3) == 0 && !self.database.is_fenced(node.run) {
            ops.retain(|op| Bug::saves(self.bug, op));
            if !self.store(node.run, node.rollback, ops) {
                // The lease manager stops the notifier as it gives the lease back.
                node.inbox.clear();
                let revoked = Input::Lease(Timestamp::default());
                return (node.notifier).handle(revoked, &node.replica.catalog, self.now);
            }
        }
        if node.rollback == RollbackState::Notified {
            node.rollback = RollbackState::Handled;
        }
        node.saving = false;
        self.post(node, Input::Saved { success });
        for id in claims {
            match success {
                true => self.plan_task(0..10, node.run, Task::Claim(id, self.now)),
                false => self.post(node, Input::Claimed { id, success: false }),
            }
        }
    }

    fn tick(&mut self, node: &mut Node) {
        let (pause, lease) = self.term();
        self.plan_task(pause..pause + 1, node.run, Task::Tick);
        if self.is_store_away() {
            return self.post(node, Input::StoreUnavailable);
        }
        self.database.renew(node.run, lease);
        let believed = if self.bug == Some(Bug::LeaseOverstayed) {
            u64::MAX
        } else {
            lease.0 - MARGIN
        };
        self.post(node, Input::Lease(Timestamp(believed)));
        let shards = self.database.adopt(node.run, self.now);
        self.take_over(node, shards);
        if node.rollback == RollbackState::Pending && self.bug != Some(Bug::RollbackIgnored) {
            self.catch_up(node);
            self.post(node, Input::RolledBack);
            node.rollback = RollbackState::Notified;
            node.distrust_checkpoints();
        }
        if node.loaders.is_empty() {
            let strays = self.database.claim_strays(node.home.id, self.now);
            self.restore(node, &strays);
        }
    }

    fn take_over(&mut self, node: &mut Node, shards: Vec<Shard>) {
        for mut shard in shards {
            if self.bug == Some(Bug::AdoptionsUncounted) {
                shard.epoch = shard.epoch.min(1);
            }
            let recovery = self.documents.recovery(&shard);
            node.loaders.push_back((shard, recovery, SubscriptionId(0)));
            self.plan_task(0..50, node.run, Task::Load);
        }
    }

    fn load(&mut self, node: &mut Node) {
        self.catch_up(node);
        if node.rollback != RollbackState::Handled {
            node.distrust_checkpoints();
        }
        let Some((shard, recovery, after)) = node.loaders.front_mut() else {
            return;
        };
        let page = self.database.page(shard.id, *after, PAGE);
        let input = if let Some((last, _)) = page.last() {
            *after = *last;
            page.iter().for_each(|(id, _)| self.exempt_if_unsaved(*id));
            self.plan_task(0..50, node.run, Task::Load);
            restored(recovery, &page)
        } else {
            Input::ShardLoaded(node.loaders.pop_front().unwrap().0)
        };
        self.post(node, input);
    }

    fn claim(&mut self, node: &mut Node, id: SubscriptionId, since: Timestamp) {
        let waited = self.now.0 - since.0;
        if waited > 12_000 || self.is_store_away() {
            return self.post(node, Input::Claimed { id, success: false });
        }
        let again = Scheduled::Node(node.run, Task::Claim(id, since));
        if !node.loaders.is_empty() {
            return self.plan(50..100, again);
        }
        self.exempt_if_unsaved(id);
        match self.database.claim(node.run, node.home.id, id) {
            Claim::HeldBy(holder) => {
                if !(15..1000).contains(&waited) {
                    self.plan_task(0..30, holder, Task::NodeMessage(id));
                }
                let pause = waited.clamp(15, 1000);
                return self.plan(pause..pause + 1, again);
            }
            Claim::Taken(record) => self.restore(node, &[record]),
            Claim::Missing => {}
        }
        self.post(node, Input::Claimed { id, success: true });
    }

    fn restore(&mut self, node: &mut Node, records: &[Record]) {
        records
            .iter()
            .for_each(|(id, _)| self.exempt_if_unsaved(*id));
        if !records.is_empty() {
            self.catch_up(node);
            self.post(node, restored(&Recovery::new(&node.home), records));
        }
    }
}

fn restored(recovery: &Recovery, records: &[Record]) -> Input {
    let read = |(id, bytes): &Record| recovery.read(*id, bytes).unwrap();
    Input::Restored(records.iter().map(read).collect())
}
