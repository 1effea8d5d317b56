//! Runs the radios on their sockets, one phase at a time.

use std::time::{Duration, Instant};

use tokio::time::{Interval, MissedTickBehavior};

use super::{
    fleet::{Expected, Fleet, Role},
    messages::{Subscribe, SubscribeSpec},
    sockets::{Outbox, SipEndpoint, Sockets},
};
use crate::{
    bench::outcome::{Outcome, Recorder},
    sip::transaction::{T1, T2},
};

const TICK: Duration = Duration::from_millis(20);
/// 500 newcomers a second: enough for a 99th percentile, and little beside a fan-out.
const NEWCOMER_GAP: Duration = Duration::from_millis(2);
/// In progress at once, so that newcomers alone cannot overload a slow server.
const MAX_NEWCOMERS: usize = 32;
/// Longer than T1, so that a NOTIFY whose response was lost is seen to come again.
const LINGER: Duration = Duration::from_millis(600);

/// A SUBSCRIBE that may have to be sent again.
struct Pending {
    number: u32,
    again: Instant,
    interval: Duration,
}

pub(in crate::bench) struct Radios {
    sockets: Sockets,
    outbox: Outbox,
    fleet: Fleet,
    spec: SubscribeSpec,
    subscribes: Vec<Subscribe>,
    /// `None` on a reliable transport.
    pending: Option<Vec<Pending>>,
    next_sweep: Instant,
    tick: Interval,
    /// A phase ends when nothing has completed for this long.
    timeout: Duration,
}

impl Radios {
    pub(in crate::bench) async fn connect(
        endpoint: &SipEndpoint,
        spec: SubscribeSpec,
        timeout: Duration,
    ) -> anyhow::Result<Self> {
        let (sockets, routes) = Sockets::open(endpoint).await?;
        let run = format!("-{:016x}", fastrand::u64(..));
        let subscribe = |route| spec.subscribe(&run, endpoint.transport, route);
        Ok(Self {
            sockets,
            outbox: Outbox::default(),
            subscribes: routes.into_iter().map(subscribe).collect(),
            fleet: Fleet::new(run, spec.entries.len()),
            spec,
            pending: (!endpoint.transport.is_stream()).then(Vec::new),
            next_sweep: Instant::now(),
            tick: ticker(TICK),
            timeout,
        })
    }

    /// Subscribes `count` radios, `window` at a time.
    pub(in crate::bench) async fn subscribe(
        &mut self,
        count: usize,
        window: usize,
    ) -> anyhow::Result<Outcome> {
        self.fleet.recorder = Recorder::start("subscribe", count);
        let mut sent = 0;
        self.run(|radios, now| {
            // A server that refuses a whole window, and accepts none, would refuse the rest.
            let all_refused = sent >= window && radios.fleet.recorder.completed() == 0;
            while sent < count && radios.fleet.open < window && !all_refused {
                radios.add_radio(Role::Live, now);
                sent += 1;
            }
            radios.fleet.open > 0 && radios.is_in_time(now)
        })
        .await?;
        if self.fleet.give_up() > 0 {
            let why = "a SUBSCRIBE got no answer, or no NOTIFY";
            self.fleet.recorder.explain(why);
        }
        self.idle(LINGER).await?;
        Ok(self.finish())
    }

    /// Has `write` make a change, which the first `watchers` radios must be notified of.
    /// It gives the new ETags: one for all, or one for each.
    pub(in crate::bench) async fn round(
        &mut self,
        phase: &'static str,
        watchers: usize,
        expected: Expected,
        newcomers: bool,
        write: impl Future<Output = anyhow::Result<Vec<String>>>,
    ) -> anyhow::Result<Outcome> {
        self.fleet.expect(phase, watchers, expected);
        self.tick = ticker(if newcomers { NEWCOMER_GAP } else { TICK });
        let mut next_newcomer = Instant::now();
        let listen = self.run(|radios, now| {
            let complete = radios.fleet.recorder.is_complete();
            let admits = newcomers && !complete;
            while admits && now >= next_newcomer && radios.fleet.open < MAX_NEWCOMERS {
                // Timed from when it was due, so that a stall shows in all that it held up.
                radios.add_radio(Role::Newcomer, next_newcomer);
                next_newcomer += NEWCOMER_GAP;
            }
            (!complete || radios.fleet.open > 0) && radios.is_in_time(now)
        });
        let (etags, ()) = tokio::try_join!(write, listen)?;
        for _ in 0..self.fleet.give_up() {
            let why = "a SUBSCRIBE during the fan-out got no answer, or no NOTIFY";
            self.fleet.recorder.wrong(why);
        }
        self.tick = ticker(TICK);
        self.idle(LINGER).await?;
        self.fleet.verify(&etags);
        Ok(self.finish())
    }

    pub(in crate::bench) fn silence(&mut self, percent: usize) {
        self.fleet.silence(percent);
    }

    /// Answers whatever comes for this long.
    pub(in crate::bench) async fn idle(&mut self, time: Duration) -> anyhow::Result<()> {
        let started = Instant::now();
        self.run(|_, now| now - started < time).await
    }

    fn finish(&mut self) -> Outcome {
        std::mem::replace(&mut self.fleet.recorder, Recorder::start("idle", 0)).finish()
    }

    fn is_in_time(&self, now: Instant) -> bool {
        now - self.fleet.recorder.last < self.timeout
    }

    /// Calls `step` after each batch, until it says no.
    async fn run(
        &mut self,
        mut step: impl FnMut(&mut Self, Instant) -> bool,
    ) -> anyhow::Result<()> {
        loop {
            let (fleet, outbox) = (&mut self.fleet, &mut self.outbox);
            let mut arrival = None;
            let more = self.sockets.receive(|bytes, from| {
                let now = *arrival.get_or_insert_with(Instant::now);
                fleet.receive(bytes, from, now, outbox);
            })?;
            let now = Instant::now();
            self.retransmit(now);
            let continues = step(self, now);
            self.sockets.flush(&mut self.outbox);
            if !continues {
                return Ok(());
            } else if more {
                tokio::task::yield_now().await;
            } else {
                tokio::select! {
                    () = self.sockets.readable() => {}
                    _ = self.tick.tick() => {}
                }
            }
        }
    }

    fn add_radio(&mut self, role: Role, since: Instant) {
        let number = self.fleet.add_radio(role, since);
        self.send(number);
        if let Some(pending) = &mut self.pending {
            pending.push(Pending {
                number,
                again: Instant::now() + T1,
                interval: T1,
            });
        }
    }

    fn send(&mut self, number: u32) {
        let subscribe = &self.subscribes[number as usize % self.subscribes.len()];
        let write = |out: &mut _| subscribe.write(number, &self.spec, out);
        self.outbox.push(subscribe.route, write);
    }

    fn retransmit(&mut self, now: Instant) {
        let Some(mut pending) = self.pending.take_if(|_| now >= self.next_sweep) else {
            return;
        };
        self.next_sweep = now + TICK;
        pending.retain(|request| self.fleet.awaits_response(request.number));
        for request in pending.iter_mut().filter(|request| request.again <= now) {
            request.interval = (request.interval * 2).min(T2);
            request.again = now + request.interval;
            self.fleet.recorder.retransmitted();
            self.send(request.number);
        }
        self.pending = Some(pending);
    }
}

fn ticker(period: Duration) -> Interval {
    let mut tick = tokio::time::interval(period);
    tick.set_missed_tick_behavior(MissedTickBehavior::Skip);
    tick
}
