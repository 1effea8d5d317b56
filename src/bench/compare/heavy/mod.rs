//! What one heavy user, inside every limit, costs the other users and the server's memory.

mod ordinary_users;
mod udp_subscriber;
mod user;

use std::{sync::Arc, time::Duration};

use anyhow::Context;
use serde::Serialize;
use tokio::{
    runtime::{Builder, Runtime},
    time::{sleep, timeout},
};

use self::{
    ordinary_users::{Latencies, OrdinaryUsers},
    user::{HeavyUser, Responses},
};
use super::{
    launcher::{Launcher, Server},
    line::{Line, Target, Unit},
    options::{HeavyLoad, Row},
};

const MAX_LATENCY: Target = Target::Under(0.1);
const MAX_MEMORY: Target = Target::Under(300e6);
/// The others are timed for at least this long: 250 requests of each kind.
const WINDOW: Duration = Duration::from_secs(5);
/// A heavy user may be served slowly, but not for ever.
const MAX_LOAD_TIME: Duration = Duration::from_secs(180);

/// One load, and what it cost.
#[derive(Serialize)]
pub(super) struct HeavySample {
    load: HeavyLoad,
    pub(super) title: String,
    others: Latencies,
    peak_memory_bytes: u64,
    heavy_user: Responses,
    /// Until the heavy user had been served.
    seconds: f64,
}

impl HeavySample {
    pub(super) const HEADS: &str = "Heavy user's load | Others' SUBSCRIBE p99 | Patch p99 \
        | GET p99 | Slowest | Peak memory | Wall | Served | Refused";

    pub(super) fn cells(&self) -> [String; 9] {
        let show = |ms: f64| Unit::Seconds.show(ms / 1000.0);
        let kinds = self.others.kinds();
        let [subscribe, patch, get] = kinds.map(|kind| show(kind.p99));
        let refusals = self.heavy_user.refused.iter();
        let refusals = refusals.map(|(reason, count)| format!("{count} × {reason}"));
        [
            self.title.clone(),
            subscribe,
            patch,
            get,
            show(kinds.iter().map(|kind| kind.max).fold(0.0, f64::max)),
            Unit::Megabytes.show(self.peak_memory_bytes as f64),
            Unit::Seconds.show(self.seconds),
            self.heavy_user.served.to_string(),
            refusals.collect::<Vec<_>>().join("; "),
        ]
    }

    pub(super) fn fault(&self) -> Option<&str> {
        (self.others.first_fault.as_deref()).or(self.heavy_user.first_fault.as_deref())
    }

    pub(super) fn lines(&self) -> [Line; 2] {
        let line = |detail, unit, value| {
            let what = format!("{}: {detail}", self.title);
            Line::new(Row::Heavy, what, unit, value, self.fault().is_none())
        };
        let p99s = self.others.kinds().map(|kind| kind.p99 / 1000.0);
        let worst = p99s.into_iter().fold(0.0, f64::max);
        let peak = self.peak_memory_bytes as f64;
        [
            line("others' p99", Unit::Seconds, worst).within(MAX_LATENCY),
            line("peak memory", Unit::Megabytes, peak).within(MAX_MEMORY),
        ]
    }
}

/// The heavy user's thread, so that the generator's work for them is not in the others' times.
struct HeavyThread(Option<Runtime>);

impl HeavyThread {
    fn start() -> anyhow::Result<Self> {
        let mut builder = Builder::new_multi_thread();
        Ok(Self(Some(builder.worker_threads(1).enable_all().build()?)))
    }

    async fn run(
        &self,
        work: impl Future<Output = anyhow::Result<()>> + Send + 'static,
    ) -> anyhow::Result<()> {
        let runtime = self.0.as_ref().expect("only the drop takes it");
        let outcome = timeout(MAX_LOAD_TIME, runtime.spawn(work)).await;
        outcome.with_context(|| format!("not served within {MAX_LOAD_TIME:?}"))??
    }
}

impl Drop for HeavyThread {
    fn drop(&mut self) {
        // A plain drop would block, which a task may not.
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}

/// Ends early if the server does, or passes its memory limit.
async fn supervised<T>(server: &mut Server, work: impl Future<Output = T>) -> anyhow::Result<T> {
    let mut work = std::pin::pin!(work);
    loop {
        server.peak_memory()?;
        if let Ok(done) = timeout(Duration::from_millis(20), &mut work).await {
            return Ok(done);
        }
    }
}

/// Runs a load on a fresh server, so that the peak is this load's.
pub(super) async fn run(
    launcher: &Launcher,
    load: HeavyLoad,
    scale: f64,
    mut record: impl FnMut(HeavySample),
) -> anyhow::Result<()> {
    let (mut server, pause) = (launcher.xcapd_for_heavy_user().await?, launcher.pause);
    let window = WINDOW.mul_f64(scale.clamp(0.05, 1.0));
    let (thread, user) = (HeavyThread::start()?, HeavyUser::new(&server, scale)?);
    let mut others = OrdinaryUsers::subscribe(&server, pause).await?;
    let preparing = async { tokio::join!(thread.run(user.clone().prepare(load)), sleep(pause)) };
    supervised(&mut server, preparing).await?.0?;

    let work = thread.run(user.clone().run(load, window));
    let sample = measure(&mut server, &mut others, &user, load, window, work).await?;
    record(sample);
    if load == HeavyLoad::RootSpellings {
        supervised(&mut server, sleep(pause)).await?;
        launcher.restart(&mut server).await?;
        // A subscriber may get the full state again, and then no change for a while.
        others.note_crash();
        let (work, window) = (thread.run(user.clone().change_list()), window + pause);
        let mut sample = measure(&mut server, &mut others, &user, load, window, work).await?;
        sample.title += ", restarted";
        record(sample);
    }
    Ok(())
}

async fn measure(
    server: &mut Server,
    others: &mut OrdinaryUsers,
    user: &Arc<HeavyUser>,
    load: HeavyLoad,
    window: Duration,
    work: impl Future<Output = anyhow::Result<()>>,
) -> anyhow::Result<HeavySample> {
    let timed = async {
        let started = std::time::Instant::now();
        if let Err(error) = work.await {
            user.fault(format!("{error:#}"));
        }
        started.elapsed().as_secs_f64()
    };
    let until = async { tokio::join!(timed, sleep(window)).0 };
    let (latencies, seconds) = supervised(server, others.time_during(until)).await?;
    Ok(HeavySample {
        load,
        title: load.title().into(),
        others: latencies,
        peak_memory_bytes: server.peak_memory()?,
        heavy_user: user.take_responses(),
        seconds,
    })
}
