//! A scratch PostgreSQL server on a loopback port. The store's unit tests include this file too.

use std::{
    fs::{self, File},
    net::TcpListener,
    os::unix::{
        fs::{MetadataExt, PermissionsExt, chown},
        process::CommandExt,
    },
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use tempfile::TempDir;

pub const PASSWORD: &str = "correct-horse";
const TIMEOUT: Duration = Duration::from_secs(120);

/// Stopped and removed when dropped.
pub struct Postgres {
    directory: TempDir,
    /// PostgreSQL refuses to run as root, so root runs it as this user and group.
    account: Option<(u32, u32)>,
    port: u16,
    server: Option<Child>,
}

impl Postgres {
    fn new() -> Self {
        let directory = TempDir::with_prefix("xcapd-postgres-").unwrap();
        let id = |flag| {
            output(Command::new("id").args([flag, "postgres"]))
                .parse()
                .unwrap()
        };
        let is_root = directory.path().metadata().unwrap().uid() == 0;
        let postgres = Self {
            directory,
            account: is_root.then(|| (id("-u"), id("-g"))),
            port: 0,
            server: None,
        };
        postgres.own(postgres.directory.path(), 0o700);
        postgres
    }

    pub fn start() -> Self {
        Self::start_with(&[])
    }

    /// With more files in its data directory, such as `postgresql.auto.conf` and `server.key`.
    pub fn start_with(files: &[(&str, &str)]) -> Self {
        let mut postgres = Self::new();
        postgres.write("password", PASSWORD);
        output(postgres.command("initdb").args([
            "--pgdata=data",
            "--username=xcapd",
            "--pwfile=password",
            // SCRAM costs an unoptimised client a great deal of CPU at each connection.
            "--auth=password",
            "--encoding=UTF8",
            "--no-locale",
            "--no-sync",
        ]));
        for (name, content) in files {
            postgres.write(&format!("data/{name}"), content);
        }
        postgres.launch(free_port);
        postgres
    }

    /// A copy that follows this server by streaming replication.
    pub fn standby(&self) -> Self {
        let mut standby = Self::new();
        output(standby.command("pg_basebackup").args([
            "--pgdata=data",
            "--write-recovery-conf",
            "--checkpoint=fast",
            "--no-sync",
            "--no-manifest",
            "--dbname",
            &self.url(),
        ]));
        standby.launch(free_port);
        standby
    }

    pub fn catch_up_with(&self, primary: &Self) {
        let end = primary.sql("SELECT pg_current_wal_flush_lsn()");
        self.wait_until(&format!("SELECT pg_last_wal_replay_lsn() >= '{end}'"));
    }

    pub fn promote(&self) {
        assert_eq!(self.sql("SELECT pg_promote()"), "t");
    }

    /// Changes a setting for all sessions, those that are open too.
    pub fn configure(&self, assignment: &str) {
        let before = self.sql("SELECT pg_conf_load_time()");
        self.sql(&format!("ALTER SYSTEM SET {assignment}"));
        self.sql("SELECT pg_reload_conf()");
        self.wait_until(&format!("SELECT pg_conf_load_time() > '{before}'"));
    }

    fn wait_until(&self, condition: &str) {
        let started = Instant::now();
        while self.sql(condition) != "t" {
            assert!(started.elapsed() < TIMEOUT, "never true: {condition}");
            std::thread::sleep(Duration::from_millis(50));
        }
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    pub fn url(&self) -> String {
        Self::url_of(&[self])
    }

    pub fn url_of(hosts: &[&Self]) -> String {
        let hosts: Vec<_> = (hosts.iter().map(|host| format!("127.0.0.1:{}", host.port))).collect();
        format!("postgres://xcapd:{PASSWORD}@{}/postgres", hosts.join(","))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.path("log")).unwrap()
    }

    /// Runs SQL through `psql`, and gives its bare output.
    pub fn sql(&self, sql: &str) -> String {
        output(self.command("psql").args(["-XAtc", sql, &self.url()]))
    }

    /// Stops it as a crash would: no checkpoint, and recovery at the next start.
    pub fn stop(&mut self) {
        self.thaw();
        if let Some(mut server) = self.server.take() {
            kill(Pid::from_raw(server.id().cast_signed()), Signal::SIGQUIT).unwrap();
            server.wait().unwrap();
        }
    }

    /// Stops it if it runs, and starts it on the same port and data.
    pub fn restart(&mut self) {
        self.stop();
        let port = self.port;
        self.launch(|| port);
    }

    /// Connections stay open, and nothing is answered.
    pub fn freeze(&self) {
        self.signal_all(Signal::SIGSTOP);
    }

    pub fn thaw(&self) {
        self.signal_all(Signal::SIGCONT);
    }

    /// Each of the server's children leads a process group of its own.
    fn signal_all(&self, signal: Signal) {
        let Some(server) = &self.server else { return };
        kill(Pid::from_raw(server.id().cast_signed()), signal).unwrap();
        let parent = format!("\nPPid:\t{}\n", server.id());
        for process in fs::read_dir("/proc").unwrap().flatten() {
            if let Ok(id) = process.file_name().to_string_lossy().parse()
                && fs::read_to_string(process.path().join("status"))
                    .is_ok_and(|s| s.contains(&parent))
            {
                // It may have ended since.
                let _ = kill(Pid::from_raw(id), signal);
            }
        }
    }

    /// Tries again while another test holds the port.
    fn launch(&mut self, port: impl Fn() -> u16) {
        let (log, started) = (self.path("log"), Instant::now());
        loop {
            if self.server.is_none() {
                self.port = port();
                let mut command = self.command("postgres");
                command.args(["-D", "data", "-h", "127.0.0.1", "-k", "", "-F", "-p"]);
                command.arg(self.port.to_string());
                self.server = Some(command.stderr(File::create(&log).unwrap()).spawn().unwrap());
            }
            std::thread::sleep(Duration::from_millis(50));
            let ended = (self.server).take_if(|server| server.try_wait().unwrap().is_some());
            let said = self.log();
            if said.contains("ready to accept") {
                return;
            }
            let maybe_readable = ended.is_none() || said.contains("already in use");
            let in_time = started.elapsed() < TIMEOUT;
            assert!(
                maybe_readable && in_time,
                "PostgreSQL did not start:\n{said}"
            );
        }
    }

    /// Runs in the server's folder, as its user.
    pub fn command(&self, name: &str) -> Command {
        let mut command = Command::new(program(name));
        command.current_dir(&self.directory).stdin(Stdio::null());
        if let Some((user, group)) = self.account {
            command
                .uid(user)
                .gid(group)
                .env("HOME", self.directory.path());
        }
        command
    }

    pub fn write(&self, name: &str, content: &str) {
        let path = self.path(name);
        fs::write(&path, content).unwrap();
        self.own(&path, 0o600);
    }

    fn own(&self, path: &Path, mode: u32) {
        fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
        if let Some((user, group)) = self.account {
            chown(path, Some(user), Some(group)).unwrap();
        }
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.stop();
    }
}

fn free_port() -> u16 {
    let free = TcpListener::bind("127.0.0.1:0").unwrap();
    free.local_addr().unwrap().port()
}

/// Debian keeps the server's programs off the PATH.
fn program(name: &str) -> PathBuf {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten();
    let folders = versions.flatten().map(|version| version.path().join("bin"));
    let newest = folders.filter(|bin| bin.join("postgres").exists()).max();
    newest.unwrap_or_default().join(name)
}

fn output(command: &mut Command) -> String {
    let output = command.output();
    let output = output.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?} failed: {error}");
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}
