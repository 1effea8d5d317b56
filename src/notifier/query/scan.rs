//! Runs a query a few subscriptions at a time, between the notifier's other work.

use super::{
    describe,
    lost::{Losses, Lost},
    model::{BehindReason, QueryResult, Subject, SubscriptionQuery},
};
use crate::{
    notifier::{
        subscriptions::{Phase, Slot, Subscription, Table, Termination},
        watch::NotifyStatus,
    },
    sip::identity::Identity,
    usage::{Catalog, VisibleDocument},
    util::time::ClockOffset,
    xcap::{
        Version,
        uri::{DocumentKey, Resource},
    },
};

/// About a fifth of a millisecond.
const STEP: u32 = 1024;

/// What a result draws on besides the subscriptions.
pub(crate) struct Sources<'a> {
    pub(crate) catalog: &'a Catalog,
    /// The version of a document that somebody last read over HTTP.
    pub(crate) fetched: &'a dyn Fn(&Identity, &DocumentKey) -> Option<Version>,
}

/// A query on its way through the table.
pub(crate) struct QueryScan {
    query: SubscriptionQuery,
    next: u32,
    result: QueryResult,
    termination: Option<(Slot, Termination)>,
}

impl QueryScan {
    pub(crate) fn new(mut query: SubscriptionQuery) -> Self {
        if let Subject::Matching { text, .. } = &mut query.subject {
            text.make_ascii_lowercase();
        }
        Self {
            query,
            next: 0,
            termination: None,
            result: QueryResult {
                nodes: 1,
                ..QueryResult::default()
            },
        }
    }

    pub(crate) fn into_result(self) -> QueryResult {
        self.result
    }

    fn count(
        &mut self,
        subscription: &Subscription,
        behind: Option<BehindReason>,
        list: bool,
        catalog: &Catalog,
    ) {
        let result = &mut self.result;
        result.total += 1;
        result.servers += u64::from(subscription.is_server);
        if let Some(reason) = behind {
            *result.behind.entry(reason).or_default() += 1;
        }
        if list && Some(subscription.id) > self.query.after {
            let rows = &mut result.subscriptions;
            let place = rows.partition_point(|row| row.id < subscription.id);
            result.more |= rows.len() >= self.query.limit;
            if place < self.query.limit {
                rows.insert(
                    place,
                    describe::row(subscription, behind, &self.query.viewer, catalog),
                );
                rows.truncate(self.query.limit);
            }
        }
    }

    /// The subscription that the last step found to terminate.
    pub(in crate::notifier) fn take_termination(&mut self) -> Option<(Slot, Termination)> {
        self.termination.take()
    }

    /// True once the result is complete. Watchers have been marked up to the version `marked`.
    pub(in crate::notifier) fn step(
        &mut self,
        table: &Table,
        losses: &Losses,
        marked: Version,
        offset: ClockOffset,
        sources: &Sources<'_>,
    ) -> bool {
        let catalog = sources.catalog;
        if let Subject::One(id) | Subject::End { id, .. } = self.query.subject {
            if let Some(slot) = table.find(id) {
                self.examine(table, slot, marked, sources);
            } else if matches!(self.query.subject, Subject::One(_))
                && let Some(lost) = losses.0.iter().find(|lost| lost.subscription.id == id)
                && self.subscriber(&lost.subscription, catalog).is_some()
            {
                self.count(&lost.subscription, Some(BehindReason::Lost), true, catalog);
            }
        } else {
            for slot in self.next..self.next + STEP {
                // Those who were lost are counted as if they followed the last slot.
                match (slot as usize).checked_sub(table.slots()) {
                    None => self.examine(table, Slot(slot), marked, sources),
                    Some(place) => self.examine_lost(table, losses.0.get(place), catalog),
                }
            }
            self.next += STEP;
            if (self.next as usize) < table.slots() + losses.0.len() {
                return false;
            }
        }
        for row in &mut self.result.subscriptions {
            row.expires = offset.to_wall(row.expires);
            row.last_notify = row.last_notify.map(|at| offset.to_wall(at));
        }
        true
    }

    /// `None` unless the viewer administers the subscriber.
    fn subscriber<'a>(&self, of: &'a Subscription, catalog: &Catalog) -> Option<&'a Identity> {
        let identity = of.identity();
        identity.filter(|identity| catalog.policy().oversees(&self.query.viewer, identity))
    }

    fn examine_lost(&mut self, table: &Table, lost: Option<&Lost>, catalog: &Catalog) {
        if let (Subject::Rollout { key, version }, Some(lost)) = (&self.query.subject, lost)
            && *version <= lost.version
            && let Some(subscriber) = self.subscriber(&lost.subscription, catalog)
            && table.totals(subscriber).count <= lost.others
            && progress(&lost.subscription, false, key, *version, catalog)
                .is_some_and(|progress| !progress.acknowledged)
        {
            self.count(&lost.subscription, Some(BehindReason::Lost), true, catalog);
        }
    }

    fn examine(&mut self, table: &Table, slot: Slot, marked: Version, sources: &Sources<'_>) {
        let Some(subscription) = table.get(slot).filter(|s| s.termination.is_none()) else {
            return;
        };
        let (synced, catalog) = (table.is_synced(slot), sources.catalog);
        let Some(subscriber) = self.subscriber(subscription, catalog) else {
            return;
        };
        let behind = (!synced).then(|| describe::reason(subscription));
        match &self.query.subject {
            Subject::Matching { text, only_behind } => {
                if !(synced && *only_behind) && describe::mentions(subscription, text) {
                    self.count(subscription, behind, true, catalog);
                }
            }
            Subject::One(_) => self.count(subscription, behind, true, catalog),
            &Subject::End { may_return, .. } => {
                self.count(subscription, behind, true, catalog);
                self.termination = match may_return {
                    true => Some((slot, Termination::Deactivated)),
                    false => Some((slot, Termination::Rejected)),
                };
            }
            &Subject::Rollout { ref key, version } => {
                let current =
                    synced && version <= marked && !subscription.params.options.suppressed;
                let Some(progress) = progress(subscription, current, key, version, catalog) else {
                    return;
                };
                let fetched = (sources.fetched)(subscriber, key) >= Some(version);
                self.result.told += u64::from(progress.told);
                self.result.acknowledged += u64::from(progress.acknowledged);
                self.result.fetched += u64::from(fetched);
                let behind = (!progress.acknowledged).then(|| describe::reason(subscription));
                self.count(subscription, behind, behind.is_some(), catalog);
            }
        }
    }
}

/// How far a version has got with one subscriber.
struct Progress {
    acknowledged: bool,
    told: bool,
}

/// `None` if the document is nothing to this subscriber. If it is `current`, it holds all it may.
fn progress(
    subscription: &Subscription,
    current: bool,
    key: &DocumentKey,
    version: Version,
    catalog: &Catalog,
) -> Option<Progress> {
    let held = subscription
        .notified
        .documents()
        .iter()
        .find(|notified| notified.document.source == *key);
    if current {
        return held.map(|_| Progress {
            acknowledged: true,
            told: true,
        });
    }
    let now = visible_now(subscription, key, catalog);
    let held = held.filter(|notified| notified.status != NotifyStatus::Unsent);
    if now.is_none() && held.is_none() {
        return None;
    }
    // A view may be just as it was before the version, and then there is nothing to report.
    let acknowledged = held.is_some_and(|notified| {
        notified.status == NotifyStatus::Acknowledged
            && (notified.document.version >= version
                || now
                    .as_ref()
                    .is_some_and(|now| now.etag == notified.document.etag))
    });
    let in_flight = matches!(&subscription.phase, Phase::InFlight(sent)
    if sent.ready.updates().iter().any(|update| match &update.now {
        Some(document) => document.source == *key && document.version >= version,
        None => held.is_some_and(|notified| notified.document.name == update.name),
    }));
    Some(Progress {
        acknowledged,
        told: acknowledged || in_flight,
    })
}

/// How the subscriber would see the document now.
fn visible_now(
    subscription: &Subscription,
    key: &DocumentKey,
    catalog: &Catalog,
) -> Option<VisibleDocument> {
    let caller = &subscription.params.caller;
    let from_key = |document: &VisibleDocument| document.source == *key;
    subscription
        .params
        .watch
        .resources()
        .find_map(|resource| match resource {
            Resource::Document(name) | Resource::Node(name, _) => {
                catalog.see(name, caller).filter(from_key)
            }
            Resource::Collection(collection) if catalog.is_derived(collection) => {
                catalog.list(collection, caller).into_iter().find(from_key)
            }
            Resource::Collection(collection) => catalog.listed(collection, key, caller),
        })
}
