//! Runs the radios on their wire, one phase at a time.

use std::time::{Duration, Instant};

use tokio::time::{Interval, MissedTickBehavior};

use super::{
    fleet::{Fleet, News, Role},
    script::{Script, Subscribe},
    wire::{Access, Outbox, Wire},
};
use crate::{
    bench::outcome::{Outcome, Tally},
    sip::transaction::T1,
};

const TICK: Duration = Duration::from_millis(20);
/// 500 newcomers a second: enough for a 99th percentile, and little beside a fan-out.
const NEWCOMER_GAP: Duration = Duration::from_millis(2);
/// In progress at once, so that newcomers alone cannot overload a slow server.
const MAX_NEWCOMERS: usize = 32;
/// Longer than T1, so that a NOTIFY whose answer was lost is seen to come again.
const LINGER: Duration = Duration::from_millis(600);
/// RFC 3261 §17.1.2.2.
const T2: Duration = Duration::from_secs(4);

/// A SUBSCRIBE that may have to be sent again.
struct Unanswered {
    number: u32,
    again: Instant,
    interval: Duration,
}

pub(in crate::bench) struct Radios {
    wire: Wire,
    outbox: Outbox,
    fleet: Fleet,
    script: Script,
    subscribes: Vec<Subscribe>,
    /// `None` on a reliable transport.
    unanswered: Option<Vec<Unanswered>>,
    next_sweep: Instant,
    tick: Interval,
    /// A phase ends when nothing has completed for this long.
    patience: Duration,
}

impl Radios {
    pub(in crate::bench) async fn connect(
        access: &Access,
        script: Script,
        patience: Duration,
    ) -> anyhow::Result<Self> {
        let (wire, routes) = Wire::open(access).await?;
        let run = format!("-{:016x}", fastrand::u64(..));
        let subscribe = |route| script.subscribe(&run, access.transport, route);
        Ok(Self {
            wire,
            outbox: Outbox::default(),
            subscribes: routes.into_iter().map(subscribe).collect(),
            fleet: Fleet::new(run, script.entries.len()),
            script,
            unanswered: (!access.transport.is_stream()).then(Vec::new),
            next_sweep: Instant::now(),
            tick: ticker(TICK),
            patience,
        })
    }

    /// Subscribes `count` radios, `window` at a time.
    pub(in crate::bench) async fn subscribe(
        &mut self,
        count: usize,
        window: usize,
    ) -> anyhow::Result<Outcome> {
        self.fleet.tally = Tally::start("subscribe", count);
        let mut sent = 0;
        self.run(|radios, now| {
            // A server that refuses a whole window, and accepts none, would refuse the rest.
            let hopeless = sent >= window && radios.fleet.tally.completed() == 0;
            while sent < count && radios.fleet.open < window && !hopeless {
                radios.enlist(Role::Live, now);
                sent += 1;
            }
            radios.fleet.open > 0 && radios.is_patient(now)
        })
        .await?;
        if self.fleet.give_up() > 0 {
            let why = "a SUBSCRIBE got no answer, or no NOTIFY";
            self.fleet.tally.explain(why);
        }
        self.idle(LINGER).await?;
        Ok(self.finish())
    }

    /// Has `write` make a change, which the first `audience` radios must hear of.
    /// It gives the new ETags: one for all, or one for each.
    pub(in crate::bench) async fn round(
        &mut self,
        phase: &'static str,
        audience: usize,
        news: News,
        newcomers: bool,
        write: impl Future<Output = anyhow::Result<Vec<String>>>,
    ) -> anyhow::Result<Outcome> {
        self.fleet.expect(phase, audience, news);
        self.tick = ticker(if newcomers { NEWCOMER_GAP } else { TICK });
        let mut next_newcomer = Instant::now();
        let listen = self.run(|radios, now| {
            let complete = radios.fleet.tally.is_complete();
            let admits = newcomers && !complete;
            while admits && now >= next_newcomer && radios.fleet.open < MAX_NEWCOMERS {
                // Timed from when it was due, so that a stall shows in all that it held up.
                radios.enlist(Role::Newcomer, next_newcomer);
                next_newcomer += NEWCOMER_GAP;
            }
            (!complete || radios.fleet.open > 0) && radios.is_patient(now)
        });
        let (etags, ()) = tokio::try_join!(write, listen)?;
        for _ in 0..self.fleet.give_up() {
            let why = "a SUBSCRIBE during the fan-out got no answer, or no NOTIFY";
            self.fleet.tally.wrong(why);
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
        std::mem::replace(&mut self.fleet.tally, Tally::start("idle", 0)).finish()
    }

    fn is_patient(&self, now: Instant) -> bool {
        now - self.fleet.tally.last < self.patience
    }

    /// Calls `goes_on` after each batch, until it says no.
    async fn run(
        &mut self,
        mut goes_on: impl FnMut(&mut Self, Instant) -> bool,
    ) -> anyhow::Result<()> {
        loop {
            let (fleet, outbox) = (&mut self.fleet, &mut self.outbox);
            let mut arrival = None;
            let more = self.wire.receive(|bytes, from| {
                let now = *arrival.get_or_insert_with(Instant::now);
                fleet.hear(bytes, from, now, outbox);
            })?;
            let now = Instant::now();
            self.retransmit(now);
            let going = goes_on(self, now);
            self.wire.flush(&mut self.outbox);
            if !going {
                return Ok(());
            } else if more {
                tokio::task::yield_now().await;
            } else {
                tokio::select! {
                    () = self.wire.readable() => {}
                    _ = self.tick.tick() => {}
                }
            }
        }
    }

    fn enlist(&mut self, role: Role, since: Instant) {
        let number = self.fleet.enlist(role, since);
        self.send(number);
        if let Some(unanswered) = &mut self.unanswered {
            unanswered.push(Unanswered {
                number,
                again: Instant::now() + T1,
                interval: T1,
            });
        }
    }

    fn send(&mut self, number: u32) {
        let subscribe = &self.subscribes[number as usize % self.subscribes.len()];
        let write = |out: &mut _| subscribe.write(number, &self.script, out);
        self.outbox.push(subscribe.route, write);
    }

    fn retransmit(&mut self, now: Instant) {
        let Some(mut unanswered) = self.unanswered.take_if(|_| now >= self.next_sweep) else {
            return;
        };
        self.next_sweep = now + TICK;
        unanswered.retain(|request| self.fleet.awaits_answer(request.number));
        for request in unanswered.iter_mut().filter(|request| request.again <= now) {
            request.interval = (request.interval * 2).min(T2);
            request.again = now + request.interval;
            self.fleet.tally.retransmitted();
            self.send(request.number);
        }
        self.unanswered = Some(unanswered);
    }
}

fn ticker(period: Duration) -> Interval {
    let mut tick = tokio::time::interval(period);
    tick.set_missed_tick_behavior(MissedTickBehavior::Skip);
    tick
}
