//! Who watches what, what each was notified of, and what goes next.
//!
//! A state machine with no sockets and no clock: give it each [`Input`], call
//! [`Notifier::advance`], carry out each [`Output`], and come back by [`Notifier::deadline`].
//!
//! `admission`, `delivery`, `persistence` and `query` each own their state and never import one
//! another. Their methods are lent the table of `subscriptions`, and this file routes their outputs.

mod admission;
mod delivery;
mod endpoint;
mod fairness;
mod inbound;
mod keys;
mod metrics;
mod persistence;
pub(crate) mod query;
mod report;
mod settings;
mod subscriptions;
#[cfg(test)]
mod tests;
mod watch;

use std::{collections::VecDeque, net::SocketAddr, sync::Arc};

use self::{
    admission::{Admission, Load, PendingResponse},
    delivery::{Bodies, Event, Scheduler, Sender, Turn, draft},
    inbound::Subscribe,
    persistence::Persistence,
    query::{Losses, QueryScan, Sources},
    subscriptions::{HopId, Phase, ReadyNotify, Slot, Table},
};
pub(crate) use self::{
    endpoint::Endpoint,
    inbound::{Authenticator, Credentials, Inbound, InboundParser},
    keys::Keys,
    metrics::Metrics,
    persistence::{Batch, Recovery, Restored},
    report::{
        ContentType, DataNeed, DiffBodies, Part, PatchStep, Payload, Rendered, Report, ReportData,
    },
    settings::Settings,
    watch::ComponentDigest,
};
use crate::{
    records::{Op, Shard, SubscriptionId},
    sip::{
        flow::{BranchId, Flow, HostName, NextHop, Resolution, SendFailure, Transmit},
        identity::Identity,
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
    SendFailed(BranchId, SendFailure),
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
    /// The subscriptions are this node's until then, and the store responds.
    Lease(Timestamp),
    StoreUnavailable,
    /// The store may have lost its last commits. The catalog holds what it has now.
    RolledBack,
    /// How the wall clock stands to the time that comes with each input.
    ClockOffset(ClockOffset),
    Restored(Vec<Restored>),
    /// All of this shard's subscriptions have been restored.
    ShardLoaded(Shard),
    /// The outcome of a claim in a [`Batch`], after any `Restored` that it brought.
    Claimed {
        id: SubscriptionId,
        success: bool,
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

/// The notifier of RFC 6665 for the `xcap-diff` package. It only routes between its parts.
pub(crate) struct Notifier {
    table: Table,
    admission: Admission,
    scheduler: Scheduler,
    bodies: Bodies,
    sender: Sender,
    persistence: Persistence<PendingResponse>,
    losses: Losses,
    outputs: VecDeque<Output>,
    now: Timestamp,
}

impl Notifier {
    pub(crate) fn new(setup: Setup) -> Self {
        let (settings, keys, run) = (&setup.settings, setup.keys, setup.run);
        Self {
            table: Table::new(run, settings.max_token_age, keys),
            admission: Admission::new(settings, keys, run, setup.home.id, setup.shared),
            scheduler: Scheduler::new(settings),
            bodies: Bodies::new(settings, setup.root),
            sender: Sender::new(settings, keys, run),
            persistence: Persistence::new(&setup.home, setup.version),
            losses: Losses::default(),
            outputs: VecDeque::new(),
            now: Timestamp::default(),
        }
    }

    /// Says which sockets there are. Subscriptions can be restored before that, but not served.
    pub(crate) fn open(&mut self, endpoint: Endpoint) {
        self.admission.set_endpoint(endpoint.clone());
        self.sender.set_endpoint(endpoint);
    }

    pub(crate) fn set_metrics(&mut self, metrics: Metrics) {
        self.sender.metrics = metrics;
    }

    /// The subscriber that a NOTIFY in flight is for, and the flow of its SUBSCRIBE.
    pub(crate) fn addressee(&self, branch_id: BranchId) -> Option<(&Caller, &Flow)> {
        let params = &self.table.get(Slot(branch_id.owner))?.params;
        Some((&params.caller, &params.flow))
    }

    pub(crate) fn handle(&mut self, input: Input, catalog: &Catalog, now: Timestamp) {
        self.now = now;
        self.scheduler.set_time(now);
        let (table, scheduler, sender) = (&mut self.table, &mut self.scheduler, &mut self.sender);
        match input {
            Input::Message(Inbound::Ignored) => {}
            Input::Message(Inbound::Stateless(t)) => self.outputs.push_back(Output::Transmit(t)),
            Input::Message(Inbound::Response(r)) => sender.on_response(table, scheduler, r, now),
            Input::Message(Inbound::Cancel(cancel)) => self.admission.on_cancel(&cancel),
            Input::Message(Inbound::Subscribe(subscribe)) => {
                if let Some(subscribe) = self.admission.receive(subscribe, table) {
                    self.claim_or_admit(*subscribe, catalog);
                }
            }
            Input::Changed(changed) => self.on_change(&changed, catalog),
            Input::SendFailed(branch, why) => {
                sender.on_send_failure(table, scheduler, branch, why, now)
            }
            Input::Withheld(branch_id) => scheduler.on_withheld(table, branch_id),
            Input::Unreachable(address) => sender.routes().note_unreachable(address, now),
            Input::Resolved(host, resolution) => {
                sender.routes().insert(host.clone(), resolution, now);
                scheduler.pacer().resolved(&NextHop::Name(host));
            }
            Input::Composed(report, rendered) => {
                let (waiting, rendered) = self.bodies.on_composed(&report, rendered, now);
                scheduler.on_composed(table, &waiting, &report, rendered);
            }
            Input::Saved { success } => self.on_saved(success, catalog),
            Input::Lease(until) => self.persistence.renew_lease(until),
            Input::RolledBack => {
                table.mark_all();
                self.persistence.on_rollback(catalog.version(), table);
            }
            Input::StoreUnavailable => self.persistence.note_outage(now),
            Input::ClockOffset(offset) => self.persistence.on_clock_offset(offset, table),
            Input::Restored(all) => self.persistence.restore(all, table, catalog),
            Input::ShardLoaded(shard) => self.persistence.on_shard_loaded(&shard),
            Input::Claimed { id, success } => {
                for subscribe in self.admission.on_claimed(id, success) {
                    self.admit(subscribe, catalog);
                }
            }
            // Our own claim would cross with the release. The other node asks again.
            Input::HandOver(id) if self.admission.is_claiming(id) => {}
            Input::HandOver(id) => scheduler.hand_over(table, id),
        }
        self.route();
    }

    /// Does a bounded share of what is due.
    pub(crate) fn advance(&mut self, catalog: &Catalog, now: Timestamp) {
        self.now = now;
        self.scheduler.set_time(now);
        self.admission.begin_round(now);
        self.scheduler.begin_round();
        self.bodies.expire(now);
        self.losses.expire(now);
        self.repeat(Self::fire_timer);
        let expiry_resumes = self.persistence.expiry_resumes(now);
        if expiry_resumes.is_some_and(|at| at <= now) {
            self.repeat(|this| this.scheduler.expire_next(&mut this.table));
        }
        self.repeat(|this| this.scheduler.resume_next_held(&mut this.table));
        self.persistence
            .rewrite_records(&mut self.table, BUDGET, now);
        let mut budget = BUDGET;
        while let Some(subscribe) = self.admission.next_queued(&mut budget) {
            self.claim_or_admit(*subscribe, catalog);
        }
        self.scheduler
            .resume_deferred(&mut self.table, &self.bodies);
        self.route();
        self.repeat(|this| this.scheduler.schedule_next_marked(&mut this.table));
        if self.may_send(now) {
            self.repeat(|this| this.take_turn(catalog));
        }
        if let Some(batch) = self.persistence.poll_batch(&self.table, now) {
            self.outputs.push_back(Output::Save(batch));
            self.admission.on_batch_sent();
            self.scheduler.on_batch_sent();
        }
        let count = self.table.len() as i64;
        self.sender.metrics.subscriptions.set(count);
    }

    pub(crate) fn poll_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    /// When to call `advance` if no input comes first. It may be now.
    pub(crate) fn deadline(&self) -> Option<Timestamp> {
        let now = self.now;
        if self.scheduler.has_work(&self.bodies, self.may_send(now))
            || self.table.has_marked()
            || self.admission.has_work()
            || self.persistence.can_rewrite_records(now)
        {
            return Some(now);
        }
        let expiry = self.table.next_expiry();
        let expiry = expiry.zip(self.persistence.expiry_resumes(now));
        let deadlines = [
            self.admission.deadline(),
            self.scheduler.deadline(),
            self.bodies.deadline(),
            self.persistence.deadline(now),
            expiry.map(|(next, resumes)| next.max(resumes)),
        ];
        deadlines.into_iter().flatten().min()
    }

    /// Whether requests may leave now. Ask again just before sending: the process may have stalled.
    pub(crate) fn may_send(&self, now: Timestamp) -> bool {
        self.persistence.has_lease(now)
    }

    /// Advances a query by one step. True once its result is complete.
    pub(crate) fn run_query(&mut self, scan: &mut QueryScan, sources: &Sources<'_>) -> bool {
        let (version, offset) = (self.persistence.version(), self.persistence.clock_offset());
        let done = scan.step(&self.table, &self.losses, version, offset, sources);
        if let Some((slot, reason)) = scan.take_termination() {
            self.scheduler.terminate(&mut self.table, slot, reason);
            self.route();
        }
        done
    }

    /// All that should be saved before the process ends, to follow any batch in progress.
    pub(crate) fn close(mut self) -> Vec<Op> {
        self.persistence.close(&mut self.table, self.now)
    }

    /// Takes steps until there is none left or the budget is spent.
    fn repeat(&mut self, mut step: impl FnMut(&mut Self) -> Option<()>) {
        for _ in 0..BUDGET {
            let Some(()) = step(self) else { break };
            self.route();
        }
    }

    /// Passes each part's outputs on. It follows every step, before a slot can be used again.
    fn route(&mut self) {
        while let Some(transmit) =
            (self.admission.poll_transmit()).or_else(|| self.sender.poll_transmit())
        {
            self.outputs.push_back(Output::Transmit(transmit));
        }
        let (table, persistence, now) = (&mut self.table, &mut self.persistence, self.now);
        while let Some(event) = self.scheduler.poll_event() {
            match event {
                Event::Outdated(slot) => match persistence.update(table, slot, now) {
                    Ok(()) => self.scheduler.on_save_started(table, slot),
                    Err(retry_at) => self.scheduler.on_save_refused(table, slot, retry_at),
                },
                Event::Synced => persistence.note_progress(),
                Event::Terminated(id) => persistence.remove(id),
                Event::Released(subscription) => persistence.release(*subscription),
                Event::Lost { copy, others } => {
                    self.losses
                        .insert(*copy, others, persistence.version(), now);
                }
            }
        }
    }

    fn on_change(&mut self, changed: &Changed, catalog: &Catalog) {
        let (version, key, topics) = match changed {
            Changed::Document {
                version,
                key,
                topics,
            } => (*version, key, topics),
            Changed::Everything { version } => {
                self.table.mark_all();
                self.sender.forget_commits();
                return self.persistence.set_version(*version);
            }
        };
        self.persistence
            .set_version(version.max(self.persistence.version()));
        self.table.mark_watchers(key, topics);
        let stored = catalog.stored(key.as_str());
        let stored = stored.filter(|stored| stored.version == version);
        let at = stored.map(|stored| self.persistence.clock_offset().to_steady(stored.at));
        self.sender.note_commit(version, at.unwrap_or(self.now));
    }

    fn claim_or_admit(&mut self, subscribe: Subscribe, catalog: &Catalog) {
        let Some(id) = self.admission.foreign_id(&subscribe, &self.table) else {
            return self.admit(subscribe, catalog);
        };
        // A claim that crossed our own release would leave the subscription with two holders.
        let can_claim = self.table.find(id).is_none() && self.persistence.can_save(self.now);
        if self.admission.await_claim(id, subscribe, can_claim) {
            self.persistence.claim(id);
        }
        self.route();
    }

    fn admit(&mut self, subscribe: Subscribe, catalog: &Catalog) {
        let (table, scheduler, now) = (&mut self.table, &mut self.scheduler, self.now);
        let can_save = self.persistence.can_save(now);
        let load = Load {
            unsaved: can_save.then_some(self.persistence.backlog()),
            initial_notifies: &|hop| scheduler.initial_notifies(hop),
        };
        if let Some(accepted) = self.admission.check(subscribe, table, &load, catalog, now) {
            if let Some(refresh) = accepted.refresh {
                scheduler.interrupt(table, refresh.slot, refresh.moved);
            }
            match self.admission.apply(accepted, table, catalog, now) {
                (slot, None) => scheduler.schedule(table, slot),
                (slot, response) => self.persistence.save(table, slot, response),
            }
        }
        self.route();
    }

    fn on_saved(&mut self, success: bool, catalog: &Catalog) {
        self.admission.on_batch_done(success);
        self.scheduler.on_batch_done(success);
        for save in self.persistence.on_batch_done(success, self.now) {
            let (table, now) = (&mut self.table, self.now);
            let slot = self.persistence.finish(table, &save, success);
            let removal = save.response.and_then(|response| match success {
                true => self.admission.confirm(&response, now),
                false => self
                    .admission
                    .roll_back(response, table, slot, catalog, now),
            });
            match (slot, removal) {
                (Some(slot), Some(why)) => self.scheduler.remove(table, slot, why),
                (Some(slot), None) => self.scheduler.schedule(table, slot),
                (None, _) => {}
            }
            self.route();
        }
    }

    fn fire_timer(&mut self) -> Option<()> {
        let slot = self.scheduler.pop_timer(&self.table)?;
        let may_send = self.may_send(self.now);
        let (table, scheduler, now) = (&mut self.table, &mut self.scheduler, self.now);
        match table.get(slot).map(|subscription| &subscription.phase) {
            Some(Phase::InFlight(_)) => self.sender.on_timer(table, scheduler, slot, may_send, now),
            Some(&Phase::Waiting(until)) if until <= now => scheduler.schedule(table, slot),
            _ => {}
        }
        Some(())
    }

    fn take_turn(&mut self, catalog: &Catalog) -> Option<()> {
        let (table, scheduler, now) = (&mut self.table, &mut self.scheduler, self.now);
        match scheduler.next_turn(table, &self.bodies, self.sender.routes())? {
            Turn::Skip => {}
            Turn::Resolve(host) => self.outputs.push_back(Output::Resolve(host)),
            Turn::Send(slot, hop, ready) => {
                self.sender.send(table, scheduler, slot, hop, *ready, now)
            }
            Turn::Draft(slot, hop) => self.draft_and_send(slot, hop, catalog),
        }
        Some(())
    }

    fn draft_and_send(&mut self, slot: Slot, hop: HopId, catalog: &Catalog) {
        let (table, scheduler, now) = (&mut self.table, &mut self.scheduler, self.now);
        let (draft, rendered) = match draft(table, slot, &mut self.bodies, catalog, now) {
            Ok(Some(drafted)) => drafted,
            Ok(None) => return scheduler.schedule(table, slot),
            Err(reason) => return scheduler.terminate(table, slot, reason),
        };
        if let Some(rendered) = rendered {
            let ready = ReadyNotify::new(draft, rendered, now);
            return self.sender.send(table, scheduler, slot, hop, ready, now);
        }
        let Some(is_new) = self.bodies.join_job(&draft.report, slot, &table[slot]) else {
            table.discard_draft(slot, &draft);
            return scheduler.defer(table, slot);
        };
        if is_new {
            let caller = table[slot].params.caller.identity.clone();
            self.outputs
                .push_back(Output::Compose(draft.report.clone(), caller));
        }
        table[slot].phase = Phase::Composing(Some(Box::new(draft)));
    }
}
