//! Answers a question a few subscriptions at a time, between the notifier's other work.

use super::{
    describe,
    lost::{Losses, Lost},
    model::{Answer, BehindReason, Subject, SubscriptionQuery},
};
use crate::{
    notifier::{
        subscriptions::{Ending, Phase, Slot, Subscription, Table},
        watch::Certainty,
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

/// What an answer draws on besides the subscriptions.
pub(crate) struct Sources<'a> {
    pub(crate) catalog: &'a Catalog,
    /// The version of a document that somebody last read over HTTP.
    pub(crate) fetched: &'a dyn Fn(&Identity, &DocumentKey) -> Option<Version>,
}

/// A question on its way through the table.
pub(crate) struct QueryScan {
    question: SubscriptionQuery,
    next: u32,
    answer: Answer,
    termination: Option<(Slot, Ending)>,
}

impl QueryScan {
    pub(crate) fn new(mut question: SubscriptionQuery) -> Self {
        if let Subject::Matching { text, .. } = &mut question.subject {
            text.make_ascii_lowercase();
        }
        Self {
            question,
            next: 0,
            termination: None,
            answer: Answer {
                nodes: 1,
                ..Answer::default()
            },
        }
    }

    pub(crate) fn into_answer(self) -> Answer {
        self.answer
    }

    fn count(
        &mut self,
        subscription: &Subscription,
        behind: Option<BehindReason>,
        list: bool,
        catalog: &Catalog,
    ) {
        let answer = &mut self.answer;
        answer.total += 1;
        answer.servers += u64::from(subscription.is_server);
        if let Some(reason) = behind {
            *answer.behind.entry(reason).or_default() += 1;
        }
        if list && Some(subscription.id) > self.question.after {
            let rows = &mut answer.subscriptions;
            let place = rows.partition_point(|row| row.id < subscription.id);
            answer.more |= rows.len() >= self.question.limit;
            if place < self.question.limit {
                rows.insert(
                    place,
                    describe::row(subscription, behind, &self.question.viewer, catalog),
                );
                rows.truncate(self.question.limit);
            }
        }
    }

    /// The subscription that the last step found to terminate.
    pub(in crate::notifier) fn take_termination(&mut self) -> Option<(Slot, Ending)> {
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
        if let Subject::One(id) | Subject::End { id, .. } = self.question.subject {
            if let Some(slot) = table.find(id) {
                self.examine(table, slot, marked, sources);
            } else if matches!(self.question.subject, Subject::One(_))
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
        for row in &mut self.answer.subscriptions {
            row.expires = offset.to_wall(row.expires);
            row.last_notify = row.last_notify.map(|at| offset.to_wall(at));
        }
        true
    }

    /// `None` unless the viewer administers the subscriber.
    fn subscriber<'a>(&self, of: &'a Subscription, catalog: &Catalog) -> Option<&'a Identity> {
        let identity = of.params.caller.identity.as_ref();
        identity.filter(|identity| catalog.policy().oversees(&self.question.viewer, identity))
    }

    fn examine_lost(&mut self, table: &Table, lost: Option<&Lost>, catalog: &Catalog) {
        if let (Subject::Rollout { key, version }, Some(lost)) = (&self.question.subject, lost)
            && *version <= lost.version
            && let Some(subscriber) = self.subscriber(&lost.subscription, catalog)
            && table.held_by(subscriber).count <= lost.others
            && progress(&lost.subscription, false, key, *version, catalog)
                .is_some_and(|progress| !progress.acknowledged)
        {
            self.count(&lost.subscription, Some(BehindReason::Lost), true, catalog);
        }
    }

    fn examine(&mut self, table: &Table, slot: Slot, marked: Version, sources: &Sources<'_>) {
        let Some(subscription) = table.get(slot).filter(|s| s.ending.is_none()) else {
            return;
        };
        let (settled, catalog) = (table.is_settled(slot), sources.catalog);
        let Some(subscriber) = self.subscriber(subscription, catalog) else {
            return;
        };
        let behind = (!settled).then(|| describe::reason(subscription));
        match &self.question.subject {
            Subject::Matching { text, only_behind } => {
                if !(settled && *only_behind) && describe::mentions(subscription, text) {
                    self.count(subscription, behind, true, catalog);
                }
            }
            Subject::One(_) => self.count(subscription, behind, true, catalog),
            &Subject::End { may_return, .. } => {
                self.count(subscription, behind, true, catalog);
                self.termination = match may_return {
                    true => Some((slot, Ending::Deactivated)),
                    false => Some((slot, Ending::Rejected)),
                };
            }
            &Subject::Rollout { ref key, version } => {
                let current = settled && version <= marked && !subscription.params.terms.silenced;
                let Some(progress) = progress(subscription, current, key, version, catalog) else {
                    return;
                };
                let fetched = (sources.fetched)(subscriber, key) >= Some(version);
                self.answer.told += u64::from(progress.told);
                self.answer.acknowledged += u64::from(progress.acknowledged);
                self.answer.fetched += u64::from(fetched);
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
        .told
        .documents()
        .iter()
        .find(|known| known.seen.source == *key);
    if current {
        return held.map(|_| Progress {
            acknowledged: true,
            told: true,
        });
    }
    let now = sight(subscription, key, catalog);
    let held = held.filter(|known| known.certainty != Certainty::Untold);
    if now.is_none() && held.is_none() {
        return None;
    }
    // A view may be just as it was before the version, and then there is nothing to tell.
    let acknowledged = held.is_some_and(|known| {
        known.certainty == Certainty::Told
            && (known.seen.version >= version
                || now.as_ref().is_some_and(|now| now.etag == known.seen.etag))
    });
    let under_way = matches!(&subscription.phase, Phase::InFlight(flight)
    if flight.ready.updates().iter().any(|update| match &update.now {
        Some(seen) => seen.source == *key && seen.version >= version,
        None => held.is_some_and(|known| known.seen.name == update.name),
    }));
    Some(Progress {
        acknowledged,
        told: acknowledged || under_way,
    })
}

/// How the subscriber would be told of the document now.
fn sight(
    subscription: &Subscription,
    key: &DocumentKey,
    catalog: &Catalog,
) -> Option<VisibleDocument> {
    let caller = &subscription.params.caller;
    let from_key = |seen: &VisibleDocument| seen.source == *key;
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
