//! Workers for CPU work, shared fairly between callers.
//!
//! A free worker goes to the caller who has used the least time. No caller holds more than half
//! the workers, so beside one heavy caller another's job starts at once.

use std::{
    collections::{BTreeSet, VecDeque},
    hash::Hash,
    num::NonZero,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
    time::{Duration, Instant},
};

use foldhash::HashMap;
use parking_lot::Mutex;
use tokio::sync::oneshot;

/// Callers with nothing to do whose time is remembered, so that a pause between jobs is no gain.
const MAX_IDLE_CALLERS: usize = 1024;

type Job = Box<dyn FnOnce() + Send>;
/// The hash of a caller's key.
type CallerId = u64;

/// Clones share the workers.
#[derive(Clone)]
pub(crate) struct WorkerPool(Arc<Mutex<FairQueue>>);

#[derive(Debug, thiserror::Error)]
#[error("the worker panicked")]
pub(crate) struct Panicked;

impl Default for WorkerPool {
    /// One worker for each core, since a parsed tree is many times the size of its document.
    fn default() -> Self {
        Self::new(std::thread::available_parallelism().map_or(1, NonZero::get))
    }
}

impl WorkerPool {
    fn new(workers: usize) -> Self {
        let workers = workers.max(2);
        Self(Arc::new(Mutex::new(FairQueue {
            workers,
            per_caller: workers / 2,
            ..FairQueue::default()
        })))
    }

    /// How many jobs of one caller run at once.
    pub(crate) fn per_caller(&self) -> usize {
        self.0.lock().per_caller
    }

    /// Runs `work` after the same caller's earlier jobs have started. Nothing is queued until this
    /// is polled, and a job that has not started is skipped if this is dropped.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        caller: impl Hash,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Panicked> {
        let (reply, result) = oneshot::channel();
        let job = move || {
            if !reply.is_closed() {
                let _ = reply.send(work());
            }
        };
        self.submit(crate::util::keyed_hash(caller), Box::new(job));
        result.await.map_err(|_| Panicked)
    }

    fn submit(&self, caller: CallerId, job: Job) {
        let mut queue = self.0.lock();
        queue.push(caller, job);
        if queue.running < queue.workers
            && let Some(first) = queue.start()
        {
            drop(queue);
            let this = self.clone();
            tokio::task::spawn_blocking(move || this.work(first));
        }
    }

    fn work(&self, first: (CallerId, Job)) {
        let mut next = Some(first);
        while let Some((caller, job)) = next {
            let began = Instant::now();
            // A panic drops the job's reply, which tells its caller.
            let _ = catch_unwind(AssertUnwindSafe(job));
            let mut queue = self.0.lock();
            queue.finish(caller, began.elapsed());
            next = queue.start();
        }
    }
}

#[derive(Default)]
struct FairQueue {
    workers: usize,
    per_caller: usize,
    running: usize,
    /// Of the callers with jobs, waiting or running.
    active: HashMap<CallerId, Account>,
    idle: HashMap<CallerId, Duration>,
    /// Those who may start a job, by the time that they have used.
    ready: BTreeSet<(Duration, CallerId)>,
    /// What a caller would have used who always had an equal share. A newcomer starts here.
    virtual_time: Duration,
}

#[derive(Default)]
struct Account {
    used: Duration,
    running: usize,
    waiting: VecDeque<Job>,
}

impl FairQueue {
    /// Changes an account, and keeps `ready` in step with it.
    fn update<T>(&mut self, caller: CallerId, change: impl FnOnce(&mut Account) -> T) -> T {
        let account = self.active.entry(caller).or_insert_with(|| Account {
            used: (self.idle.remove(&caller).unwrap_or_default()).max(self.virtual_time),
            ..Account::default()
        });
        self.ready.remove(&(account.used, caller));
        let outcome = change(account);
        if !account.waiting.is_empty() && account.running < self.per_caller {
            self.ready.insert((account.used, caller));
        } else if account.waiting.is_empty() && account.running == 0 {
            if self.idle.len() == MAX_IDLE_CALLERS {
                self.idle.clear();
            }
            self.idle.insert(caller, account.used);
            self.active.remove(&caller);
        }
        outcome
    }

    fn push(&mut self, caller: CallerId, job: Job) {
        self.update(caller, |account| account.waiting.push_back(job));
    }

    fn start(&mut self) -> Option<(CallerId, Job)> {
        let &(_, caller) = self.ready.first()?;
        self.running += 1;
        let job = self.update(caller, |account| {
            account.running += 1;
            account.waiting.pop_front()
        });
        Some((caller, job.expect("a caller is ready only with a job")))
    }

    fn finish(&mut self, caller: CallerId, took: Duration) {
        self.running -= 1;
        self.virtual_time += took / u32::try_from(self.active.len()).unwrap_or(u32::MAX);
        self.update(caller, |account| {
            account.running -= 1;
            account.used += took;
        });
        if self.active.is_empty() {
            self.idle.clear();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn a_job_starts_while_another_callers_jobs_are_stuck() {
        let pool = WorkerPool::new(2);
        let (mut releases, mut stuck) = (Vec::new(), Vec::new());
        for _ in 0..8 {
            let (release, wait) = mpsc::channel::<()>();
            let mut job = Box::pin(pool.run("heavy", move || wait.recv().is_err()));
            assert!((&mut job).now_or_never().is_none());
            releases.push(release);
            stuck.push(job);
        }
        let light = tokio::time::timeout(Duration::from_secs(30), pool.run("light", || 7));
        assert_eq!(light.await.unwrap().unwrap(), 7);
        drop(releases);
        for job in stuck {
            assert!(job.await.unwrap());
        }
    }

    #[tokio::test]
    async fn a_panic_is_an_error_and_costs_no_worker() {
        let pool = WorkerPool::new(2);
        for _ in 0..3 {
            assert!(pool.run(1, || panic!("planted")).await.is_err());
        }
        assert_eq!(pool.run(1, || 7).await.unwrap(), 7);
    }

    #[test]
    fn callers_get_equal_time_and_not_equal_turns() {
        let mut queue = FairQueue {
            per_caller: 1,
            ..FairQueue::default()
        };
        let costs = [100, 1].map(Duration::from_millis);
        for caller in [0, 1] {
            (0..1000).for_each(|_| queue.push(caller, Box::new(|| ())));
        }
        let mut turns = [0; 2];
        for _ in 0..505 {
            let (caller, _) = queue.start().unwrap();
            turns[caller as usize] += 1;
            queue.finish(caller, costs[caller as usize]);
        }
        assert_eq!(turns, [5, 500]);
    }
}
