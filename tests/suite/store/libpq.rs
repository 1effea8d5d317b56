//! Ways of naming the database that work with `psql`.

use std::{fs, os::unix::fs::PermissionsExt};

use super::{postgres::PASSWORD, *};

#[test]
#[ignore = "needs PostgreSQL"]
fn the_environment_a_service_and_a_passfile_lead_to_the_primary() {
    let primary = Postgres::start();
    let standby = primary.standby();
    let ports = format!("{},{}", standby.port(), primary.port());
    let service = "[main]\nuser=xcapd\ndbname=postgres\nload_balance_hosts=random\n";
    let setup = Setup::new()
        .config("store = { url = 'postgresql://?target_session_attrs=primary', timeout = '60s' }")
        .file(".pg_service.conf", service)
        .file(".pgpass", format!("127.0.0.1:*:*:xcapd:{PASSWORD}\n"));
    fs::set_permissions(setup.path(".pgpass"), fs::Permissions::from_mode(0o600)).unwrap();
    let mut serve = command("serve", &setup.write());
    serve.env("HOME", setup.path("")).envs([
        ("PGSERVICE", "main"),
        ("PGHOST", "127.0.0.1,127.0.0.1"),
        ("PGPORT", &ports),
        ("PGSSLMODE", "prefer"),
        ("PGAPPNAME", "radios"),
    ]);
    let server = Server::run(setup, serve);
    put_note(&server, "a", "").expect(201);
    let named = "SELECT count(*) > 0 FROM pg_stat_activity WHERE application_name = 'radios'";
    assert_eq!(primary.sql(named), "t");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn each_host_gives_its_own_error() {
    let database = Postgres::start();
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let closed = crate::sip::peer::Port::reserve([127, 0, 0, 1].into());
    let (silent, closed) = (silent.local_addr().unwrap(), closed.address());
    let live = format!("127.0.0.1:{}", database.port());
    let url = format!("postgres://xcapd:hunter2@{live},{silent},{closed}/d?connect_timeout=4");
    let setup = Setup::new().config(&format!("store.url = '{url}'"));
    let said = failure_of(&mut command("serve", &setup.write()));
    for cause in [
        format!("{live}: password authentication failed"),
        format!("{silent}: no answer within 4s"),
        format!("{closed}: error connecting to server: Connection refused"),
    ] {
        assert!(said.contains(&cause) && !said.contains("hunter2"), "{said}");
    }
}
