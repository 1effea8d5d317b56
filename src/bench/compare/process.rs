//! A server process, which ends when it is dropped.

use std::{
    fs::{self, File},
    net::SocketAddr,
    os::unix::process::CommandExt,
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

use anyhow::{Context, bail};
use nix::{
    sys::signal::{Signal, killpg},
    unistd::Pid,
};

use super::meter;

const TIMEOUT: Duration = Duration::from_secs(300);

pub(super) struct Process {
    child: Child,
    log: PathBuf,
    /// The log as it was when the server became ready.
    start_up: String,
    memory_limit: Option<u64>,
}

impl Process {
    /// Starts it in `folder`, in a process group of its own, and waits until its log has `ready`.
    pub(super) async fn start(
        command: &mut Command,
        folder: &Path,
        ready: &str,
        memory_limit: Option<u64>,
    ) -> anyhow::Result<Self> {
        let log = folder.join("log");
        let child = (command.current_dir(folder).process_group(0))
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(File::create(&log)?)
            .spawn();
        let mut process = Self {
            child: child.with_context(|| format!("cannot run {:?}", command.get_program()))?,
            log,
            start_up: String::new(),
            memory_limit,
        };
        let started = Instant::now();
        while !(process.start_up.contains(ready) && process.start_up.ends_with('\n')) {
            process.check()?;
            if started.elapsed() > TIMEOUT {
                bail!("a server did not become ready:\n{}", process.start_up);
            }
            tokio::time::sleep(Duration::from_millis(5)).await;
            process.start_up = String::from_utf8_lossy(&fs::read(&process.log)?).into_owned();
        }
        Ok(process)
    }

    /// Fails, with the end of its log, if it has ended. Fails too if it has passed its memory limit.
    pub(super) fn check(&mut self) -> anyhow::Result<()> {
        if let Some(limit) = self.memory_limit
            && let Some(peak) = meter::peak_memory(self.group()).filter(|&peak| peak > limit)
        {
            bail!("the server was stopped at {} MB", peak / 1_000_000);
        }
        let Some(status) = self.child.try_wait()? else {
            return Ok(());
        };
        let log = String::from_utf8_lossy(&fs::read(&self.log)?).into_owned();
        let lines: Vec<_> = log.lines().collect();
        let last = lines[lines.len().saturating_sub(10)..].join("\n");
        bail!("a server ended ({status}):\n{last}")
    }

    pub(super) fn group(&self) -> u32 {
        self.child.id()
    }

    /// Where its log says that it listens.
    pub(super) fn address(&self, protocol: &str) -> anyhow::Result<SocketAddr> {
        let lead = format!("listening protocol={protocol} address=");
        let address = |line: &str| line.split_once(&lead)?.1.parse().ok();
        (self.start_up.lines().find_map(address))
            .with_context(|| format!("the server has no {protocol} listener"))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Once it has been waited for, its number may be another's.
        if let Ok(None) = self.child.try_wait() {
            let _ = killpg(Pid::from_raw(self.group().cast_signed()), Signal::SIGKILL);
            let _ = self.child.wait();
        }
    }
}
