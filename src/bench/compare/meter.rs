//! CPU time and memory of processes, with all their threads and children, from `/proc`.

use std::{collections::HashMap, fs, time::Duration};

use anyhow::Context;

/// `USER_HZ` is 100 on every Linux architecture.
const TICK: Duration = Duration::from_millis(10);

#[derive(Default)]
struct Times {
    /// Exact, but only for the threads that still run.
    threads: HashMap<u32, Duration>,
    /// In whole ticks, with the threads that have ended.
    total: Duration,
}

/// CPU time so far, by process.
pub(super) struct Reading(HashMap<u32, Times>);

impl Reading {
    pub(super) fn of(processes: &[u32]) -> anyhow::Result<Self> {
        let read = |&id| Ok((id, times(id).with_context(|| unreadable(id))?));
        let all: anyhow::Result<_> = processes.iter().map(read).collect();
        all.map(Self)
    }

    pub(super) fn since(&self, earlier: &Self) -> Duration {
        let none = Times::default();
        let spent = |(id, now): (&u32, &Times)| {
            let then = earlier.0.get(id).unwrap_or(&none);
            let of_thread = |(id, time): (&u32, &Duration)| {
                time.saturating_sub(then.threads.get(id).copied().unwrap_or_default())
            };
            // User and system time are each rounded down, so this is a lower bound.
            let at_least = now.total.saturating_sub(then.total + 2 * TICK);
            at_least.max(now.threads.iter().map(of_thread).sum())
        };
        self.0.iter().map(spent).sum()
    }
}

/// The time that all cores have run, and the time that a virtual machine's host kept them waiting.
pub(super) struct Cores {
    busy: u64,
    stolen: u64,
}

impl Cores {
    pub(super) fn read() -> anyhow::Result<Self> {
        let text = fs::read_to_string("/proc/stat").context("cannot read /proc/stat")?;
        let ticks = text
            .split_whitespace()
            .skip(1)
            .map_while(|n| n.parse().ok());
        match ticks.collect::<Vec<u64>>()[..] {
            [user, nice, system, _, _, irq, soft_irq, stolen, ..] => Ok(Self {
                busy: user + nice + system + irq + soft_irq,
                stolen,
            }),
            _ => anyhow::bail!("/proc/stat does not start with the cores' times"),
        }
    }

    /// Of the time that the cores had work.
    pub(super) fn percent_stolen_since(&self, earlier: &Self) -> f64 {
        let stolen = self.stolen.saturating_sub(earlier.stolen);
        let wanted = stolen + self.busy.saturating_sub(earlier.busy);
        100.0 * stolen as f64 / wanted.max(1) as f64
    }
}

/// Proportional set size in bytes, which counts shared memory once.
pub(super) fn memory(processes: &[u32]) -> anyhow::Result<u64> {
    let size = |id: u32| kilobytes(&format!("/proc/{id}/smaps_rollup"), "Pss:");
    (processes
        .iter()
        .map(|&id| size(id).with_context(|| unreadable(id))))
    .sum()
}

/// The most that a process has had resident, in bytes.
pub(super) fn peak_memory(id: u32) -> Option<u64> {
    kilobytes(&format!("/proc/{id}/status"), "VmHWM:")
}

/// A field that is given in kB, in bytes.
fn kilobytes(path: &str, field: &str) -> Option<u64> {
    let text = fs::read_to_string(path).ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix(field))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

/// The processes of a process group.
pub(super) fn members(group: u32) -> Vec<u32> {
    let is_member = |&id: &u32| stat(id, 5) == Some(group.into());
    numbered("/proc").filter(is_member).collect()
}

/// The processor, its cores and the kernel.
pub(super) fn machine() -> String {
    let read = |path| fs::read_to_string(path).unwrap_or_default();
    let (cpus, kernel) = (read("/proc/cpuinfo"), read("/proc/sys/kernel/osrelease"));
    let model = cpus
        .lines()
        .find_map(|line| line.strip_prefix("model name"));
    let model = model.map_or(std::env::consts::ARCH, |m| m.trim_matches([' ', '\t', ':']));
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    format!("{model}, {cores} cores, Linux {}", kernel.trim())
}

fn unreadable(id: u32) -> String {
    format!("cannot read the use of process {id} from /proc")
}

fn times(id: u32) -> Option<Times> {
    let thread = |thread| {
        let text = fs::read_to_string(format!("/proc/{id}/task/{thread}/schedstat")).ok()?;
        let nanos = text.split(' ').next()?.parse().ok()?;
        Some((thread, Duration::from_nanos(nanos)))
    };
    let threads: HashMap<_, _> = numbered(&format!("/proc/{id}/task"))
        .filter_map(thread)
        .collect();
    let total = TICK * u32::try_from(stat(id, 14)? + stat(id, 15)?).ok()?;
    (!threads.is_empty()).then_some(Times { threads, total })
}

/// A field of `stat`, numbered as in proc(5). The second, the name, may hold anything.
fn stat(id: u32, field: usize) -> Option<u64> {
    let text = fs::read_to_string(format!("/proc/{id}/stat")).ok()?;
    let (_, rest) = text.rsplit_once(") ")?;
    rest.split(' ').nth(field - 3)?.parse().ok()
}

fn numbered(folder: &str) -> impl Iterator<Item = u32> + use<> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reading(total: u64, threads: &[(u32, u64)]) -> Reading {
        let ms = Duration::from_millis;
        let threads = threads.iter().map(|&(id, time)| (id, ms(time))).collect();
        let total = ms(total);
        Reading([(1, Times { threads, total })].into())
    }

    #[test]
    fn threads_that_start_or_end_between_readings_are_counted() {
        let before = reading(100, &[(1, 60), (2, 45)]);
        let started = reading(100, &[(1, 61), (2, 45), (3, 2)]);
        assert_eq!(started.since(&before), Duration::from_millis(3));
        let ended = reading(600, &[(1, 61)]);
        assert_eq!(ended.since(&before), Duration::from_millis(480));
    }
}
