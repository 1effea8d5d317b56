//! One server and its data directory.

use std::{
    fs,
    io::{self, Read},
    os::unix::fs::FileExt,
};

use nix::sys::signal::Signal;

use super::*;
use crate::{
    sip::{subscribe::Subscribe, watcher::Watcher},
    support::stdout_of,
};

#[test]
fn every_acknowledged_write_survives_kill_9() {
    let mut server = Server::start();
    let mut acknowledged = BTreeMap::new();
    for round in ["a", "b", "c"] {
        acknowledged.extend(during_writes(&server, round, |wait_for| {
            wait_for(20);
            server.signal(Signal::SIGKILL);
        }));
        server.restart();
    }
    for (name, etag) in &acknowledged {
        assert_note(&server, name, name, etag);
    }
}

#[test]
fn a_second_server_on_the_data_directory_is_refused() {
    let server = Server::start();
    let said = failure_of(&mut command("serve", &server.path("xcapd.toml")));
    let directory = server.path("data").display().to_string();
    assert!(
        said.contains(&format!("{directory} is in use by another xcapd")),
        "{said}"
    );
    put_note(&server, "a", "").expect(201);
}

#[test]
fn a_newer_format_is_refused_and_left_untouched() {
    let mut server = Server::start();
    put_note(&server, "a", "").expect(201);
    server.kill();
    // SQLite's `user_version`.
    let database = fs::File::options()
        .write(true)
        .open(server.path("data/documents.db"));
    database
        .unwrap()
        .write_all_at(&7_u32.to_be_bytes(), 60)
        .unwrap();
    let files = || -> BTreeMap<_, _> {
        let paths = fs::read_dir(server.path("data"))
            .unwrap()
            .map(|entry| entry.unwrap().path());
        paths
            .map(|path| (path.clone(), fs::read(path).unwrap()))
            .collect()
    };
    let before = files();
    let said = failure_of(&mut command("serve", &server.path("xcapd.toml")));
    assert!(
        said.contains("format 7") && said.contains("newer xcapd"),
        "{said}"
    );
    assert!(files() == before);
}

/// Serves from the shell that `command` starts, once it has run `script` beside the configuration.
fn serve_after(setup: Setup, mut command: Command, script: &str) -> Server {
    command
        .arg("-c")
        .arg(format!("{script} && exec \"$0\" serve --config \"$1\""));
    command.arg(xcapd().get_program()).arg(setup.write());
    command.current_dir(setup.path("")).env_remove("RUST_LOG");
    Server::run(setup, command)
}

/// A file that can take up the rest of a data directory, which only its server has mounted.
pub struct SmallDisk {
    pid: String,
}

impl SmallDisk {
    pub fn serve(setup: Setup) -> (Server, Self) {
        Self::serve_after(setup, "true")
    }

    fn serve_after(setup: Setup, script: &str) -> (Server, Self) {
        let mut unshare = Command::new("unshare");
        unshare.args(["--map-root-user", "--mount", "sh"]);
        let mount = "mkdir data && mount -t tmpfs -o size=32m tmpfs data && printf $$ > pid";
        let server = serve_after(setup, unshare, &format!("{mount} && {script}"));
        let pid = fs::read_to_string(server.path("pid")).unwrap();
        (server, Self { pid })
    }

    fn ballast(&self) -> String {
        format!("/proc/{}/cwd/data/ballast", self.pid)
    }

    pub fn fill(&self) {
        let mut ballast = fs::File::options()
            .create(true)
            .append(true)
            .open(self.ballast())
            .unwrap();
        let filled = io::copy(&mut io::repeat(1).take(33 << 20), &mut ballast);
        assert_eq!(filled.unwrap_err().kind(), io::ErrorKind::StorageFull);
    }

    pub fn clear(&self) {
        fs::remove_file(self.ballast()).unwrap();
    }
}

#[test]
fn a_write_that_the_disk_refuses_is_5xx_and_damages_nothing() {
    let mut server = serve_after(Setup::new(), Command::new("sh"), "ulimit -f 2048");
    let etag = put_note(&server, "a", "small").expect(201).etag();
    let large = "x".repeat(3 << 20);
    let response = put_note(&server, "a", &large).send();
    assert_eq!(response.status / 100, 5, "{response:?}");
    server.wait_for_log("cannot write documents");
    assert_note(&server, "a", "small", &etag);
    let later = put_note(&server, "b", "later").expect(201).etag();

    server.restart();
    assert_note(&server, "a", "small", &etag);
    assert_note(&server, "b", "later", &later);
    put_note(&server, "a", &large).expect(200);
}

#[test]
#[ignore = "needs unshare and user namespaces, for a small tmpfs"]
fn a_full_disk_clears_by_itself() {
    let (server, disk) = SmallDisk::serve(Setup::new());
    let etag = put_note(&server, "a", "before").expect(201).etag();
    disk.fill();
    let content = "x".repeat(1 << 20);
    for _ in 0..3 {
        let response = put_note(&server, "a", &content).send();
        assert_eq!(response.status / 100, 5, "{response:?}");
    }
    server.wait_for_log("disk is full");
    assert_note(&server, "a", "before", &etag);

    disk.clear();
    let matching = put_note(&server, "a", &content).header("If-Match", &format!("\"{etag}\""));
    assert_note(&server, "a", &content, &matching.expect(200).etag());
}

#[test]
#[ignore = "needs unshare and user namespaces, for a small tmpfs"]
fn a_server_starts_on_a_full_disk_and_recovers_its_subscriptions_when_there_is_room() {
    for graceful in [true, false] {
        let mut before = Server::start();
        let etag = put_note(&before, "a", "before").expect(201).etag();
        let mut alice = Watcher::start(&before, Subscribe::list(ALICE, &[&note("a")]));
        match graceful {
            true => assert!(before.stop().success()),
            false => before.kill(),
        }
        // No `-shm` file is copied, as when another program takes the room that SQLite frees.
        let fill = format!(
            "cp {}/*.db* data && rm -f data/*-shm && ! cat /dev/zero > data/ballast",
            before.path("data").display()
        );
        let same_port = format!("sip.udp = ['{}']", before.address("sip-udp"));
        let (server, disk) = SmallDisk::serve_after(Setup::new().config(&same_port), &fill);
        server.wait_for_log("disk is full");
        assert_note(&server, "a", "before", &etag);
        // After a kill there is a WAL, and folding that in makes room for some writes.
        if graceful {
            assert_eq!(put_note(&server, "a", "refused").send().status / 100, 5);
            alice.refresh(|refresh| refresh).expect(503);
        }

        disk.clear();
        server.wait_for_log("took over stored subscriptions");
        let etag = put_note(&server, "a", "after").expect(200).etag();
        while alice.notify().documents()[0].new.as_ref() != Some(&etag) {}
        let refresh = || Some(alice.refresh(|refresh| refresh)).filter(|a| a.status() != Some(503));
        eventually("the refresh", refresh).expect(200);
        let mut backup = Command::new("nsenter");
        backup.args([
            "--user",
            "--mount",
            "--preserve-credentials",
            "--target",
            &disk.pid,
        ]);
        backup
            .arg(xcapd().get_program())
            .args(["backup", "--config"]);
        stdout_of(backup.args([server.path("xcapd.toml"), server.path("backup")]));
    }
}
