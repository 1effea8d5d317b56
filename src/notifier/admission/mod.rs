//! From a SUBSCRIBE to its response (RFC 6665 §4.2.1).

mod condition;
mod limits;
mod params;

use std::collections::VecDeque;

use foldhash::HashMap;
pub(super) use limits::Load;

use self::limits::Limits;
use super::{
    endpoint::Endpoint,
    fairness::{CallerKey, FairQueue},
    inbound::{self, Incoming, PACKAGE, Subscribe},
    keys::Keys,
    settings::Settings,
    subscriptions::{
        Attempts, PendingNotify, Slot, Subscription, SubscriptionParams, Table, Termination,
    },
    watch::Weight,
};
use crate::{
    records::{ShardId, SubscriptionId},
    sip::{
        flow::{NextHop, Transmit},
        identity::Identity,
        response::Refusal,
        status::Status,
        transaction::{Match, ServerTransactions},
    },
    usage::Catalog,
    util::time::Timestamp,
};

/// Refreshes that may wait for their subscriptions to be claimed, in all and for one.
const MAX_CLAIMS: usize = 16_384;
const MAX_PER_CLAIM: usize = 4;

/// A 2xx, in as few bytes as will let it be written again.
#[derive(Clone, Copy, Debug)]
struct Acceptance {
    id: SubscriptionId,
    expires: u32,
    status: Status,
    secure: bool,
}

/// A SUBSCRIBE that has passed every check, and has changed nothing yet.
pub(super) struct Accepted {
    pub(super) refresh: Option<Refresh>,
    incoming: Incoming,
    params: SubscriptionParams,
    hop: NextHop,
    expires: u32,
    condition: Option<Box<str>>,
    owner: CallerKey,
    list_weight: Weight,
}

#[derive(Clone, Copy)]
pub(super) struct Refresh {
    pub(super) slot: Slot,
    /// The next hop or the remote target is a new one.
    pub(super) moved: bool,
    last_tag: Option<u64>,
}

/// A 2xx that waits for the store.
pub(super) struct PendingResponse {
    incoming: Incoming,
    acceptance: Acceptance,
    /// What a refresh replaced, in case it cannot be stored (RFC 3261 §12.2.2).
    replaced: Option<(Box<SubscriptionParams>, PendingNotify)>,
}

/// The server transactions, and the requests that wait. Its outputs are responses.
pub(super) struct Admission {
    keys: Keys,
    endpoint: Endpoint,
    home: ShardId,
    store_is_shared: bool,
    limits: Limits,
    transactions: ServerTransactions<Acceptance>,
    queue: FairQueue<Box<Subscribe>>,
    /// Refreshes for subscriptions that another node may hold.
    claiming: HashMap<SubscriptionId, Vec<Subscribe>>,
    responses: VecDeque<Transmit>,
}

impl Admission {
    pub(super) fn new(
        settings: &Settings,
        keys: Keys,
        run: u32,
        home: ShardId,
        shared: bool,
    ) -> Self {
        Self {
            keys,
            endpoint: Endpoint::default(),
            home,
            store_is_shared: shared,
            limits: Limits::new(settings, keys.random(b"admission", run)),
            transactions: ServerTransactions::new(),
            queue: FairQueue::default(),
            claiming: HashMap::default(),
            responses: VecDeque::new(),
        }
    }

    pub(super) fn set_endpoint(&mut self, endpoint: Endpoint) {
        self.endpoint = endpoint;
    }

    pub(super) fn poll_transmit(&mut self) -> Option<Transmit> {
        self.responses.pop_front()
    }

    pub(super) fn has_work(&self) -> bool {
        self.queue.has_work(|_| false)
    }

    pub(super) fn deadline(&self) -> Option<Timestamp> {
        self.transactions.deadline()
    }

    pub(super) fn begin_round(&mut self, now: Timestamp) {
        self.transactions.expire(now);
        self.queue.begin_round();
    }

    pub(super) fn on_batch_sent(&mut self) {
        self.queue.on_batch_sent();
    }

    pub(super) fn on_batch_done(&mut self, success: bool) {
        self.queue.on_batch_done(success);
    }

    /// Returns the request if it is new, and need not wait for its caller's turn.
    pub(super) fn receive(
        &mut self,
        subscribe: Box<Subscribe>,
        table: &Table,
    ) -> Option<Box<Subscribe>> {
        let incoming = &subscribe.incoming;
        match self.transactions.find(incoming.key) {
            Match::New => return self.enqueue(subscribe, table),
            Match::Retransmission(None) => {}
            Match::Retransmission(Some(acceptance)) => self.respond(incoming, acceptance),
            Match::Merged => {
                let (status, why) = match subscribe.id {
                    Some(_) => (Status::SERVER_ERROR, "this CSeq has been used"),
                    None => (
                        Status::LOOP_DETECTED,
                        "this request has come by another path",
                    ),
                };
                self.refuse(incoming, &Refusal::new(status, why), None);
            }
        }
        None
    }

    fn enqueue(&mut self, subscribe: Box<Subscribe>, table: &Table) -> Option<Box<Subscribe>> {
        let (caller, queue) = (owner(&subscribe, table), &mut self.queue);
        // A caller's requests stay in order.
        let queued = queue.weight_of(&caller);
        if queued.is_none() && !queue.has_had_turn(&caller) && !queue.is_round_full() {
            return Some(subscribe);
        }
        // Even with no list it holds a place, and one caller must not hold them all.
        let weight = list_weight(&subscribe).max(Weight::LARGE);
        match self
            .limits
            .check_queue(queue.len(), queued.map(|sum| sum + weight))
        {
            Ok(()) => {
                self.transactions.begin(subscribe.incoming.key);
                queue.push(&caller, subscribe, weight);
            }
            Err(refusal) => self.refuse(&subscribe.incoming, &refusal, None),
        }
        None
    }

    /// The next request whose turn has come. Each caller that is tried costs one of `budget`.
    pub(super) fn next_queued(&mut self, budget: &mut usize) -> Option<Box<Subscribe>> {
        for _ in 0..self.queue.callers() {
            *budget = budget
                .checked_sub(1)
                .filter(|_| !self.queue.is_round_full())?;
            if let Some(subscribe) = self.queue.pop(|_| false) {
                self.transactions.forget(subscribe.incoming.key);
                return Some(subscribe);
            }
        }
        None
    }

    /// RFC 6665 §4.6: a CANCEL gets its response and changes nothing.
    pub(super) fn on_cancel(&mut self, cancel: &Incoming) {
        let Match::Retransmission(acceptance) = self.transactions.find(cancel.key) else {
            let refusal = Refusal::new(Status::NO_SUCH_DIALOG, "there is nothing to cancel");
            return self.refuse(cancel, &refusal, None);
        };
        let id = acceptance.map_or(SubscriptionId(0), |acceptance| acceptance.id);
        let response = cancel
            .responder
            .respond(Status::OK, &self.keys.tag(id), |_| {});
        self.responses.push_back(response);
    }

    /// The subscription that a refresh names, if it must be claimed from another node.
    pub(super) fn foreign_id(
        &self,
        subscribe: &Subscribe,
        table: &Table,
    ) -> Option<SubscriptionId> {
        let here = |id| {
            table
                .find(id)
                .is_some_and(|s| !table[s].record.handing_over)
        };
        (subscribe.id).filter(|&id| self.store_is_shared && subscribe.parsed.is_ok() && !here(id))
    }

    /// Holds a refresh until [`Self::on_claimed`]. True if the claim has yet to be made.
    pub(super) fn await_claim(
        &mut self,
        id: SubscriptionId,
        subscribe: Subscribe,
        can_claim: bool,
    ) -> bool {
        let waiting = self.claiming.get(&id).map_or(0, Vec::len);
        if !can_claim || self.claiming.len() >= MAX_CLAIMS || waiting >= MAX_PER_CLAIM {
            self.refuse_for_store(&subscribe.incoming);
            return false;
        }
        self.transactions.begin(subscribe.incoming.key);
        self.claiming.entry(id).or_default().push(subscribe);
        waiting == 0
    }

    pub(super) fn is_claiming(&self, id: SubscriptionId) -> bool {
        self.claiming.contains_key(&id)
    }

    /// The refreshes that can go on. After a failure, nobody knows whether the subscription exists.
    pub(super) fn on_claimed(&mut self, id: SubscriptionId, success: bool) -> Vec<Subscribe> {
        let mut waiting = self.claiming.remove(&id).unwrap_or_default();
        for subscribe in &waiting {
            self.transactions.forget(subscribe.incoming.key);
        }
        for subscribe in waiting.extract_if(.., |_| !success) {
            self.refuse_for_store(&subscribe.incoming);
        }
        waiting
    }

    /// Refuses the request, or returns what to [`Self::apply`].
    pub(super) fn check(
        &mut self,
        subscribe: Subscribe,
        table: &Table,
        load: &Load<'_>,
        catalog: &Catalog,
        now: Timestamp,
    ) -> Option<Accepted> {
        let (owner, list_weight) = (owner(&subscribe, table), list_weight(&subscribe));
        let incoming = subscribe.incoming;
        let parsed = subscribe.parsed;
        let parsed = parsed.inspect_err(|refusal| self.refuse(&incoming, refusal, None));
        let mut request = parsed.ok()?;
        let condition = request.condition.take();
        let slot = subscribe.id.and_then(|id| table.find(id));
        let slot = slot.filter(|&slot| table[slot].termination.is_none());
        let (limits, flow) = (&mut self.limits, &incoming.flow);
        let negotiate = || {
            let (mut params, expires) = match (subscribe.id, slot.map(|slot| &table[slot].params)) {
                (None, _) => params::initial(request, flow, limits, table, catalog, now)?,
                (_, Some(old)) => {
                    params::refreshed(old, request, flow, limits, table, catalog, now)?
                }
                (_, None) => return Err(inbound::no_such_dialog()),
            };
            let hop = params::finish(&mut params, expires)?;
            limits.check_head(&params)?;
            if slot.is_none() {
                limits.check_capacity(&params.caller, &hop, table, load, catalog)?;
            }
            limits.check_store(load, slot.is_some(), self.transactions.len())?;
            Ok((params, hop, expires))
        };
        let outcome = negotiate().inspect_err(|refusal| {
            self.queue.charge(&owner, list_weight);
            self.refuse(&incoming, refusal, owner.as_ref());
        });
        let (params, hop, expires) = outcome.ok()?;
        let refresh = slot.map(|slot| Refresh {
            slot,
            moved: table[slot].hop.as_ref() != Some(&hop)
                || table[slot].params.dialog.parts().target != params.dialog.parts().target,
            last_tag: condition::last_tag(table, slot, &params),
        });
        Some(Accepted {
            refresh,
            incoming,
            params,
            hop,
            expires,
            condition,
            owner,
            list_weight,
        })
    }

    /// Creates or amends the subscription. The 2xx is returned if it must wait for the store.
    pub(super) fn apply(
        &mut self,
        accepted: Accepted,
        table: &mut Table,
        catalog: &Catalog,
        now: Timestamp,
    ) -> (Slot, Option<PendingResponse>) {
        let (params, expires) = (accepted.params, accepted.expires);
        let (secure, condition) = (params.secure, accepted.condition.as_deref());
        let (slot, status, replaced) = match accepted.refresh {
            None => {
                let new = Subscription::new(table.next_id(), self.home, params, Some(accepted.hop));
                let slot = table.insert(new, catalog);
                table[slot].pending =
                    match condition::holds_at_first(table, slot, condition, catalog) {
                        true => PendingNotify::NoBody,
                        false => PendingNotify::FullState,
                    };
                (slot, Status::OK, None)
            }
            Some(Refresh { slot, last_tag, .. }) => {
                let before = table.amend(slot, params, catalog);
                let Subscription {
                    notified, params, ..
                } = &mut table[slot];
                notified.forget_collisions(&before.watch, &params.watch);
                let suppressed = condition::holds(table, slot, condition, last_tag, catalog);
                let subscription = &mut table[slot];
                let replaced = Some((Box::new(before), subscription.pending));
                subscription.attempts = Attempts::default();
                subscription.record.restored = false;
                if suppressed {
                    (slot, Status::NO_NOTIFICATION, replaced)
                } else {
                    subscription.pending = PendingNotify::FullState;
                    (slot, Status::OK, replaced)
                }
            }
        };
        table[slot].termination = (expires == 0).then_some(Termination::Expired);
        table.update_weight(slot);
        let Subscription { id, weight, .. } = table[slot];
        self.queue
            .charge(&accepted.owner, weight.max(accepted.list_weight));
        let acceptance = Acceptance {
            id,
            expires,
            status,
            secure,
        };
        let response = PendingResponse {
            incoming: accepted.incoming,
            acceptance,
            replaced,
        };
        if expires == 0 && accepted.refresh.is_none() {
            // A fetch leaves nothing to store.
            table[slot].reserve_cseq_block();
            self.confirm(&response, now);
            return (slot, None);
        }
        self.transactions.begin(response.incoming.key);
        self.queue.hold_until_saved(&accepted.owner, weight);
        (slot, Some(response))
    }

    /// Sends a 2xx. Returns why, if the subscription must now be removed with no NOTIFY.
    pub(super) fn confirm(
        &mut self,
        response: &PendingResponse,
        now: Timestamp,
    ) -> Option<&'static str> {
        let (incoming, acceptance) = (&response.incoming, response.acceptance);
        self.transactions.complete(incoming.key, acceptance, now);
        self.respond(incoming, acceptance);
        // RFC 5839 §5.7: a 204 to an unsubscription is the end of it.
        (acceptance.status == Status::NO_NOTIFICATION && acceptance.expires == 0)
            .then_some("it unsubscribed")
    }

    /// Refuses and undoes a SUBSCRIBE that could not be stored. The result is as for `confirm`.
    pub(super) fn roll_back(
        &mut self,
        response: PendingResponse,
        table: &mut Table,
        slot: Option<Slot>,
        catalog: &Catalog,
        now: Timestamp,
    ) -> Option<&'static str> {
        self.transactions.forget(response.incoming.key);
        self.refuse_for_store(&response.incoming);
        let Some((params, pending)) = response.replaced else {
            return Some("it could not be stored");
        };
        let slot =
            slot.filter(|&s| table[s].termination.is_none() || table[s].params.expires <= now)?;
        (table[slot].pending, table[slot].termination) = (pending.max(PendingNotify::Resync), None);
        table.amend(slot, *params, catalog);
        table.set_due(slot, true);
        None
    }

    fn refuse_for_store(&mut self, incoming: &Incoming) {
        let refusal = self.limits.store_unavailable();
        self.refuse(incoming, &refusal, None);
    }

    fn refuse(&mut self, incoming: &Incoming, refusal: &Refusal, caller: Option<&Identity>) {
        inbound::audit(refusal, &incoming.flow, caller);
        let tag = incoming.key.request.to_be_bytes();
        self.responses
            .push_back(incoming.responder.refuse(refusal, &tag));
    }

    fn respond(&mut self, incoming: &Incoming, acceptance: Acceptance) {
        let contact = self.endpoint.contact(&incoming.flow, acceptance.secure);
        let tag = self.keys.tag(acceptance.id);
        let response = incoming.responder.respond(acceptance.status, &tag, |head| {
            head.raw("Contact: ").raw(contact);
            head.raw("\r\nExpires: ").number(acceptance.expires);
            head.raw("\r\nAllow-Events: ").raw(PACKAGE).end_line();
        });
        self.responses.push_back(response);
    }
}

/// The caller whose turn a request takes.
fn owner(subscribe: &Subscribe, table: &Table) -> CallerKey {
    let subscriber = || table[table.find(subscribe.id?)?].identity();
    subscribe.identity().or_else(subscriber).cloned()
}

fn list_weight(subscribe: &Subscribe) -> Weight {
    let request = subscribe.parsed.as_ref();
    Weight::of_entries(request.map_or(&[], |request| request.resources.entries()))
}
