//! Running another program on a port of its own.

use std::{
    fs::{self, File},
    net::{Ipv4Addr, SocketAddr, UdpSocket},
    os::unix::process::CommandExt,
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus, Stdio},
};

use nix::{
    sys::signal::{Signal, killpg},
    unistd::Pid,
};
use socket2::{Domain, Socket, Type};
use tempfile::TempDir;

use crate::support::eventually;

/// A loopback port, for both UDP and TCP, for a program that cannot be given port 0.
pub struct Port {
    pub address: SocketAddr,
    /// Bound and not listening. The program can bind beside it, and no other test can.
    _claim: Socket,
}

impl Port {
    pub fn reserve() -> Self {
        eventually("a free port", || {
            // Below the range from which the kernel serves port 0.
            let address = SocketAddr::from((Ipv4Addr::LOCALHOST, fastrand::u16(10_000..16_000)));
            let claim = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
            claim.bind(&address.into()).ok()?;
            claim.set_reuse_address(true).unwrap();
            // With the flag, since a child that another test is spawning may hold this for a moment.
            let probe = UdpSocket::bind(address).ok()?;
            socket2::SockRef::from(&probe)
                .set_reuse_address(true)
                .unwrap();
            Some(Self {
                address,
                _claim: claim,
            })
        })
    }
}

/// Killed, with its children, when dropped. If the test is failing, its output is printed.
pub struct Process {
    child: Child,
    directory: TempDir,
}

impl Process {
    /// Runs `command` in `directory`, with both its outputs in the file `output` there.
    #[track_caller]
    pub fn spawn(command: &mut Command, directory: TempDir) -> Self {
        let output = File::create(directory.path().join("output")).unwrap();
        command.stdout(output.try_clone().unwrap()).stderr(output);
        command.stdin(Stdio::piped()).current_dir(&directory);
        let child = command.process_group(0).spawn();
        let child = child.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
        Self { child, directory }
    }

    pub fn write(&mut self, input: &str) {
        let stdin = self.child.stdin.as_mut().unwrap();
        std::io::Write::write_all(stdin, input.as_bytes()).unwrap();
    }

    /// A file of its directory, which is empty until it is written.
    pub fn read(&self, name: &str) -> String {
        let bytes = fs::read(self.directory.path().join(name)).unwrap_or_default();
        String::from_utf8_lossy(&bytes).into_owned()
    }

    /// To it and its children.
    pub fn signal(&self, signal: Signal) {
        killpg(Pid::from_raw(self.child.id().cast_signed()), signal).unwrap();
    }

    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Once it has been waited for, its ID may be another's.
        if self.exit_status().is_none() {
            self.signal(Signal::SIGKILL);
            self.child.wait().unwrap();
        }
        if std::thread::panicking() {
            for name in ["output", "errors", "messages"] {
                let text = self.read(name);
                let lines: Vec<_> = text.lines().collect();
                let last = &lines[lines.len().saturating_sub(60)..];
                if !last.is_empty() {
                    eprintln!("--- a peer's {name} file ends:\n{}", last.join("\n"));
                }
            }
        }
    }
}

/// A path in the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}
