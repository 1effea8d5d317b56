//! Creating, refreshing and ending subscriptions at the subscriber's wish (RFC 6665 §4.2.1).

use std::time::Duration;

use super::{
    BUDGET, Notifier,
    durable::journal::{Promise, Undo},
    fairness::CallerKey,
    inbound::{self, Credentials, Incoming, PACKAGE, Subscribe, SubscribeRequest, Watching},
    state::{
        subscription::{Attempts, Ending, PendingNotify, Subscription, SubscriptionParams},
        table::Slot,
        watch::Watch,
        weight::Weight,
    },
};
use crate::{
    records::SubscriptionId,
    sip::{flow::NextHop, response::Refusal, status::Status, transaction::Match},
    usage::{Caller, Catalog},
    util::time::Timestamp,
};

/// RFC 5875 §4.5.
const DEFAULT_EXPIRES: u32 = 3600;
/// First NOTIFYs that may wait for one next hop. More would outwait their subscribers' 32 seconds.
const MAX_UNANSWERED: usize = 16_384;
/// Answers that may wait for the store. Refreshes get four times the room.
const MAX_UNSAVED: usize = 16_384;
/// Bounds the memory of server transactions at about 200 MB.
const MAX_TRANSACTIONS: usize = 4_000_000;
/// What a NOTIFY with an empty report has besides its dialog's text.
const LEAST_NOTIFY: usize = 600;

/// A 2xx, in as few bytes as will let it be written again.
#[derive(Clone, Copy, Debug)]
pub(super) struct Acceptance {
    pub(super) id: SubscriptionId,
    pub(super) expires: u32,
    pub(super) status: Status,
    secure: bool,
}

/// Notices when subscribers arrive together.
#[derive(Default)]
pub(super) struct Crowd {
    served_until: Timestamp,
}

impl Crowd {
    /// True past a burst of 20, or 10 a second.
    fn arrive(&mut self, now: Timestamp) -> bool {
        let queue =
            (self.served_until - now).min(Duration::from_secs(4)) + Duration::from_millis(100);
        self.served_until = now + queue;
        queue > Duration::from_secs(2)
    }
}

impl Notifier {
    pub(super) fn on_subscribe(&mut self, subscribe: Box<Subscribe>, catalog: &Catalog) {
        match self.transactions.find(subscribe.incoming.key) {
            Match::New => {}
            Match::Again(None) => return,
            Match::Again(Some(acceptance)) => return self.answer(&subscribe.incoming, acceptance),
            Match::Merged => {
                let refusal = match subscribe.id {
                    Some(_) => Refusal::new(Status::SERVER_ERROR, "this CSeq has been used"),
                    None => Refusal::new(
                        Status::LOOP_DETECTED,
                        "this request has come by another path",
                    ),
                };
                return self.refuse(&subscribe.incoming, &refusal);
            }
        }
        let (caller, queue) = (self.payer(&subscribe), &self.waiting_requests);
        // A caller's requests stay in order.
        let queued = queue.weight_of(&caller);
        if queued.is_none() && !queue.has_had_turn(&caller) && !queue.is_round_full() {
            return self.take_request(subscribe, catalog);
        }
        let weight = list_weight(&subscribe);
        let limit = self.settings.max_bytes_per_identity;
        let why = if queue.len() >= MAX_UNSAVED {
            "the server is overloaded".into()
        } else if queued.is_some_and(|queued| queued + weight > Weight::of_bytes(limit.0)) {
            format!("this identity has {limit} of lists waiting (notify.max_bytes_per_identity)")
        } else {
            self.transactions.begin(subscribe.incoming.key);
            return self.waiting_requests.push(&caller, subscribe, weight);
        };
        let refusal = self.unavailable(why, 30);
        self.refuse(&subscribe.incoming, &refusal);
    }

    pub(super) fn take_waiting_requests(&mut self, catalog: &Catalog) {
        let mut passed = 0;
        for _ in 0..BUDGET {
            let queue = &mut self.waiting_requests;
            if queue.is_round_full() || passed >= queue.callers() {
                break;
            }
            passed += 1;
            if let Some(subscribe) = queue.pop(|_| false) {
                passed = 0;
                self.transactions.forget(subscribe.incoming.key);
                self.take_request(subscribe, catalog);
            }
        }
    }

    fn take_request(&mut self, subscribe: Box<Subscribe>, catalog: &Catalog) {
        if let Some(subscribe) = self.claim_if_foreign(subscribe) {
            self.admit(*subscribe, catalog);
        }
    }

    /// Whose turn a request takes.
    fn payer(&self, subscribe: &Subscribe) -> CallerKey {
        let proved = || {
            subscribe
                .verdict
                .as_ref()
                .ok()?
                .credentials
                .identity()
                .cloned()
        };
        proved().or_else(|| {
            let slot = self.table.find(subscribe.id?)?;
            self.table[slot].params.caller.identity.clone()
        })
    }

    /// RFC 6665 §4.6: a CANCEL is answered and changes nothing.
    pub(super) fn on_cancel(&mut self, cancel: &Incoming) {
        let tag = match self.transactions.find(cancel.key) {
            Match::Again(acceptance) => self
                .keys
                .tag(acceptance.map_or(SubscriptionId(0), |acceptance| acceptance.id)),
            _ => {
                return self.refuse(
                    cancel,
                    &Refusal::new(Status::NO_SUCH_DIALOG, "there is nothing to cancel"),
                );
            }
        };
        self.transmit(cancel.responder.answer(Status::OK, &tag, |_| {}));
    }

    pub(super) fn admit(&mut self, subscribe: Subscribe, catalog: &Catalog) {
        let (who, list) = (self.payer(&subscribe), list_weight(&subscribe));
        let Subscribe {
            incoming,
            id,
            verdict,
        } = subscribe;
        let request = match verdict {
            Ok(request) => request,
            Err(refusal) => return self.refuse(&incoming, &refusal),
        };
        let outcome = match id {
            None => self.create(request, &incoming, catalog),
            Some(id) => self.refresh(id, request, &incoming, catalog),
        };
        match outcome {
            Ok((slot, acceptance, undo)) => {
                self.table.reweigh(slot);
                let weight = self.table[slot].weight;
                self.waiting_requests.charge(&who, weight.max(list));
                self.promise(
                    slot,
                    Promise {
                        incoming,
                        acceptance,
                        undo,
                    },
                );
                if self.table.get(slot).is_some_and(|s| s.keeping.saves > 0) {
                    self.waiting_requests.hold_until_saved(&who, weight);
                }
            }
            Err(refusal) => {
                self.waiting_requests.charge(&who, list);
                inbound::audit(&refusal, &incoming.flow, who.as_ref());
                self.transmit(
                    incoming
                        .responder
                        .refuse(&refusal, &incoming.key.request.to_be_bytes()),
                );
            }
        }
    }

    fn create(
        &mut self,
        request: SubscribeRequest,
        incoming: &Incoming,
        catalog: &Catalog,
    ) -> Result<(Slot, Acceptance, Undo), Refusal> {
        let Credentials {
            vouched,
            token,
            challenge,
        } = request.credentials;
        // Of a sip: and a tel: identity (RFC 3325 §9.1), the one that an organisation knows.
        let known = vouched
            .iter()
            .position(|identity| catalog.policy().knows(identity));
        let vouched = vouched.into_iter().nth(known.unwrap_or(0));
        let token_shown = token.is_some().then_some(self.now);
        let caller = token.or_else(|| vouched.clone().map(Caller::identified));
        let caller = caller.ok_or_else(|| challenge.unwrap_or_else(unidentified))?;
        let entries = request.watching.entries();
        self.check_weight(&caller, Weight::of_entries(entries), catalog)?;
        let watch = match request.watching {
            Watching::List(entries) => Watch::listed(entries, catalog, &mut self.table.pool),
            Watching::Unlisted(direct) => direct
                .and_then(|direct| Watch::direct(direct, &caller, catalog, &mut self.table.pool))
                .ok_or_else(|| Refusal::bad_request(
                    "with no resource list, the Request-URI must be an organisation's identity or have a known auid parameter",
                ))?,
        };
        check_readable(&watch, &caller, catalog)?;
        let expires = self.grant_expiry(request.expires)?;
        let mut params = SubscriptionParams {
            dialog: request.dialog,
            remote_cseq: request.cseq,
            flow: incoming.flow.clone(),
            behind_nat: request.behind_nat,
            secure: request.secure,
            caller,
            vouched,
            token_shown,
            watch,
            terms: request.terms,
            expires: self.now,
        };
        let hop = finish(&mut params, expires)?;
        self.check_head(&params)?;
        self.check_room(&params.caller, &hop, catalog)?;
        let (id, secure) = (self.table.next_id(), params.secure);
        let subscription = Subscription::new(id, self.ownership.home(), params, Some(hop));
        let slot = self.table.insert(subscription, catalog, &self.settings);
        let suppressed = self.weigh_first_condition(slot, request.condition.as_deref(), catalog);
        let subscription = &mut self.table[slot];
        subscription.pending = if suppressed {
            PendingNotify::EmptyAnswer
        } else {
            PendingNotify::Answer
        };
        subscription.ending = (expires == 0).then_some(Ending::Expired);
        Ok((
            slot,
            Acceptance {
                id,
                expires,
                status: Status::OK,
                secure,
            },
            Undo::Forget,
        ))
    }

    fn refresh(
        &mut self,
        id: SubscriptionId,
        request: SubscribeRequest,
        incoming: &Incoming,
        catalog: &Catalog,
    ) -> Result<(Slot, Acceptance, Undo), Refusal> {
        let slot = self
            .table
            .find(id)
            .filter(|&slot| self.table[slot].ending.is_none());
        let slot = slot.ok_or_else(inbound::no_such_dialog)?;
        let mut params = self.table[slot].params.clone();
        check_continuity(&params, &request)?;
        if let Some(caller) = request.credentials.token {
            (params.caller, params.token_shown) = (caller, Some(self.now));
        }
        let expires = self.grant_expiry(request.expires)?;
        if let Watching::List(entries) = request.watching
            && expires > 0
        {
            let more = Weight::of_entries(&entries) - Weight::of_entries(&params.watch.entries);
            if more > Weight::default() {
                self.check_weight(&params.caller, more, catalog)?;
            }
            params.watch = Watch::listed(entries, catalog, &mut self.table.pool);
            check_readable(&params.watch, &params.caller, catalog)?;
        }
        let target = request.dialog.parts().target;
        if !target.is_empty() {
            params.dialog = params.dialog.with_target(target);
            params.behind_nat = request.behind_nat;
        }
        (params.remote_cseq, params.terms) = (request.cseq, request.terms);
        (params.flow, params.expires) = (incoming.flow.clone(), self.now);
        let hop = finish(&mut params, expires)?;
        self.check_head(&params)?;
        self.check_store(4 * MAX_UNSAVED)?;

        let subscription = &self.table[slot];
        let last_tag = self.standing_tag(slot, &params);
        let moved = subscription.hop != Some(hop)
            || subscription.params.dialog.parts().target != params.dialog.parts().target;
        self.interrupt(slot, moved);
        let secure = params.secure;
        let before = self.table.amend(slot, params, catalog, &self.settings);
        let suppressed =
            self.weigh_condition(slot, request.condition.as_deref(), last_tag, catalog);
        let subscription = &mut self.table[slot];
        let undo = Undo::Revert {
            params: Box::new(before),
            pending: subscription.pending,
        };
        if !suppressed {
            subscription.pending = PendingNotify::Answer;
        }
        subscription.attempts = Attempts::default();
        subscription.keeping.inherited = false;
        subscription.ending = (expires == 0).then_some(Ending::Expired);
        let status = if suppressed {
            Status::NO_NOTIFICATION
        } else {
            Status::OK
        };
        Ok((
            slot,
            Acceptance {
                id,
                expires,
                status,
                secure,
            },
            undo,
        ))
    }

    /// Never more than was asked for. In a crowd, up to a fifth less, to spread its refreshes.
    fn grant_expiry(&mut self, asked: Option<u32>) -> Result<u32, Refusal> {
        let seconds = |span: Duration| u32::try_from(span.as_secs()).unwrap_or(u32::MAX);
        let (least, most) = (
            seconds(self.settings.min_expires),
            seconds(self.settings.max_expires),
        );
        let asked = asked.unwrap_or(DEFAULT_EXPIRES);
        // RFC 6665 §4.2.1.1: an hour or more is never too brief.
        if (1..least.min(3600)).contains(&asked) {
            let why = format!("Expires must be 0 or at least {least}");
            return Err(Refusal::new(Status::INTERVAL_TOO_BRIEF, why).with("Min-Expires", least));
        }
        let granted = asked.min(most);
        let slack = if self.crowd.arrive(self.now) {
            granted.saturating_sub(least).min(granted / 5)
        } else {
            0
        };
        Ok(granted - self.random.u32(..=slack))
    }

    fn check_room(
        &mut self,
        caller: &Caller,
        hop: &NextHop,
        catalog: &Catalog,
    ) -> Result<(), Refusal> {
        let limit = self.settings.max_subscriptions_per_identity;
        if let Some(identity) = &caller.identity
            && self.table.held_by(identity).count >= limit
            && !catalog.policy().is_listed_server(identity)
        {
            let why = format!(
                "this identity has {limit} subscriptions (notify.max_subscriptions_per_identity)"
            );
            return Err(Refusal::new(Status::FORBIDDEN, why));
        }
        let limit = self.settings.max_subscriptions;
        if self.table.len() >= limit as usize {
            return Err(self.unavailable(
                format!("this node has {limit} subscriptions (notify.max_subscriptions)"),
                120,
            ));
        }
        if self.pacer.answers_waiting(hop) >= MAX_UNANSWERED {
            return Err(
                self.unavailable("too many first NOTIFYs wait for this next hop".into(), 30)
            );
        }
        self.check_store(MAX_UNSAVED)
    }

    fn check_weight(
        &self,
        caller: &Caller,
        more: Weight,
        catalog: &Catalog,
    ) -> Result<(), Refusal> {
        let (limit, policy) = (self.settings.max_bytes_per_identity, catalog.policy());
        if let Some(identity) = &caller.identity
            && self.table.held_by(identity).weight + more > Weight::of_bytes(limit.0)
            && !policy.is_listed_server(identity)
            && !policy.is_administrator(identity)
        {
            let why = format!(
                "this identity's subscriptions would take over {limit} (notify.max_bytes_per_identity)"
            );
            return Err(Refusal::new(Status::FORBIDDEN, why));
        }
        Ok(())
    }

    fn check_head(&self, params: &SubscriptionParams) -> Result<(), Refusal> {
        let limit = self.settings.message_room();
        if limit < usize::MAX && params.dialog.parts().len() + LEAST_NOTIFY > limit {
            let why = format!(
                "this dialog's header fields leave no room in a NOTIFY of {limit} bytes (notify.max_size)"
            );
            return Err(Refusal::new(Status::MESSAGE_TOO_LARGE, why));
        }
        Ok(())
    }

    fn check_store(&mut self, room: usize) -> Result<(), Refusal> {
        if !self.ownership.can_save(self.now) {
            Err(self.store_unavailable())
        } else if self.journal.backlog() >= room || self.transactions.len() >= MAX_TRANSACTIONS {
            Err(self.unavailable("the server is overloaded".into(), 30))
        } else {
            Ok(())
        }
    }

    pub(super) fn store_unavailable(&mut self) -> Refusal {
        self.unavailable("the subscription cannot be stored just now".into(), 15)
    }

    /// Spread, so that those who were refused together do not return together.
    fn unavailable(&mut self, why: String, within: u32) -> Refusal {
        Refusal::new(Status::UNAVAILABLE, why).with("Retry-After", self.random.u32(2..=within))
    }

    pub(super) fn refuse(&mut self, incoming: &Incoming, refusal: &Refusal) {
        inbound::audit(refusal, &incoming.flow, None);
        self.transmit(
            incoming
                .responder
                .refuse(refusal, &incoming.key.request.to_be_bytes()),
        );
    }

    pub(super) fn answer(&mut self, incoming: &Incoming, acceptance: Acceptance) {
        let contact = self.endpoint.contact(&incoming.flow, acceptance.secure);
        let transmit =
            incoming
                .responder
                .answer(acceptance.status, &self.keys.tag(acceptance.id), |head| {
                    head.raw("Contact: ")
                        .raw(contact)
                        .raw("\r\nExpires: ")
                        .number(acceptance.expires)
                        .end_line();
                    head.field("Allow-Events", PACKAGE);
                });
        self.transmit(transmit);
    }
}

fn list_weight(subscribe: &Subscribe) -> Weight {
    let request = subscribe.verdict.as_ref();
    Weight::of_entries(request.map_or(&[], |request| request.watching.entries()))
}

fn finish(params: &mut SubscriptionParams, expires: u32) -> Result<NextHop, Refusal> {
    params.expires = params.expires + Duration::from_secs(expires.into());
    params.terms.max_rate = params.terms.max_rate.map(|rate| rate.within(expires));
    params.next_hop().ok_or_else(|| {
        Refusal::bad_request("the transport in Contact or Record-Route must be udp, tcp or tls")
    })
}

/// Whether a refresh belongs to this subscription, and comes from its subscriber.
fn check_continuity(
    params: &SubscriptionParams,
    request: &SubscribeRequest,
) -> Result<(), Refusal> {
    let (ours, theirs) = (params.dialog.parts(), request.dialog.parts());
    if ours.call_id != theirs.call_id || ours.remote_tag() != theirs.remote_tag() {
        return Err(inbound::no_such_dialog());
    }
    let Credentials {
        vouched,
        token,
        challenge,
    } = &request.credentials;
    let forbidden = |why| Err(Refusal::new(Status::FORBIDDEN, why));
    let is_vouched = |earlier| vouched.iter().any(|now| now.is(earlier));
    // With no identity of its own, a refresh has only the dialog's secret tag to show.
    let owner = params.caller.identity.as_ref();
    let unproved = params.vouched.is_none() && token.is_none() && !owner.is_some_and(is_vouched);
    if params.vouched.is_some() && vouched.is_empty() {
        Err(challenge.clone().unwrap_or_else(unidentified))
    } else if params
        .vouched
        .as_ref()
        .is_some_and(|first| !is_vouched(first))
        || token
            .as_ref()
            .is_some_and(|caller| caller.identity != params.caller.identity)
        || unproved && !vouched.is_empty()
    {
        forbidden("a refresh must come from the identity that subscribed")
    } else if unproved
        && request.expires != Some(0)
        && !params.watch.covers(request.watching.entries())
    {
        forbidden("this subscription was made with an access token, so a new list needs one too")
    } else if request.cseq < params.remote_cseq {
        // An equal one is a retransmission that a restart has made us forget.
        Err(Refusal::new(
            Status::SERVER_ERROR,
            "CSeq is lower than that of an earlier request",
        ))
    } else if request.terms.event_id != params.terms.event_id {
        forbidden("sharing a dialog between subscriptions is not supported")
    } else {
        Ok(())
    }
}

fn check_readable(watch: &Watch, caller: &Caller, catalog: &Catalog) -> Result<(), Refusal> {
    if watch
        .resources()
        .any(|resource| catalog.could_ever_read(resource, caller))
    {
        return Ok(());
    }
    let why = match watch.resources().next() {
        None if watch.direct.is_none() => {
            "the list has no entry that is a document or collection under this XCAP root".into()
        }
        _ => format!("{caller} may read nothing that this subscription names"),
    };
    Err(Refusal::new(Status::FORBIDDEN, why))
}

fn unidentified() -> Refusal {
    let why = "no identity: send P-Asserted-Identity from a trusted peer, or an access token";
    Refusal::new(Status::FORBIDDEN, why)
}
