//! Decides whether a subscription needs a NOTIFY, when, and what it says.

use std::time::Duration;

use foldhash::HashSet;

use super::{pacer::HopId, parts::Room};
use crate::{
    notifier::{
        BUDGET, Notifier, Output, Report,
        state::{
            subscription::{Draft, Ending, PendingNotify, Phase, Ready, Subscription},
            table::Slot,
            terms::{DiffMode, Reference},
            told::{Difference, Inquiry, Newcomers},
        },
    },
    sip::{
        flow::{NextHop, Transport},
        header::CSeq,
        transaction::LIFETIME,
    },
    usage::Catalog,
    util::time::Timestamp,
    xcap::uri::DocumentKey,
};

/// From this many documents on, a subscription is compared only where something has changed.
const WIDE: usize = 256;
/// A body that has waited longer for its turn is drafted again, in case rights have changed.
const FRESH: Duration = Duration::from_secs(1);
/// A datagram and the usual limit on a stream, less room for the head.
const DATAGRAM_ROOM: usize = 60_000;
const STREAM_ROOM: usize = 240 << 10;

impl Notifier {
    /// Moves a subscription on, if it can be. Safe to call at any time.
    pub(in crate::notifier) fn consider(&mut self, slot: Slot) {
        let Some(subscription) = self.table.get_mut(slot) else {
            return;
        };
        let Subscription {
            keeping, ending, ..
        } = *subscription;
        if keeping.saves > 0 || !matches!(subscription.phase, Phase::Idle | Phase::Waiting(_)) {
            return;
        }
        let earliest = subscription.earliest_notify(self.settings.min_interval);
        let urgent = subscription.is_urgent();
        if subscription.params.terms.silenced && !urgent {
            subscription.pending = PendingNotify::Changes;
            self.table.set_due(slot, false);
        }
        if keeping.leaving && ending.is_none() {
            self.release(slot);
        } else if keeping.outdated {
            self.table.reweigh(slot);
            self.save(slot);
            let subscription = &self.table[slot];
            if subscription.keeping.saves > 0 {
                let caller = &subscription.params.caller.identity;
                self.deferred.hold_until_saved(caller, subscription.weight);
            }
        } else if !urgent && !self.table.is_due(slot) {
            self.table[slot].phase = Phase::Idle;
            if self.table.settle(slot) {
                self.ownership.note_progress();
            }
        } else if self.now < earliest {
            self.wait(slot, earliest);
        } else {
            self.enqueue(slot, None, false);
        }
    }

    pub(in crate::notifier) fn wait(&mut self, slot: Slot, until: Timestamp) {
        let until = until.min(self.now + LIFETIME);
        if !matches!(self.table[slot].phase, Phase::Waiting(set) if self.now < set && set <= until)
        {
            self.table[slot].phase = Phase::Waiting(until);
            self.timers.set(until, slot);
        }
    }

    pub(super) fn enqueue(&mut self, slot: Slot, ready: Option<Box<Ready>>, again: bool) {
        let subscription = &mut self.table[slot];
        let Some(key) = &subscription.hop else {
            if let Some(ready) = ready {
                self.withdraw(slot, &ready.draft);
            }
            return self.on_unreachable(slot);
        };
        let hop = self.pacer.enqueue(
            key,
            subscription.class(
                ready
                    .as_ref()
                    .map_or(subscription.pending, |ready| ready.draft.pending),
            ),
            slot,
            again,
        );
        subscription.phase = Phase::Queued { hop, ready };
    }

    /// A draft will not be sent after all, so what it would have settled is owed again.
    pub(super) fn withdraw(&mut self, slot: Slot, draft: &Draft) {
        let subscription = &mut self.table[slot];
        subscription.pending = subscription.pending.max(draft.pending);
        self.table.set_due(slot, true);
        self.table.touched.remove(&slot);
    }

    /// Drops what was being prepared, because the terms have changed. A NOTIFY under way is let
    /// finish, unless the subscriber has `moved` and so will never answer it.
    pub(in crate::notifier) fn interrupt(&mut self, slot: Slot, moved: bool) {
        if matches!(self.table[slot].phase, Phase::InFlight(_)) {
            if moved {
                self.abandon_flight(slot);
            }
            return;
        }
        match std::mem::take(&mut self.table[slot].phase) {
            Phase::Queued {
                ready: Some(ready), ..
            } => self.withdraw(slot, &ready.draft),
            Phase::Composing(Some(draft)) => self.withdraw(slot, &draft),
            _ => {}
        }
    }

    pub(in crate::notifier) fn on_expiry(&mut self, slot: Slot) {
        let subscription = &self.table[slot];
        if subscription.ending.is_none() {
            self.end(slot, subscription.params.end(&self.settings).1);
        }
    }

    /// Starts on the last NOTIFY.
    pub(in crate::notifier) fn end(&mut self, slot: Slot, ending: Ending) {
        self.interrupt(slot, false);
        let subscription = &mut self.table[slot];
        subscription.attempts.not_before = Timestamp::default();
        if subscription.ending.replace(ending).is_none() {
            self.journal.remove(subscription.id);
        }
        self.consider(slot);
    }

    pub(in crate::notifier) fn send_queued(&mut self, catalog: &Catalog) {
        for _ in 0..BUDGET {
            if self.deferred.is_round_full() {
                break;
            }
            let Some(hop) = self.pacer.next_turn(self.now) else {
                break;
            };
            if let NextHop::Name(host) = &self.pacer.hop(hop).key
                && self.routes.targets(host, self.now).is_none()
            {
                self.outputs.push_back(Output::Resolve(host.clone()));
                self.pacer.await_resolution(hop);
            } else if let Some(slot) = self.pacer.pop(hop) {
                self.take_turn(slot, hop, catalog);
            }
        }
    }

    fn take_turn(&mut self, slot: Slot, hop: HopId, catalog: &Catalog) {
        // A queue keeps the slots of those who have since left it.
        let Some(subscription) = self.table.get_mut(slot) else {
            return;
        };
        let ready = match &mut subscription.phase {
            Phase::Queued { hop: queued, ready } if *queued == hop => ready.take(),
            _ => return,
        };
        subscription.phase = Phase::Idle;
        if let Some(ready) = ready {
            if self.now - ready.current_at < FRESH {
                return self.send(slot, hop, *ready);
            }
            self.withdraw(slot, &ready.draft);
        }
        let subscription = &self.table[slot];
        let Subscription {
            pending,
            ending,
            weight,
            ..
        } = *subscription;
        if weight.is_large() {
            let caller = &subscription.params.caller.identity;
            if self.deferred.has_had_turn(caller) || self.composing.is_busy(caller, &self.settings)
            {
                return self.defer(slot);
            }
            self.deferred.charge(caller, weight);
        }
        let Some((report, state_tag)) = self.draft(slot, catalog) else {
            return self.consider(slot);
        };
        let (report, rendered) = self.look_up(report);
        let draft = Draft {
            report,
            state_tag,
            pending,
            ending,
        };
        match rendered {
            Some(rendered) => self.send(slot, hop, Ready::new(draft, rendered, self.now)),
            None => self.await_body(slot, draft),
        }
    }

    /// The report and its SIP-ETag. `None` if there is nothing to tell, or if the record must be saved first.
    fn draft(&mut self, slot: Slot, catalog: &Catalog) -> Option<(Report, u64)> {
        self.table.freshen(slot, catalog, &self.settings);
        let touched = self.table.touched.remove(&slot);
        let room = self.room(&self.table[slot]);
        let subscription = &mut self.table[slot];
        let (pending, ending) = (subscription.pending, subscription.ending);
        let saved_ahead = std::mem::take(&mut subscription.keeping.saved_ahead);
        let mut difference = compare(
            subscription,
            catalog,
            touched.as_ref(),
            saved_ahead && ending.is_none(),
        );
        let out_of_numbers = subscription.cseq >= subscription.cseq_limit;
        if out_of_numbers || ending.is_none() && difference.reshaped && !saved_ahead {
            if ending.is_none() && subscription.cseq >= CSeq::LIMIT - (1 << 20) {
                self.end(slot, Ending::GivenUp);
                return None;
            }
            (
                subscription.keeping.outdated,
                subscription.keeping.saved_ahead,
            ) = (true, true);
            self.table.touched.extend(touched.map(|keys| (slot, keys)));
            return None;
        }
        subscription.pending = PendingNotify::Changes;
        subscription.keeping.outdated |= difference.forgot;
        let report = report(subscription, &mut difference, pending, room, catalog);
        if subscription.told.documents().len() >= WIDE && !difference.postponed {
            self.table.touched.insert(slot, HashSet::default());
        }
        self.table.set_due(slot, difference.postponed);
        if report.updates.is_empty() && pending == PendingNotify::Changes && ending.is_none() {
            self.table[slot].policy_changed = false;
            return None;
        }
        Some((report, difference.state_tag))
    }

    fn room(&self, subscription: &Subscription) -> Room {
        let Subscription { attempts, hop, .. } = subscription;
        let on_stream = match hop {
            Some(NextHop::Connection(_)) => true,
            Some(NextHop::Address(target)) => target.transport.is_stream(),
            Some(NextHop::Name(host)) => host.transport.is_some_and(Transport::is_stream),
            None => false,
        };
        let total = self.settings.body_room();
        let found = attempts.body_room.map_or(total, |room| room.get() as usize);
        let caller = &subscription.params.caller.identity;
        Room {
            inline_content: match (attempts.brief, on_stream) {
                (true, _) => 0,
                (_, true) => STREAM_ROOM.min(total),
                (_, false) => DATAGRAM_ROOM.min(total),
            },
            referred_content: self.composing.referred_room(caller, &self.settings),
            inline_body: found.min(self.settings.message_room()),
            total,
        }
    }

    /// Goes on with a report of which the subscriber has just been told a part.
    pub(super) fn tell_rest(&mut self, slot: Slot, mut ready: Ready) {
        let is_current = !self.table.is_due(slot);
        let subscription = &mut self.table[slot];
        // The parts of a report are not `min_interval` apart.
        subscription.last_change_notify = Timestamp::default();
        if std::mem::take(&mut ready.draft.pending) != PendingNotify::Changes {
            subscription.told.owe(ready.rest());
        }
        let terms = &subscription.params.terms;
        let undisturbed = subscription.pending == PendingNotify::Changes
            && subscription.ending == ready.draft.ending
            && subscription.keeping.saves == 0
            && !subscription.keeping.leaving
            && subscription.cseq < subscription.cseq_limit
            && !terms.silenced
            && terms.max_rate.is_none();
        ready.part += 1;
        if undisturbed && ready.part < ready.rendered.parts.len() {
            if is_current {
                ready.current_at = self.now;
            }
            self.enqueue(slot, Some(Box::new(ready)), false);
        } else {
            self.withdraw(slot, &ready.draft);
            self.consider(slot);
        }
    }
}

fn compare(
    subscription: &mut Subscription,
    catalog: &Catalog,
    touched: Option<&HashSet<DocumentKey>>,
    saved_ahead: bool,
) -> Difference {
    let Subscription {
        params,
        told,
        pending,
        ..
    } = subscription;
    let restate = matches!(pending, PendingNotify::Answer | PendingNotify::Restatement);
    told.keep_only(&params.watch);
    told.compare(&Inquiry {
        watch: &params.watch,
        caller: &params.caller,
        catalog,
        restate,
        newcomers: if saved_ahead {
            Newcomers::Postpone
        } else {
            Newcomers::Include
        },
        touched: touched.filter(|_| !restate),
    })
}

fn report(
    subscription: &Subscription,
    difference: &mut Difference,
    pending: PendingNotify,
    room: Room,
    catalog: &Catalog,
) -> Report {
    let Subscription { params, ending, .. } = subscription;
    let terms = &params.terms;
    let mut updates = std::mem::take(&mut difference.updates);
    let mute = terms.silenced || ending.is_some_and(|ending| ending != Ending::Expired);
    if mute {
        updates.clear();
    }
    // TS 24.484 A.2.3 step 7: the reference that later NOTIFYs build on has both ETags alike.
    let reference_state = params.watch.direct.is_some()
        && pending == PendingNotify::Answer
        && subscription.state_tag.is_none()
        && !subscription.keeping.inherited;
    for update in &mut updates {
        let Some(now) = &update.now else { continue };
        if reference_state {
            update.previous.get_or_insert(now.etag);
        }
        // A version on the way that the subscriber had no right to see must not be patched through.
        update.base.take_if(|&mut base| match terms.mode {
            DiffMode::NoPatching => true,
            DiffMode::XcapPatching => {
                subscription.policy_changed || !catalog.could_read_since(now, base, &params.caller)
            }
            DiffMode::Aggregate => false,
        });
    }
    let full_state = !mute && matches!(pending, PendingNotify::Answer | PendingNotify::Restatement);
    Report {
        mode: terms.mode,
        reference: if updates.is_empty() && !full_state {
            Reference::Never
        } else {
            terms.reference
        },
        room,
        full_state,
        updates,
    }
}
