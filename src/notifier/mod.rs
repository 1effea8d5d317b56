//! Who watches what, what each was told, and what goes next.
//!
//! A state machine with no sockets and no clock: give it each [`Input`], call
//! [`Notifier::advance`], carry out each [`Output`], and come back by [`Notifier::deadline`].

mod admission;
mod condition;
mod delivery;
mod durable;
mod fairness;
mod inbound;
mod keys;
mod metrics;
pub(crate) mod query;
mod settings;
mod state;
#[cfg(test)]
mod tests;

use std::{collections::VecDeque, net::SocketAddr, sync::Arc};

pub(crate) use delivery::{
    Endpoint,
    parts::{Part, Written},
    report::{ContentType, DataNeed, Payload, Rendered, Report, ReportData, Step},
};
pub(crate) use durable::{
    Batch,
    record::{Recovery, Restored},
};
pub(crate) use inbound::{Authenticator, Credentials, Inbound, Reader};
pub(crate) use keys::Keys;
pub(crate) use metrics::Metrics;
pub(crate) use settings::Settings;
pub(crate) use state::told::Content;

use self::{
    admission::{Acceptance, Crowd},
    delivery::{
        composing::Composing, liveness::Liveness, outage::Outages, pacer::Pacer, routes::Routes,
    },
    durable::{ShardOwnership, journal::Journal, wall_clock::WallClock},
    fairness::FairQueue,
    inbound::Subscribe,
    metrics::Commits,
    state::{
        table::{Slot, Table},
        timers::Timers,
    },
};
use crate::{
    records::{Shard, SubscriptionId},
    sip::identity::Identity,
    sip::{
        flow::{BranchId, Flow, HostName, Resolution, SendFailure, Transmit},
        transaction::ServerTransactions,
    },
    usage::{Caller, Catalog, Changed},
    util::time::{ClockOffset, Timestamp},
    xcap::{Version, uri::XcapRoot},
};

/// Steps of one `advance`, so that requests are answered in the middle of a fan-out.
const BUDGET: usize = 256;

/// Something that happened.
pub(crate) enum Input {
    Message(Inbound),
    /// The catalog already holds the change.
    Changed(Arc<Changed>),
    Lost(BranchId, SendFailure),
    /// A request was not sent, because the lease ran out after it was made.
    Withheld(BranchId),
    /// ICMP says that nobody listens there.
    Unreachable(SocketAddr),
    Resolved(HostName, Resolution),
    /// `None` if the store failed.
    Composed(Arc<Report>, Option<Rendered>),
    /// The outcome of the last [`Output::Save`].
    Saved {
        success: bool,
    },
    /// The subscriptions are this node's until then, and the store answers.
    Lease(Timestamp),
    StoreAway,
    /// The store may have lost its last commits. The catalog holds what it has now.
    RolledBack,
    /// How the wall clock stands to the time that comes with each input.
    ClockOffset(ClockOffset),
    Restored(Vec<Restored>),
    /// All of this shard's subscriptions have been restored.
    Holding(Shard),

    /// The outcome of a claim in a [`Batch`], after any `Restored` that it brought.
    Claimed {
        id: SubscriptionId,
        settled: bool,
    },
    /// Another node has a refresh for this subscription.
    HandOver(SubscriptionId),
}

/// Something to do.
#[derive(Debug)]
pub(crate) enum Output {
    Transmit(Transmit),
    Resolve(HostName),
    /// Make a body that needs document content or the store, in this caller's share of the workers.
    Compose(Arc<Report>, Option<Identity>),
    /// Only one is outstanding at a time.
    Save(Batch),
}

/// What a notifier starts from.
pub(crate) struct Setup {
    pub(crate) settings: Settings,
    pub(crate) keys: Keys,
    pub(crate) root: XcapRoot,
    /// Never used before on this store: it starts each subscription ID.
    pub(crate) run: u32,
    /// Where new subscriptions are kept.
    pub(crate) home: Shard,
    /// Whether other nodes use the store.
    pub(crate) shared: bool,
    /// Every later change will come as an input.
    pub(crate) version: Version,
}

/// The notifier of RFC 6665 for the `xcap-diff` package.
pub(crate) struct Notifier {
    settings: Settings,
    keys: Keys,
    root: XcapRoot,
    endpoint: Endpoint,
    table: Table,
    transactions: ServerTransactions<Acceptance>,
    crowd: Crowd,
    timers: Timers,
    pacer: Pacer,
    routes: Routes,
    liveness: Liveness,
    outages: Outages,
    composing: Composing,
    waiting_requests: FairQueue<Box<Subscribe>>,
    /// Subscriptions that are due, and wait for their caller's turn.
    deferred: FairQueue<Slot>,
    journal: Journal,
    ownership: ShardOwnership,
    wall_clock: WallClock,
    metrics: Metrics,
    commits: Commits,
    losses: query::Losses,
    random: fastrand::Rng,
    outputs: VecDeque<Output>,
    now: Timestamp,
}

impl Notifier {
    pub(crate) fn new(setup: Setup) -> Self {
        Self {
            endpoint: Endpoint::default(),
            table: Table::new(setup.run),
            transactions: ServerTransactions::new(),
            crowd: Crowd::default(),
            timers: Timers::default(),
            pacer: Pacer::new(setup.settings.window),
            routes: Routes::default(),
            liveness: Liveness::default(),
            outages: Outages::default(),
            composing: Composing::default(),
            waiting_requests: FairQueue::default(),
            deferred: FairQueue::default(),
            journal: Journal::default(),
            ownership: ShardOwnership::new(&setup),
            wall_clock: WallClock::default(),
            random: fastrand::Rng::with_seed(setup.keys.hash(&[b"seed", &setup.run.to_le_bytes()])),
            outputs: VecDeque::new(),
            metrics: Metrics::default(),
            commits: Commits::default(),
            losses: query::Losses::default(),
            now: Timestamp::default(),
            settings: setup.settings,
            keys: setup.keys,
            root: setup.root,
        }
    }

    /// Says which sockets there are. Subscriptions can be restored before that, but not served.
    pub(crate) fn open(&mut self, endpoint: Endpoint) {
        self.endpoint = endpoint;
    }

    pub(crate) fn count_in(&mut self, metrics: Metrics) {
        self.metrics = metrics;
    }

    /// The subscriber that a NOTIFY under way is for, and how it came to us.
    pub(crate) fn addressee(&self, branch_id: BranchId) -> Option<(&Caller, &Flow)> {
        let params = &self.table.get(Slot(branch_id.owner))?.params;
        Some((&params.caller, &params.flow))
    }

    pub(crate) fn handle(&mut self, input: Input, catalog: &Catalog, now: Timestamp) {
        self.now = now;
        match input {
            Input::Message(Inbound::Ignored) => {}
            Input::Message(Inbound::Answered(transmit)) => self.transmit(transmit),
            Input::Message(Inbound::Reply(reply)) => self.on_reply(reply),
            Input::Message(Inbound::Cancel(request)) => self.on_cancel(&request),
            Input::Message(Inbound::Subscribe(subscribe)) => self.on_subscribe(subscribe, catalog),
            Input::Changed(changed) => self.on_change(&changed, catalog),
            Input::Lost(branch_id, failure) => self.on_send_failure(branch_id, failure),
            Input::Withheld(branch_id) => self.on_withheld(branch_id),
            Input::Unreachable(address) => self.routes.note_unreachable(address, now),
            Input::Resolved(host, resolution) => self.on_resolved(host, resolution),
            Input::Composed(report, rendered) => self.on_composed(&report, rendered),
            Input::Saved { success } => self.on_saved(success, catalog),
            Input::Lease(until) => self.ownership.renew(until),
            Input::RolledBack => self.on_rollback(catalog),
            Input::StoreAway => self.ownership.note_outage(now),
            Input::ClockOffset(offset) => self.on_clock_offset(offset),
            Input::Restored(all) => all.into_iter().for_each(|one| self.restore(one, catalog)),
            Input::Holding(shard) => self.ownership.hold(&shard),

            Input::Claimed { id, settled } => self.on_claimed(id, settled, catalog),
            Input::HandOver(id) => self.on_hand_over(id),
        }
    }

    /// Does a bounded share of what is due.
    pub(crate) fn advance(&mut self, catalog: &Catalog, now: Timestamp) {
        self.now = now;
        self.transactions.expire(now);
        self.composing.expire(now);
        self.losses.expire(now);
        self.pacer.relieve(now);
        for _ in 0..BUDGET {
            let needless = |slot| !self.table.get(slot).is_some_and(|s| s.phase.is_timed());
            let Some(slot) = self.timers.pop(now, needless) else {
                break;
            };
            self.on_timer(slot);
        }
        if self
            .ownership
            .expiry_resumes(now)
            .is_some_and(|at| at <= now)
        {
            for _ in 0..BUDGET {
                let Some(slot) = self.table.pop_expired(now) else {
                    break;
                };
                self.on_expiry(slot);
            }
        }
        self.advance_outages();
        if self.may_resave() {
            self.resave();
        }
        self.waiting_requests.begin_round();
        self.take_waiting_requests(catalog);
        self.deferred.begin_round();
        self.resume_deferred();
        for _ in 0..BUDGET {
            let Some(slot) = self.table.pop_marked() else {
                break;
            };
            self.consider(slot);
        }
        if self.ownership.may_send(now) {
            self.send_queued(catalog);
        }
        self.flush_journal();
        self.metrics.subscriptions.set(self.table.len() as i64);
    }

    pub(crate) fn poll_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    /// When to call `advance` if no input comes first. It may be now.
    pub(crate) fn deadline(&self) -> Option<Timestamp> {
        let can_send = self.pacer.has_work() && self.ownership.may_send(self.now);
        if can_send
            || self.table.has_marked()
            || self.waiting_requests.has_work(|_| false)
            || self.can_resume_deferred()
            || self.may_resave()
        {
            return Some(self.now);
        }
        let expiry = self
            .table
            .next_expiry()
            .zip(self.ownership.expiry_resumes(self.now));
        [
            self.timers.deadline(),
            self.pacer.deadline(),
            self.outages.deadline(self.now),
            self.transactions.deadline(),
            self.composing.deadline(),
            self.journal_deadline(),
            expiry.map(|(next, resumes)| next.max(resumes)),
        ]
        .into_iter()
        .flatten()
        .min()
    }

    /// Whether requests may leave now. Ask again just before sending: the process may have stood still.
    pub(crate) fn may_send(&self, now: Timestamp) -> bool {
        self.ownership.may_send(now)
    }

    fn on_change(&mut self, changed: &Changed, catalog: &Catalog) {
        match changed {
            Changed::Document {
                version,
                key,
                topics,
            } => {
                self.table.mark_watchers(key, topics);
                let stored = catalog
                    .stored(key.as_str())
                    .filter(|stored| stored.version == *version);
                let at = stored.map(|stored| self.wall_clock.offset.to_steady(stored.at));
                self.commits.note(*version, at.unwrap_or(self.now));
                self.ownership.reach(*version);
            }
            Changed::Everything { version } => {
                self.table.mark_all();
                self.commits = Commits::default();
                self.ownership.restart_at(*version);
            }
        }
    }

    fn transmit(&mut self, transmit: Transmit) {
        self.outputs.push_back(Output::Transmit(transmit));
    }
}
