//! What the store promises, under faults: durability, backups, and nodes that share a database.

mod backups;
mod cluster;
pub mod disk;
mod failover;
mod libpq;
mod pgbouncer;
pub mod postgres;

use std::{
    collections::BTreeMap,
    path::Path,
    process::Command,
    sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
};

use postgres::Postgres;

use crate::support::{
    ALICE, Server, Setup,
    documents::{NOTES_TYPE, notes},
    eventually, failure_of,
    http::{Connection, Request, Response},
    xcapd,
};

/// The usual set-up, with its store in `database`.
pub fn node(database: &Postgres) -> Setup {
    Setup::new().config(&format!("store.url = '{}'", database.url()))
}

/// A node that a heavily loaded machine does not make give up on the database.
fn tolerant_node(database: &Postgres) -> Setup {
    node(database).config("store.timeout = '60s'")
}

/// One of Alice's documents.
pub fn note(name: impl std::fmt::Display) -> String {
    format!("com.example.notes/users/{ALICE}/{name}")
}

pub fn put_note(server: &Server, name: &str, content: &str) -> Request {
    server
        .put(&note(name), NOTES_TYPE, notes(content))
        .by(ALICE)
}

/// Repeats a request while the node says that the store is unavailable.
fn until_served(request: &Request) -> Response {
    eventually("the store", || {
        Some(request.send()).filter(|response| response.status != 503)
    })
}

#[track_caller]
fn assert_note(server: &Server, name: &str, content: &str, etag: &str) {
    let response = server.get(&note(name)).by(ALICE).expect(200);
    assert_eq!(
        (response.text(), &*response.etag()),
        (&*notes(content), etag)
    );
}

/// Creates notes that hold their own names, `<prefix><writer>-<number>`, on four connections while `work`
/// runs. `work` can wait for so many more to be acknowledged. Gives their names and ETags.
fn during_writes(
    server: &Server,
    prefix: &str,
    work: impl FnOnce(&dyn Fn(usize)),
) -> BTreeMap<String, String> {
    struct Stop<'a>(&'a AtomicBool);
    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }

    let (stop, count) = (AtomicBool::new(false), AtomicUsize::new(0));
    let write = |writer: usize, mut connection: Connection| {
        let mut acknowledged = Vec::new();
        for name in (0..).map(|number| format!("{prefix}{writer}-{number}")) {
            let Ok(response) = connection.try_send(&put_note(server, &name, &name)) else {
                break;
            };
            if response.status != 503 {
                assert_eq!(response.status, 201, "{response:?}");
                acknowledged.push((name, response.etag()));
                count.fetch_add(1, Relaxed);
            }
            if stop.load(Relaxed) {
                break;
            }
        }
        acknowledged
    };
    std::thread::scope(|scope| {
        let stop = Stop(&stop);
        let writers = [0, 1, 2, 3].map(|writer| {
            let connection = Connection::open(server.address("http"));
            scope.spawn(move || write(writer, connection))
        });
        work(&|more| {
            let goal = count.load(Relaxed) + more;
            eventually("writes", || (count.load(Relaxed) >= goal).then_some(()));
        });
        drop(stop);
        writers
            .into_iter()
            .flat_map(|writer| writer.join().unwrap())
            .collect()
    })
}

pub fn command(name: &str, config: &Path) -> Command {
    let mut command = xcapd();
    command.args([name, "--config"]).arg(config);
    command
}
