//! `xcapd backup` and `xcapd restore`.

use std::{fs, path::PathBuf};

use super::*;
use crate::support::stdout_of;

fn back_up(server: &Server) -> PathBuf {
    let file = server.path("backup");
    stdout_of(command("backup", &server.path("xcapd.toml")).arg(&file));
    file
}

fn restored(setup: Setup, file: &Path) -> Server {
    stdout_of(command("restore", &setup.write()).arg(file));
    setup.start()
}

/// Each writer waits for its responses, so a snapshot holds its first notes and none after a gap.
fn a_backup_under_writes_is_a_snapshot(server: Server) {
    let earlier = during_writes(&server, "earlier", |wait_for| wait_for(20));
    let during = during_writes(&server, "", |wait_for| {
        wait_for(20);
        back_up(&server);
        wait_for(8);
    });
    let copy = restored(Setup::new(), &server.path("backup"));
    for (name, etag) in &earlier {
        assert_note(&copy, name, name, etag);
    }
    let has = |name: &String| copy.get(&note(name)).by(ALICE).send().status == 200;
    let copied = during.keys().filter(|name| has(name)).count();
    assert!(
        (20..during.len()).contains(&copied),
        "{copied} of {}",
        during.len()
    );
    let firsts = |writer| {
        (0..)
            .map(move |number| format!("{writer}-{number}"))
            .take_while(has)
    };
    let unbroken: Vec<_> = (0..4).flat_map(firsts).collect();
    assert_eq!(unbroken.len(), copied);
    for name in &unbroken {
        assert_note(&copy, name, name, &during[name]);
    }
}

#[test]
fn a_backup_of_sqlite_under_writes_is_a_snapshot() {
    a_backup_under_writes_is_a_snapshot(Server::start());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_backup_of_postgres_under_writes_is_a_snapshot() {
    let database = Postgres::start();
    a_backup_under_writes_is_a_snapshot(tolerant_node(&database).start());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_store_moves_to_postgres_and_back() {
    let (first, database) = (Server::start(), Postgres::start());
    let a = put_note(&first, "a", "from SQLite").expect(201).etag();
    let file = back_up(&first);
    let second = restored(tolerant_node(&database), &file);
    assert_note(&second, "a", "from SQLite", &a);
    let b = put_note(&second, "b", "from PostgreSQL").expect(201).etag();

    let said = failure_of(
        command("restore", &second.path("xcapd.toml"))
            .arg("--replace")
            .arg(&file),
    );
    assert!(
        said.contains("in use") && !said.contains(postgres::PASSWORD),
        "{said}"
    );
    let third = restored(Setup::new(), &back_up(&second));
    assert_note(&third, "a", "from SQLite", &a);
    assert_note(&third, "b", "from PostgreSQL", &b);
}

#[test]
fn a_restore_needs_a_stopped_server_a_valid_file_and_permission_to_replace() {
    let mut server = Server::start();
    let old = put_note(&server, "a", "old").expect(201).etag();
    let file = back_up(&server);
    let new = put_note(&server, "a", "new").expect(200).etag();
    put_note(&server, "b", "").expect(201);
    let config = server.path("xcapd.toml");
    let replace = |file: &Path| {
        let mut restore = command("restore", &config);
        restore.arg("--replace").arg(file);
        restore
    };
    assert!(failure_of(&mut replace(&file)).contains("in use"));

    server.stop();
    assert!(failure_of(command("restore", &config).arg(&file)).contains("--replace"));
    let (valid, bad) = (fs::read(&file).unwrap(), server.path("bad"));
    let with = |index: usize, byte| [&valid[..index], &[byte], &valid[index + 1..]].concat();
    let content = valid.windows(3).position(|bytes| bytes == b"old").unwrap();
    for (bytes, cause) in [
        (valid[..valid.len() - 1].to_vec(), "cut short"),
        (with(content, b'x'), "it is damaged"),
        (with(16, 2), "newer xcapd"),
        (notes("").into(), "not an xcapd backup"),
        (Vec::new(), "not an xcapd backup"),
    ] {
        fs::write(&bad, bytes).unwrap();
        let said = failure_of(&mut replace(&bad));
        assert!(said.contains(cause), "{said}");
    }
    server.restart();
    assert_note(&server, "a", "new", &new);

    server.stop();
    assert!(stdout_of(&mut replace(&file)).starts_with("restored 1 document (1 version, "));
    server.restart();
    assert_note(&server, "a", "old", &old);
    server.get(&note("b")).by(ALICE).expect(404);
}

#[test]
fn a_backup_overwrites_only_a_backup_and_only_when_asked() {
    let mut server = Server::start();
    let (file, config) = (back_up(&server), server.path("xcapd.toml"));
    put_note(&server, "a", "").expect(201);
    server.kill();
    assert!(failure_of(command("backup", &config).arg(&file)).contains("--replace"));
    let said = failure_of(command("backup", &config).arg("--replace").arg(&config));
    assert!(said.contains("not an xcapd backup"), "{said}");
    let said = stdout_of(command("backup", &config).arg("--replace").arg(&file));
    assert!(said.starts_with("backed up 1 document "), "{said}");
}

#[test]
fn a_backup_of_no_store_is_an_error_and_leaves_no_file() {
    let setup = Setup::new();
    let said = failure_of(command("backup", &setup.write()).arg(setup.path("backup")));
    assert!(said.contains("holds no xcapd store"), "{said}");
    assert_eq!(fs::read_dir(setup.path("")).unwrap().count(), 1);
}
