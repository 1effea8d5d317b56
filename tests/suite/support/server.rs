//! The real binary, serving.

use std::{
    fs::{self, File},
    net::SocketAddr,
    path::PathBuf,
    process::{Child, Command, ExitStatus, Stdio},
};

use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};

use super::{Setup, eventually, http::Request, xcapd};

/// Each kind of listener: its name in the log, and its table and key in the configuration.
const LISTENERS: [(&str, &str, &str); 5] = [
    ("http", "http", "listen"),
    ("https", "http", "tls"),
    ("sip-udp", "sip", "udp"),
    ("sip-tcp", "sip", "tcp"),
    ("sip-tls", "sip", "tls"),
];

/// Killed when dropped. If the test is failing, the end of its log is printed.
pub struct Server {
    setup: Setup,
    child: Child,
    /// The log as it was when the server became ready.
    start_up: String,
}

impl Server {
    /// With the usual [`Setup`].
    #[track_caller]
    pub fn start() -> Self {
        Setup::new().start()
    }

    #[track_caller]
    pub(super) fn launch(setup: Setup) -> Self {
        let command = serve(&setup);
        Self::run(setup, command)
    }

    /// Runs any command that ends up as `xcapd serve`, with its log in `setup`'s folder.
    #[track_caller]
    pub fn run(setup: Setup, command: Command) -> Self {
        let child = spawn(&setup, command);
        let mut server = Self {
            setup,
            child,
            start_up: String::new(),
        };
        assert!(server.becomes_ready(), "the server did not start");
        server
    }

    fn becomes_ready(&mut self) -> bool {
        eventually("the server to be ready", || {
            let exited = self.child.try_wait().unwrap().is_some();
            self.start_up = self.log();
            let ready = self.start_up.contains("ready xcap_root=") && self.start_up.ends_with('\n');
            (ready || exited).then_some(!exited)
        })
    }

    /// Every address of a kind of listener: `http`, `https`, `admin`, or `sip-` and a transport.
    pub fn addresses(&self, kind: &str) -> Vec<SocketAddr> {
        let lead = format!("listening protocol={kind} address=");
        let address = |line: &str| Some(line.split_once(&lead)?.1.parse().unwrap());
        self.start_up.lines().filter_map(address).collect()
    }

    /// The first address of a kind of listener.
    #[track_caller]
    pub fn address(&self, kind: &str) -> SocketAddr {
        let first = self.addresses(kind).first().copied();
        first.unwrap_or_else(|| panic!("the server has no {kind} listener"))
    }

    /// Ends in `/`.
    pub fn xcap_root(&self) -> &str {
        let (_, rest) = self.start_up.split_once("ready xcap_root=").unwrap();
        rest.split_whitespace().next().unwrap()
    }

    /// A request over plain HTTP. `target` is relative to the XCAP root, a path or a whole URL.
    pub fn request(&self, method: &str, target: &str) -> Request {
        let path = |url: &str| format!("/{}", url.splitn(4, '/').nth(3).unwrap_or(""));
        let target = if target.starts_with('/') {
            target.to_owned()
        } else if target.starts_with("http://") || target.starts_with("https://") {
            path(target)
        } else {
            path(self.xcap_root()) + target
        };
        Request::new(self.address("http"), method, &target)
    }

    pub fn get(&self, target: &str) -> Request {
        self.request("GET", target)
    }

    pub fn put(&self, target: &str, content_type: &str, body: impl AsRef<[u8]>) -> Request {
        self.request("PUT", target).body(content_type, body)
    }

    pub fn delete(&self, target: &str) -> Request {
        self.request("DELETE", target)
    }

    /// A path beside `xcapd.toml`. The store is in `data`.
    pub fn path(&self, name: &str) -> PathBuf {
        self.setup.path(name)
    }

    /// All that this run of the server has logged.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.path("xcapd.log")).unwrap()).into_owned()
    }

    /// Waits for a line of the log that holds `text`, and gives it.
    #[track_caller]
    pub fn wait_for_log(&self, text: &str) -> String {
        eventually(&format!("{text:?} in the log"), || {
            let log = self.log();
            let line = log.lines().find(|line| line.contains(text));
            line.map(str::to_owned)
        })
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id().cast_signed()), signal).unwrap();
    }

    /// Sends SIGTERM and waits for the end.
    pub fn stop(&mut self) -> ExitStatus {
        self.signal(Signal::SIGTERM);
        eventually("the server to stop", || self.child.try_wait().unwrap())
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }

    /// Kills the server if it still runs, and starts it on the same ports and data.
    pub fn restart(&mut self) {
        self.kill();
        for (kind, table, key) in LISTENERS {
            let addresses: Vec<_> = self.addresses(kind).iter().map(|a| a.to_string()).collect();
            if !addresses.is_empty() {
                self.setup.merge(&format!("{table}.{key} = {addresses:?}"));
            }
        }
        if let Some(address) = self.addresses("admin").first() {
            self.setup.merge(&format!("admin.listen = '{address}'"));
        }
        // Another test's client may hold one of the ports for a while.
        eventually("the ports to be free", || {
            self.child = spawn(&self.setup, serve(&self.setup));
            let ready = self.becomes_ready();
            assert!(ready || self.log().contains("in use"), "it did not restart");
            ready.then_some(())
        });
    }

    /// Lays TOML over the configuration file, for the next reload or restart.
    pub fn configure(&mut self, toml: &str) {
        self.setup.merge(toml);
        self.setup.write();
    }

    /// Sends SIGHUP, and gives the log line that says how the reload went.
    pub fn reload(&self) -> String {
        let before = self.log().len();
        self.signal(Signal::SIGHUP);
        eventually("the reload", || {
            let log = self.log();
            let mut lines = log[before..].split_inclusive('\n');
            let outcome = lines.find(|line| line.contains("reloaded") && line.ends_with('\n'));
            outcome.map(str::to_owned)
        })
    }
}

fn serve(setup: &Setup) -> Command {
    let mut command = xcapd();
    command.args(["serve", "--config"]).arg(setup.write());
    command
}

fn spawn(setup: &Setup, mut command: Command) -> Child {
    let log = File::create(setup.path("xcapd.log")).unwrap();
    command.stdin(Stdio::null()).stderr(log).spawn().unwrap()
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
        let log = self.log();
        if std::thread::panicking() {
            let lines: Vec<_> = log.lines().collect();
            let last = &lines[lines.len().saturating_sub(40)..];
            eprintln!("--- the server's log ends:\n{}", last.join("\n"));
        } else {
            assert!(!log.contains("panicked"), "the server panicked:\n{log}");
        }
    }
}
