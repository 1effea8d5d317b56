//! Ordinary users, each with a small list, whose requests are timed from when they were due.

use std::{cell::RefCell, time::Duration};

use anyhow::{Context, bail, ensure};
use futures_util::{StreamExt, future::join_all, stream::FuturesUnordered};
use serde::Serialize;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_util::sync::CancellationToken;

use crate::{
    bench::{
        compare::launcher::Server,
        documents::{list, resource_lists},
        outcome::Percentiles,
    },
    client::{Change, Condition, Edit, Event, Notification, Subscriber, Subscription, XcapClient},
};

/// Between two requests of one kind.
const SPACING: Duration = Duration::from_millis(20);
/// Added to `notify.min_interval`, so that it is never what a change waits for.
const MARGIN: Duration = Duration::from_millis(250);
const TIMEOUT: Duration = Duration::from_secs(90);

/// In milliseconds.
#[derive(Serialize)]
pub(super) struct Latencies {
    subscribe_to_notify_ms: Percentiles,
    put_to_patch_ms: Percentiles,
    get_ms: Percentiles,
    pub(super) first_fault: Option<String>,
}

impl Latencies {
    pub(super) fn kinds(&self) -> [Percentiles; 3] {
        let subscribe = self.subscribe_to_notify_ms;
        [subscribe, self.put_to_patch_ms, self.get_ms]
    }
}

pub(super) struct OrdinaryUsers {
    users: Vec<User>,
    /// One for each user.
    watchers: Vec<Watcher>,
    /// Between a NOTIFY and the same user's next change.
    interval: Duration,
    is_after_crash: bool,
}

struct User {
    client: XcapClient,
    document: String,
    subscription: Subscription,
}

struct Watcher {
    subscriber: Subscriber,
    notified_at: Instant,
}

#[derive(Default)]
struct Timings {
    micros: RefCell<Vec<u32>>,
    first_fault: RefCell<Option<String>>,
}

impl Timings {
    /// A request that fails is counted for as long as it took.
    async fn time<T>(
        &self,
        due: Instant,
        request: impl Future<Output = anyhow::Result<T>>,
    ) -> Option<T> {
        let outcome = timeout(TIMEOUT, request).await.context("no answer");
        let micros = due.elapsed().as_micros().try_into().unwrap_or(u32::MAX);
        self.micros.borrow_mut().push(micros);
        let note = |error| {
            let mut fault = self.first_fault.borrow_mut();
            fault.get_or_insert(format!("{error:#}").replace(char::is_control, " "));
        };
        outcome.flatten().map_err(note).ok()
    }

    fn finish(self, kind: &str, first_fault: &mut Option<String>) -> Percentiles {
        let percentiles = Percentiles::of(self.micros.into_inner());
        let none = percentiles.is_none().then(|| "none was made".to_owned());
        if let Some(fault) = self.first_fault.into_inner().or(none) {
            first_fault.get_or_insert(format!("another user's {kind}: {fault}"));
        }
        percentiles.unwrap_or_default()
    }
}

async fn next_notification(subscriber: &mut Subscriber) -> anyhow::Result<Notification> {
    match subscriber.next().await? {
        Some(Event::Notified(notification)) => Ok(notification),
        Some(Event::Interrupted { cause, .. }) => Err(cause.into()),
        _ => bail!("the subscription was lost"),
    }
}

impl User {
    /// Gives the new ETag.
    async fn write(&self) -> anyhow::Result<Option<String>> {
        let uris = (0..10).map(|number| format!("sip:colleague-{number}@example.com"));
        let list = resource_lists(&list(Some(&fastrand::u64(..).to_string()), uris));
        let putting = (self.client).put(&self.document, list.as_bytes(), Condition::Always);
        Ok(putting.await?.etag)
    }

    async fn subscribe(&self) -> anyhow::Result<Subscriber> {
        let starting = Subscriber::start(self.subscription.clone(), self.client.clone());
        let mut subscriber = starting.await?;
        let state = next_notification(&mut subscriber).await?;
        ensure!(state.changes.len() == 1, "the NOTIFY lacks the document");
        Ok(subscriber)
    }

    async fn change(&self, watcher: &mut Watcher, needs_patch: bool) -> anyhow::Result<()> {
        let etag = self.write().await?;
        loop {
            let notification = next_notification(&mut watcher.subscriber).await?;
            watcher.notified_at = Instant::now();
            if let Some(Change::Document { new_etag, edit, .. }) = notification.changes.last()
                && *new_etag == etag
            {
                let is_patch = matches!(edit, Edit::Patch(_));
                ensure!(is_patch || !needs_patch, "the NOTIFY has no patch");
                return Ok(());
            }
        }
    }
}

impl OrdinaryUsers {
    /// Enough of them that one can change their list every [`SPACING`].
    pub(super) async fn subscribe(server: &Server, pause: Duration) -> anyhow::Result<Self> {
        let interval = pause + MARGIN;
        let (mut users, mut watchers) = (Vec::new(), Vec::new());
        for number in 0..(interval + MARGIN).div_duration_f64(SPACING) as usize {
            let identity = format!("sip:bench-{number}@example.com");
            let document = format!("resource-lists/users/{identity}/index");
            let mut subscription = server.subscription(vec![document.clone()]);
            subscription.indirection = false;
            let user = User {
                client: server.client(&identity)?,
                document,
                subscription,
            };
            user.write().await?;
            watchers.push(Watcher {
                subscriber: user.subscribe().await?,
                notified_at: Instant::now(),
            });
            users.push(user);
        }
        Ok(Self {
            users,
            watchers,
            interval,
            is_after_crash: false,
        })
    }

    /// The first NOTIFY after a crash need have no patch.
    pub(super) fn note_crash(&mut self) {
        self.is_after_crash = true;
    }

    pub(super) async fn time_during<T>(&mut self, work: impl Future<Output = T>) -> (Latencies, T) {
        let timings: [Timings; 3] = Default::default();
        let [subscribes, patches, gets] = &timings;
        let (done, start) = (&CancellationToken::new(), Instant::now());
        let (users, interval, needs_patch) = (&self.users, self.interval, !self.is_after_crash);
        let user = |turn: usize| &users[turn % users.len()];
        let subscribing = repeat(done, async |turn, due| {
            if let Some(subscriber) = subscribes.time(due, user(turn).subscribe()).await {
                subscriber.stop().await;
            }
        });
        let getting = repeat(done, async |turn, due| {
            let get = async { Ok(user(turn).client.get(&user(turn).document).await?) };
            gets.time(due, get).await;
        });
        let changing = (0..).zip(&mut self.watchers).map(async |(turn, watcher)| {
            let mut due = start + SPACING * turn;
            loop {
                due = due.max(watcher.notified_at + interval);
                if done.run_until_cancelled(sleep_until(due)).await.is_none() {
                    return;
                }
                let change = user(turn as usize).change(watcher, needs_patch);
                patches.time(due, change).await;
                due += interval + MARGIN;
            }
        });
        let working = async {
            let _done = done.drop_guard_ref();
            work.await
        };
        let (outcome, ..) = tokio::join!(working, subscribing, getting, join_all(changing));
        let ([subscribes, patches, gets], mut first_fault) = (timings, None);
        let latencies = Latencies {
            subscribe_to_notify_ms: subscribes.finish("SUBSCRIBE", &mut first_fault),
            put_to_patch_ms: patches.finish("change", &mut first_fault),
            get_ms: gets.finish("GET", &mut first_fault),
            first_fault,
        };
        (latencies, outcome)
    }
}

/// Starts a request every [`SPACING`], whether or not the earlier ones have been answered.
async fn repeat(done: &CancellationToken, request: impl AsyncFn(usize, Instant)) {
    let (mut open, mut turn) = (FuturesUnordered::new(), 0);
    let mut ticks = tokio::time::interval(SPACING);
    loop {
        tokio::select! {
            () = done.cancelled() => return open.collect().await,
            due = ticks.tick() => {
                open.push(request(turn, due));
                turn += 1;
            }
            Some(()) = open.next() => {}
        }
    }
}
