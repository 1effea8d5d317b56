//! A node behind PgBouncer.

use std::{fs, net::TcpListener, process::Child};

use super::*;
use crate::sip::{subscribe::Subscribe, watcher::Watcher};

struct PgBouncer {
    process: Child,
    url: String,
}

impl PgBouncer {
    fn start(database: &Postgres, settings: &str) -> Self {
        database.write("users", &format!("\"xcapd\" \"{}\"", postgres::PASSWORD));
        let (server, log) = (database.port(), database.path("pgbouncer.log"));
        // Another test may take the port first.
        eventually("a free port", || {
            let free = TcpListener::bind("127.0.0.1:0").unwrap().local_addr();
            let port = free.unwrap().port();
            let config = format!(
                "[databases]\n* = host=127.0.0.1 port={server}\n[pgbouncer]\n\
                 listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n\
                 auth_type = plain\nauth_file = users\n{settings}\n"
            );
            database.write("pgbouncer.ini", &config);
            let mut command = database.command("/usr/sbin/pgbouncer");
            command.arg("pgbouncer.ini");
            command.stderr(fs::File::create(&log).unwrap());
            let mut this = Self {
                process: command.spawn().expect("cannot run pgbouncer"),
                url: (database.url()).replace(&format!(":{server}/"), &format!(":{port}/")),
            };
            let is_up = eventually("PgBouncer", || {
                let has_ended = this.process.try_wait().unwrap().is_some();
                let said = fs::read_to_string(&log).unwrap();
                assert!(!has_ended || said.contains("in use"), "{said}");
                (has_ended || said.contains("process up")).then_some(!has_ended)
            });
            is_up.then_some(this)
        })
    }

    fn node(&self) -> Setup {
        let config = format!("store = {{ url = '{}', timeout = '60s' }}", self.url);
        Setup::new().config(&config)
    }
}

impl Drop for PgBouncer {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

#[test]
#[ignore = "needs PostgreSQL and PgBouncer"]
fn session_mode_works_with_all_the_session_settings() {
    let database = Postgres::start();
    database.configure("synchronous_commit = off");
    for (name, settings) in [("a", ""), ("b", "ignore_startup_parameters = options")] {
        let pooler = PgBouncer::start(&database, settings);
        let nodes = [(); 2].map(|()| pooler.node().start());
        let mut alice = Watcher::start(&nodes[1], Subscribe::list(ALICE, &[&note(name)]));
        // The write fails unless its own session has these.
        database.sql(
            "ALTER TABLE xcapd.revisions ADD CHECK (current_setting('synchronous_commit') = 'on'
               AND current_setting('lock_timeout') = '1min') NOT VALID",
        );
        let etag = put_note(&nodes[0], name, "").expect(201).etag();
        assert_eq!(alice.notify().documents()[0].new, Some(etag));
    }
    let misplaced = "SELECT count(*) FROM pg_tables WHERE schemaname = 'public'";
    assert_eq!(database.sql(misplaced), "0");
}

#[test]
#[ignore = "needs PostgreSQL and PgBouncer"]
fn transaction_and_statement_mode_are_refused_before_anything_is_written() {
    let database = Postgres::start();
    for settings in [
        "pool_mode = transaction",
        "pool_mode = transaction\nserver_round_robin = 1\nmin_pool_size = 3",
        "pool_mode = statement",
    ] {
        let pooler = PgBouncer::start(&database, settings);
        let said = failure_of(&mut command("serve", &pooler.node().write()));
        assert!(said.contains("use pool_mode = session"), "{said}");
    }
    assert_eq!(database.sql("SELECT to_regnamespace('xcapd')"), "");
}
