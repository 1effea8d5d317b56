//! Answers a question a few subscriptions at a time, between the notifier's other work.

use super::{Answer, BehindReason, Subject, SubscriptionQuery, describe};
use crate::{
    notifier::{
        Notifier,
        state::{
            subscription::{Ending, Phase, Subscription},
            table::Slot,
            told::Certainty,
        },
    },
    sip::identity::Identity,
    usage::{Catalog, VisibleDocument},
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
}

impl QueryScan {
    pub(crate) fn new(mut question: SubscriptionQuery) -> Self {
        if let Subject::Matching { text, .. } = &mut question.subject {
            text.make_ascii_lowercase();
        }
        Self {
            question,
            next: 0,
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
}

/// How far a version has got with one subscriber.
struct Progress {
    acknowledged: bool,
    told: bool,
}

impl Notifier {
    /// True once the answer is complete.
    pub(crate) fn run_query(&mut self, scan: &mut QueryScan, sources: &Sources<'_>) -> bool {
        let slots = match scan.question.subject {
            Subject::One(id) | Subject::End { id, .. } => {
                self.table.find(id).map_or(0..0, |slot| slot.0..slot.0 + 1)
            }
            _ => scan.next..scan.next + STEP,
        };
        if let (Subject::One(id), true) = (&scan.question.subject, slots.is_empty()) {
            let lost = self
                .losses
                .0
                .iter()
                .map(|lost| &lost.subscription)
                .find(|lost| lost.id == *id);
            let may_see = |subscriber| {
                sources
                    .catalog
                    .policy()
                    .oversees(&scan.question.viewer, subscriber)
            };
            if let Some(lost) =
                lost.filter(|lost| lost.params.caller.identity.as_ref().is_some_and(may_see))
            {
                scan.count(lost, Some(BehindReason::Lost), true, sources.catalog);
            }
        }
        scan.next = slots.end;
        let whole_table = slots.len() > 1;
        for slot in slots {
            // Those who were lost are counted as if they followed the last slot.
            match (slot as usize).checked_sub(self.table.slots()) {
                None => self.examine(Slot(slot), scan, sources),
                Some(place) => self.examine_lost(place, scan, sources.catalog),
            }
        }
        let done = !whole_table || scan.next as usize >= self.table.slots() + self.losses.0.len();
        if done {
            let offset = self.wall_clock.offset;
            for row in &mut scan.answer.subscriptions {
                row.expires = offset.to_wall(row.expires);
                row.last_notify = row.last_notify.map(|at| offset.to_wall(at));
            }
        }
        done
    }

    fn examine_lost(&self, place: usize, scan: &mut QueryScan, catalog: &Catalog) {
        let (Subject::Rollout { key, version }, Some(lost)) =
            (&scan.question.subject, self.losses.0.get(place))
        else {
            return;
        };
        let Some(subscriber) = &lost.subscription.params.caller.identity else {
            return;
        };
        if *version <= lost.version
            && self.table.held_by(subscriber).count <= lost.others
            && catalog.policy().oversees(&scan.question.viewer, subscriber)
            && progress(&lost.subscription, false, key, *version, catalog)
                .is_some_and(|progress| !progress.acknowledged)
        {
            scan.count(&lost.subscription, Some(BehindReason::Lost), true, catalog);
        }
    }

    fn examine(&mut self, slot: Slot, scan: &mut QueryScan, sources: &Sources<'_>) {
        let Some(subscription) = self.table.get(slot).filter(|s| s.ending.is_none()) else {
            return;
        };
        let Some(subscriber) = &subscription.params.caller.identity else {
            return;
        };
        if !sources
            .catalog
            .policy()
            .oversees(&scan.question.viewer, subscriber)
        {
            return;
        }
        let settled = self.table.is_settled(slot);
        let behind = (!settled).then(|| describe::reason(subscription));
        match &scan.question.subject {
            Subject::Matching { text, only_behind } => {
                if !(settled && *only_behind) && describe::mentions(subscription, text) {
                    scan.count(subscription, behind, true, sources.catalog);
                }
            }
            Subject::One(_) => scan.count(subscription, behind, true, sources.catalog),
            &Subject::End { may_return, .. } => {
                scan.count(subscription, behind, true, sources.catalog);
                self.end(
                    slot,
                    if may_return {
                        Ending::Deactivated
                    } else {
                        Ending::Rejected
                    },
                );
            }
            Subject::Rollout { key, version } => {
                let current = settled
                    && *version <= self.ownership.version()
                    && !subscription.params.terms.silenced;
                let Some(progress) =
                    progress(subscription, current, key, *version, sources.catalog)
                else {
                    return;
                };
                let fetched =
                    (sources.fetched)(subscriber, key).is_some_and(|read| read >= *version);
                scan.answer.told += u64::from(progress.told);
                scan.answer.acknowledged += u64::from(progress.acknowledged);
                scan.answer.fetched += u64::from(fetched);
                let behind = (!progress.acknowledged).then(|| describe::reason(subscription));
                scan.count(subscription, behind, behind.is_some(), sources.catalog);
            }
        }
    }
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
