//! Gets each distinct body made once, and keeps subscribers waiting for it out of the way.

use std::{
    collections::VecDeque,
    sync::{Arc, Weak},
    time::Duration,
};

use foldhash::HashMap;

use crate::{
    notifier::{
        Notifier, Output, Rendered, Report, Settings,
        fairness::CallerKey,
        state::{
            subscription::{Draft, Phase, Ready},
            table::Slot,
            told::Update,
        },
    },
    util::time::Timestamp,
};

/// Bodies being made at once.
const MAX_JOBS: usize = 64;
/// Finished bodies are kept for the rest of a fan-out, within these bounds.
const KEEP_FOR: Duration = Duration::from_secs(5);
const MAX_KEPT: usize = 1024;
const MAX_KEPT_BYTES: usize = 16 << 20;
const RETRY: Duration = Duration::from_secs(1);
/// Bodies up to this size count against nobody: the limit on subscriptions bounds their sum.
const SMALL_BODY: usize = 16 << 10;

struct Job {
    /// `None` for a listed server, which has no account.
    payer: Option<CallerKey>,
    waiting: Vec<Slot>,
}

/// The bodies that have been made for one caller.
#[derive(Default)]
struct Account {
    has_job: bool,
    /// A body stays in memory until each NOTIFY that carries it has been answered.
    in_memory: Vec<Weak<Rendered>>,
    /// The sizes of those behind a URL, and until when.
    in_store: Vec<(usize, Timestamp)>,
}

impl Account {
    /// True if anything is left.
    fn expire(&mut self, now: Timestamp) -> bool {
        self.in_memory.retain(|body| body.strong_count() > 0);
        self.in_store.retain(|&(_, until)| now < until);
        self.has_job || !self.in_memory.is_empty() || !self.in_store.is_empty()
    }
}

#[derive(Default)]
pub(crate) struct Composing {
    /// The last that was made on the spot: in a fan-out, the next is the same.
    last: Option<(Arc<Report>, Arc<Rendered>)>,
    jobs: HashMap<Arc<Report>, Job>,
    accounts: HashMap<CallerKey, Account>,
    accounts_expire: Timestamp,
    kept: HashMap<Arc<Report>, (Arc<Rendered>, Timestamp)>,
    by_age: VecDeque<(Timestamp, Arc<Report>, usize)>,
    kept_bytes: usize,
}

impl Composing {
    pub(crate) fn deadline(&self) -> Option<Timestamp> {
        self.by_age.front().map(|&(until, ..)| until)
    }

    pub(crate) fn expire(&mut self, now: Timestamp) {
        loop {
            let crowded = self.by_age.len() > MAX_KEPT || self.kept_bytes > MAX_KEPT_BYTES;
            let Some((_, report, size)) = self
                .by_age
                .pop_front_if(|(until, ..)| crowded || *until <= now)
            else {
                break;
            };
            self.kept.remove(&report);
            self.kept_bytes -= size;
        }
        if self.accounts_expire <= now {
            self.accounts.retain(|_, account| account.expire(now));
            self.accounts_expire = now + KEEP_FOR;
        }
    }

    /// A caller has one body made at a time, and none while too many await their answers.
    pub(super) fn is_busy(&self, caller: &CallerKey, settings: &Settings) -> bool {
        self.accounts.get(caller).is_some_and(|account| {
            let held = account.in_memory.iter().filter_map(Weak::upgrade);
            account.has_job || held.map(|body| body.size()).sum::<usize>() > settings.body_room()
        })
    }

    /// The room for content behind a URL, which shrinks once the caller has filled its share.
    pub(super) fn referred_room(&self, caller: &CallerKey, settings: &Settings) -> usize {
        let stored = self.accounts.get(caller).map_or(0, |account| {
            account.in_store.iter().map(|&(size, _)| size as u64).sum()
        });
        match stored < settings.max_bytes_per_identity.0 {
            true => settings.body_room(),
            false => SMALL_BODY,
        }
    }

    fn keep(&mut self, report: &Arc<Report>, rendered: &Arc<Rendered>, now: Timestamp) {
        let usable_until = now + rendered.reusable_for.min(KEEP_FOR);
        let size = rendered.size() + report.updates.len() * size_of::<Update>();
        self.kept_bytes += size;
        self.kept
            .insert(report.clone(), (rendered.clone(), usable_until));
        self.by_age
            .push_back((now + KEEP_FOR, report.clone(), size));
    }

    fn close_job(&mut self, payer: &CallerKey, body: Option<&Arc<Rendered>>, until: Timestamp) {
        let Some(account) = self.accounts.get_mut(payer) else {
            return;
        };
        account.has_job = false;
        if let Some(body) = body {
            if body.size() > SMALL_BODY {
                account.in_memory.push(Arc::downgrade(body));
            }
            if body.referred_size() > SMALL_BODY {
                account.in_store.push((body.referred_size(), until));
            }
        }
        if account.in_memory.is_empty() && account.in_store.is_empty() {
            self.accounts.remove(payer);
        }
    }
}

impl Notifier {
    /// The shared copy of a report, and its body if that is to hand.
    pub(super) fn look_up(&mut self, report: Report) -> (Arc<Report>, Option<Arc<Rendered>>) {
        let composing = &mut self.composing;
        if let Some((last, rendered)) = composing.last.as_ref().filter(|(last, _)| **last == report)
        {
            return (last.clone(), Some(rendered.clone()));
        }
        if let Some(rendered) = report.render_quickly(&self.root) {
            let (report, rendered) = composing.last.insert((report.into(), rendered.into()));
            return (report.clone(), Some(rendered.clone()));
        }
        match composing.kept.get_key_value(&report) {
            Some((report, (rendered, until))) if self.now < *until => {
                (report.clone(), Some(rendered.clone()))
            }
            _ => (
                composing
                    .jobs
                    .get_key_value(&report)
                    .map_or_else(|| report.into(), |(job, _)| job.clone()),
                None,
            ),
        }
    }

    pub(super) fn await_body(&mut self, slot: Slot, draft: Draft) {
        let (composing, subscription) = (&mut self.composing, &self.table[slot]);
        let caller = &subscription.params.caller.identity;
        if let Some(job) = composing.jobs.get_mut(&draft.report) {
            job.waiting.push(slot);
        } else if composing.jobs.len() < MAX_JOBS && !composing.is_busy(caller, &self.settings) {
            let payer = (!subscription.is_server).then(|| caller.clone());
            if let Some(payer) = &payer {
                composing.accounts.entry(payer.clone()).or_default().has_job = true;
            }
            let waiting = vec![slot];
            (composing.jobs).insert(draft.report.clone(), Job { payer, waiting });
            self.outputs
                .push_back(Output::Compose(draft.report.clone(), caller.clone()));
        } else {
            self.withdraw(slot, &draft);
            return self.defer(slot);
        }
        self.table[slot].phase = Phase::Composing(Some(Box::new(draft)));
    }

    pub(in crate::notifier) fn on_composed(
        &mut self,
        report: &Arc<Report>,
        rendered: Option<Rendered>,
    ) {
        let Some(Job { payer, waiting }) = self.composing.jobs.remove(report) else {
            return;
        };
        let rendered = rendered.map(Arc::new);
        if let Some(rendered) = &rendered {
            self.composing.keep(report, rendered, self.now);
        }
        if let Some(payer) = &payer {
            let until = self.now + self.settings.indirection_lifetime;
            self.composing.close_job(payer, rendered.as_ref(), until);
        }
        // Each goes to the front of its queue, so the last must go first.
        for slot in waiting.into_iter().rev() {
            let Some(Phase::Composing(held)) = self.table.get_mut(slot).map(|s| &mut s.phase)
            else {
                continue;
            };
            let Some(draft) = held.take_if(|draft| Arc::ptr_eq(&draft.report, report)) else {
                continue;
            };
            match &rendered {
                Some(rendered) => {
                    let ready = Ready::new(*draft, rendered.clone(), self.now);
                    self.enqueue(slot, Some(Box::new(ready)), true);
                }
                None => {
                    self.withdraw(slot, &draft);
                    self.wait(slot, self.now + RETRY);
                }
            }
        }
    }

    /// Sets a subscription aside until it is its caller's turn, and the composer has room.
    pub(super) fn defer(&mut self, slot: Slot) {
        let subscription = &mut self.table[slot];
        subscription.phase = Phase::Composing(None);
        let caller = &subscription.params.caller.identity;
        self.deferred.push(caller, slot, subscription.weight);
    }

    pub(in crate::notifier) fn can_resume_deferred(&self) -> bool {
        self.composing.jobs.len() < MAX_JOBS
            && (self.deferred).has_work(|caller| self.composing.is_busy(caller, &self.settings))
    }

    pub(in crate::notifier) fn resume_deferred(&mut self) {
        let room = MAX_JOBS - self.composing.jobs.len();
        for _ in 0..self.deferred.callers().min(room) {
            let is_busy = |caller: &_| self.composing.is_busy(caller, &self.settings);
            if let Some(slot) = self.deferred.pop(is_busy)
                && (self.table.get(slot)).is_some_and(|s| matches!(s.phase, Phase::Composing(None)))
            {
                self.enqueue(slot, None, true);
            }
        }
    }
}
