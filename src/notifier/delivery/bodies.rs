//! Gets each distinct body made once, and keeps subscribers waiting for it out of the way.

use std::{
    collections::VecDeque,
    sync::{Arc, Weak},
    time::Duration,
};

use foldhash::HashMap;

use crate::{
    notifier::{
        fairness::CallerKey,
        report::{Rendered, Report, SizeLimits},
        settings::Settings,
        subscriptions::{Slot, Subscription},
        watch::Update,
    },
    sip::flow::{NextHop, Transport},
    util::time::Timestamp,
    xcap::uri::XcapRoot,
};

/// Bodies being made at once.
const MAX_JOBS: usize = 64;
/// Finished bodies are kept for the rest of a fan-out, within these bounds.
const CACHE_TTL: Duration = Duration::from_secs(5);
const MAX_CACHED: usize = 1024;
const MAX_CACHED_BYTES: usize = 16 << 20;
/// A datagram and the usual limit on a stream, less room for the head.
const MAX_DATAGRAM_BODY: usize = 60_000;
const MAX_STREAM_BODY: usize = 240 << 10;
/// Bodies up to this size count against nobody: the limit on subscriptions bounds their sum.
const SMALL_BODY: usize = 16 << 10;

struct Job {
    /// `None` for a listed server, which has no account.
    owner: Option<CallerKey>,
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

pub(crate) struct Bodies {
    settings: Settings,
    root: XcapRoot,
    /// The last that was made on the SIP loop: in a fan-out, the next is the same.
    last: Option<(Arc<Report>, Arc<Rendered>)>,
    jobs: HashMap<Arc<Report>, Job>,
    accounts: HashMap<CallerKey, Account>,
    accounts_expire: Timestamp,
    cache: HashMap<Arc<Report>, (Arc<Rendered>, Timestamp)>,
    by_age: VecDeque<(Timestamp, Arc<Report>, usize)>,
    cached_bytes: usize,
}

impl Bodies {
    pub(crate) fn new(settings: &Settings, root: XcapRoot) -> Self {
        Self {
            settings: settings.clone(),
            root,
            last: None,
            jobs: HashMap::default(),
            accounts: HashMap::default(),
            accounts_expire: Timestamp::default(),
            cache: HashMap::default(),
            by_age: VecDeque::new(),
            cached_bytes: 0,
        }
    }

    pub(super) fn free_jobs(&self) -> usize {
        MAX_JOBS - self.jobs.len()
    }

    /// The shared copy of a report, and its body if that is available at once.
    pub(super) fn look_up(
        &mut self,
        report: Report,
        now: Timestamp,
    ) -> (Arc<Report>, Option<Arc<Rendered>>) {
        if let Some((last, rendered)) = self.last.as_ref().filter(|(last, _)| **last == report) {
            return (last.clone(), Some(rendered.clone()));
        }
        if let Some(rendered) = report.render_inline(&self.root) {
            let (report, rendered) = self.last.insert((report.into(), rendered.into()));
            return (report.clone(), Some(rendered.clone()));
        }
        if let Some((report, (rendered, until))) = self.cache.get_key_value(&report)
            && now < *until
        {
            return (report.clone(), Some(rendered.clone()));
        }
        let shared = self.jobs.get_key_value(&report).map(|(job, _)| job.clone());
        (shared.unwrap_or_else(|| report.into()), None)
    }

    /// Has a subscription wait for a body. True if the job is new; `None` if none can start now.
    pub(crate) fn join_job(
        &mut self,
        report: &Arc<Report>,
        slot: Slot,
        subscription: &Subscription,
    ) -> Option<bool> {
        if let Some(job) = self.jobs.get_mut(report) {
            job.waiting.push(slot);
            return Some(false);
        }
        let caller = &subscription.params.caller.identity;
        if self.free_jobs() == 0 || self.is_busy(caller) {
            return None;
        }
        let (owner, waiting) = (
            (!subscription.is_server).then(|| caller.clone()),
            vec![slot],
        );
        if let Some(owner) = &owner {
            self.accounts.entry(owner.clone()).or_default().has_job = true;
        }
        self.jobs.insert(report.clone(), Job { owner, waiting });
        Some(true)
    }

    /// Ends a job. Returns who waited for it, and the body to share.
    pub(crate) fn on_composed(
        &mut self,
        report: &Arc<Report>,
        rendered: Option<Rendered>,
        now: Timestamp,
    ) -> (Vec<Slot>, Option<Arc<Rendered>>) {
        let Some(Job { owner, waiting }) = self.jobs.remove(report) else {
            return (Vec::new(), None);
        };
        let rendered = rendered.map(Arc::new);
        if let Some(rendered) = &rendered {
            self.keep(report, rendered, now);
        }
        if let Some(owner) = &owner {
            let until = now + self.settings.indirection_lifetime;
            self.close_job(owner, rendered.as_ref(), until);
        }
        (waiting, rendered)
    }

    pub(super) fn size_limits(&self, subscription: &Subscription) -> SizeLimits {
        let Subscription { attempts, hop, .. } = subscription;
        let on_stream = match hop {
            Some(NextHop::Connection(_)) => true,
            Some(NextHop::Address(target)) => target.transport.is_stream(),
            Some(NextHop::Name(host)) => host.transport.is_some_and(Transport::is_stream),
            None => false,
        };
        let total = self.settings.max_body();
        let found = attempts.max_body.map_or(total, |room| room.get() as usize);
        let caller = &subscription.params.caller.identity;
        SizeLimits {
            inline_content: match (attempts.omit_content, on_stream) {
                (true, _) => 0,
                (_, true) => MAX_STREAM_BODY.min(total),
                (_, false) => MAX_DATAGRAM_BODY.min(total),
            },
            referred_content: self.max_indirect_content(caller),
            inline_body: found.min(self.settings.max_message()),
            total,
        }
    }

    pub(crate) fn deadline(&self) -> Option<Timestamp> {
        self.by_age.front().map(|&(until, ..)| until)
    }

    pub(crate) fn expire(&mut self, now: Timestamp) {
        loop {
            let crowded = self.by_age.len() > MAX_CACHED || self.cached_bytes > MAX_CACHED_BYTES;
            let Some((_, report, size)) = self
                .by_age
                .pop_front_if(|(until, ..)| crowded || *until <= now)
            else {
                break;
            };
            self.cache.remove(&report);
            self.cached_bytes -= size;
        }
        if self.accounts_expire <= now {
            self.accounts.retain(|_, account| account.expire(now));
            self.accounts_expire = now + CACHE_TTL;
        }
    }

    /// A caller has one body made at a time, and none while too many await their responses.
    pub(super) fn is_busy(&self, caller: &CallerKey) -> bool {
        self.accounts.get(caller).is_some_and(|account| {
            let held = account.in_memory.iter().filter_map(Weak::upgrade);
            // More than the cache could be holding for it.
            account.has_job || held.map(|body| body.size()).sum::<usize>() > MAX_CACHED_BYTES
        })
    }

    /// The limit on content behind a URL, which shrinks once the caller has filled its share.
    fn max_indirect_content(&self, caller: &CallerKey) -> usize {
        let stored = self.accounts.get(caller).map_or(0, |account| {
            account.in_store.iter().map(|&(size, _)| size as u64).sum()
        });
        match stored < self.settings.max_bytes_per_identity.0 {
            true => self.settings.max_body(),
            false => SMALL_BODY,
        }
    }

    fn keep(&mut self, report: &Arc<Report>, rendered: &Arc<Rendered>, now: Timestamp) {
        let usable_until = now + rendered.reusable_for.min(CACHE_TTL);
        let size = rendered.size() + report.updates.len() * size_of::<Update>();
        self.cached_bytes += size;
        self.cache
            .insert(report.clone(), (rendered.clone(), usable_until));
        self.by_age
            .push_back((now + CACHE_TTL, report.clone(), size));
    }

    fn close_job(&mut self, owner: &CallerKey, body: Option<&Arc<Rendered>>, until: Timestamp) {
        let Some(account) = self.accounts.get_mut(owner) else {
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
            self.accounts.remove(owner);
        }
    }
}
