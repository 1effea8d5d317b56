//! Takes subscriptions over from the store, and gives them up to other nodes.

use std::time::Duration;

use super::{
    Held,
    record::{self, Restored},
};
use crate::{
    notifier::{
        Notifier,
        inbound::Subscribe,
        state::{
            subscription::{PendingNotify, Phase, Subscription},
            table::Slot,
            told::{Inquiry, Newcomers, Told},
        },
    },
    records::SubscriptionId,
    usage::Catalog,
    xcap::Version,
};

/// Refreshes that may wait for their subscriptions to arrive, in all and for one.
const MAX_CLAIMS: usize = 16_384;
const MAX_WAITING: usize = 4;
/// How long a NOTIFY under way may delay a refresh at another node.
const LAST_CHANCE: Duration = Duration::from_secs(1);

impl Notifier {
    pub(in crate::notifier) fn restore(&mut self, restored: Restored, catalog: &Catalog) {
        let Restored {
            mut subscription,
            epoch,
            settled_at,
            acknowledged,
        } = restored;
        if self.journal.is_releasing(subscription.id) {
            // The release will yet put it up for claiming, and it must not have two holders.
            return;
        }
        if let Some(slot) = self.table.find(subscription.id) {
            // A claim has moved the record of one that was here all along.
            self.table[slot].keeping.outdated = true;
            return self.table.mark(slot);
        }
        self.ownership
            .shards
            .entry(subscription.shard)
            .or_insert(Held {
                epoch,
                complete: false,
            });
        let Subscription {
            params,
            told,
            keeping,
            pending,
            ..
        } = &mut subscription;
        record::convert_times(params, |at| self.wall_clock.offset.to_steady(at));
        let (watch, caller) = (&mut params.watch, &params.caller);
        watch.share(catalog, &mut self.table.pool);
        watch.renew(caller, catalog, &mut self.table.pool);
        told.keep_only(watch);
        let inquiry = Inquiry {
            watch,
            caller,
            catalog,
            restate: false,
            newcomers: Newcomers::Include,
            touched: None,
        };
        let settled = !keeping.outdated
            && settled_at.is_some_and(|version| told.recognise(&inquiry, version));
        // RFC 5839 §6.3: the refresh that brought it here may get 204, and then no NOTIFY may follow.
        let is_current = settled || acknowledged && recognise_etags(told, &inquiry);
        if !is_current {
            *pending = PendingNotify::Restatement;
            told.share_names(catalog);
        }
        let slot = self.table.insert(subscription, catalog, &self.settings);
        if settled {
            self.table.settle(slot);
        } else {
            self.table.mark(slot);
        }
    }

    /// Gives the request back, unless it must wait for its subscription to be fetched.
    pub(in crate::notifier) fn claim_if_foreign(
        &mut self,
        subscribe: Box<Subscribe>,
    ) -> Option<Box<Subscribe>> {
        let here = |id| {
            self.table
                .find(id)
                .is_some_and(|slot| !self.table[slot].keeping.leaving)
        };
        let foreign = |&id: &_| self.ownership.shared && subscribe.verdict.is_ok() && !here(id);
        let Some(id) = subscribe.id.filter(foreign) else {
            return Some(subscribe);
        };
        // A claim would cross with the release, and leave it with two holders.
        let leaving = self.table.find(id).is_some();
        let ownership = &mut self.ownership;
        let waiting = ownership.claiming.get(&id).map_or(0, Vec::len);
        if leaving
            || !ownership.can_save(self.now)
            || ownership.claiming.len() >= MAX_CLAIMS
            || waiting >= MAX_WAITING
        {
            let refusal = self.store_unavailable();
            self.refuse(&subscribe.incoming, &refusal);
            return None;
        }
        if waiting == 0 {
            self.journal.claim(id);
        }
        self.transactions.begin(subscribe.incoming.key);
        ownership.claiming.entry(id).or_default().push(*subscribe);
        None
    }

    /// Unless the claim is `settled`, nobody knows whether the subscription exists.
    pub(in crate::notifier) fn on_claimed(
        &mut self,
        id: SubscriptionId,
        settled: bool,
        catalog: &Catalog,
    ) {
        for subscribe in self.ownership.claiming.remove(&id).unwrap_or_default() {
            self.transactions.forget(subscribe.incoming.key);
            if settled {
                self.admit(subscribe, catalog);
            } else {
                let refusal = self.store_unavailable();
                self.refuse(&subscribe.incoming, &refusal);
            }
        }
    }

    pub(in crate::notifier) fn on_hand_over(&mut self, id: SubscriptionId) {
        let Some(slot) = self.table.find(id) else {
            return;
        };
        if self.ownership.claiming.contains_key(&id) {
            // Our own claim would cross with the release. The other node asks again.
            return;
        }
        self.interrupt(slot, false);
        let subscription = &mut self.table[slot];
        subscription.keeping.leaving = true;
        if let Phase::InFlight(flight) = &mut subscription.phase {
            flight.timers.give_up_by(self.now + LAST_CHANCE);
            self.timers.set(flight.timers.deadline(), slot);
        }
        self.consider(slot);
    }

    pub(in crate::notifier) fn release(&mut self, slot: Slot) {
        let mut subscription = self.table.remove(slot);
        let record = record::encode(&mut subscription, None, self.wall_clock.offset);
        self.journal.release(subscription.id, record);
    }
}

/// True if the ETags on record are the current ones, which the subscriber is then known to hold.
fn recognise_etags(told: &mut Told, inquiry: &Inquiry<'_>) -> bool {
    let mut current = told.clone();
    let same = current.recognise(inquiry, Version(u64::MAX))
        && (told.documents().iter().zip(current.documents()))
            .all(|(a, b)| a.seen.etag == b.seen.etag);
    if same {
        *told = current;
    }
    same
}
