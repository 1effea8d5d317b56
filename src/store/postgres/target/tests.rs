//! URLs, the environment and libpq's files.

use std::{fs, os::unix::fs::PermissionsExt};

use super::*;

fn target(url: &str, variables: &[(&str, &str)]) -> Result<Target> {
    let environment = |name: &str| {
        let found = variables.iter().find(|(key, _)| *key == name);
        found.map(|(_, value)| (*value).to_owned())
    };
    Target::within(&environment, &DatabaseUrl(url.into()), &Settings::default())
}

fn password(target: &Target, host: usize) -> Option<String> {
    let config = target.config_for(&target.hosts[host], None);
    Some(String::from_utf8(config.get_password()?.into()).unwrap())
}

#[test]
fn only_a_database_on_this_machine_is_local() {
    for (url, local) in [
        ("postgres://u@127.0.0.1/d?", true),
        ("postgres://u@[::1]:5433,localhost/d?", true),
        ("postgres://u@%2Frun%2Fpostgresql/d?", true),
        ("postgres://u@/d?", true),
        ("postgres://u@db.example/d?", false),
        ("postgres://u@127.0.0.1,db.example/d?", false),
        ("postgres://u@localhost/d?hostaddr=192.0.2.1", false),
    ] {
        let hosts = target(&format!("{url}&sslmode=disable"), &[])
            .unwrap()
            .hosts;
        assert_eq!(hosts.iter().all(Host::is_local), local, "{url}");
    }
}

#[test]
fn a_bad_url_is_explained_without_its_password() {
    for (url, cause) in [
        ("mysql://u:hunter2@h/d", "postgres://"),
        ("host=h password=hunter2", "postgres://"),
        ("postgres://u:p@hunter2@h/d", "%40"),
        ("postgres://h?password=p@hunter2", "%40"),
        ("postgres://u:hunter2@h:port/d", "port"),
        ("postgres://u:hunter2/x?y=z@h/d", "not a connection"),
        ("postgres://u:hunter2@a,b/d?port=1,2,3", "one for each host"),
        ("postgres://u:hunter2@[::1/d", "]"),
        ("postgres://u:hunter2@h/d?colour=red", "colour"),
        ("postgres://h/d?sslmode=hunter2", "verify-full"),
        ("postgres://h/d?sslrootcert=/none/ca.pem", "/none/ca.pem"),
        ("postgres://h/d?sslpassword=hunter2", "sslpassword is not"),
        ("postgres://h/d?gssencmode=require", "no GSSAPI"),
        ("postgres://h/d?target_session_attrs=standby", "the primary"),
        ("postgres://h/d?service=none", "service none is not in"),
    ] {
        let message = target(url, &[]).err().expect(url).to_string();
        assert!(
            message.contains(cause) && !message.contains("hunter2"),
            "{message}"
        );
    }
    let conflict = target("postgres://", &[("PGREQUIREPEER", "postgres")]);
    let message = conflict.err().unwrap().to_string();
    assert!(message.contains("PGREQUIREPEER: requirepeer is not supported"));
}

#[test]
fn hosts_and_ports_are_read_as_libpq_reads_them() {
    let variables = [("PGHOST", "e"), ("PGPORT", "7"), ("PGSSLMODE", "disable")];
    for (url, hosts) in [
        ("postgres://u:hunter2@a,b:6000/d", "a:5432,b:6000"),
        ("postgres://a/d", "a:7"),
        ("postgres://:1/d", "e:1"),
        ("postgres:///d?host=a,b&port=1", "a:1,b:1"),
        ("postgres://a:1/d?host=b&port=2", "b:2"),
        ("postgres:///d?host=/run/x", "/run/x/.s.PGSQL.7"),
        ("postgres://[::1]:1/d?password=p@ss", "[::1]:1"),
        ("postgres:///d?host=&hostaddr=192.0.2.1", "192.0.2.1:7"),
    ] {
        let location = target(url, &variables).unwrap().location;
        assert_eq!(location, format!("the database d at {hosts}"));
        assert!(!format!("{:?}", DatabaseUrl(url.into())).contains("hunter2"));
    }
}

#[test]
fn the_url_comes_before_the_service_and_that_before_the_environment() {
    let home = tempfile::tempdir().unwrap();
    let services = "[other]\nport=1\n\n[x]\n# ours\nhost=localhost\ndbname=s\n[last]\nport=2\n";
    fs::write(home.path().join(".pg_service.conf"), services).unwrap();
    let variables = [
        ("HOME", home.path().to_str().unwrap()),
        ("PGSERVICE", "x"),
        ("PGHOST", "e"),
        ("PGPORT", "7"),
        ("PGCONNECT_TIMEOUT", "9"),
    ];
    let target = target("postgres:///d?tcp_user_timeout=1500", &variables).unwrap();
    assert_eq!(target.location, "the database d at localhost:7");
    assert_eq!(target.connect_timeout, Duration::from_secs(9));
    let millis = target.config.get_tcp_user_timeout().unwrap().as_millis();
    assert_eq!(millis, 1500);
}

#[test]
fn each_host_has_its_own_line_of_a_private_passfile() {
    let home = tempfile::tempdir().unwrap();
    let file = home.path().join(".pgpass");
    let lines = "#a:*:*:*:no\na:1:*:*:no\n\\*:*:*:*:no\na:5432:d:u:x\\:y\\\\:z\n*:*:*:u:any\n";
    fs::write(&file, lines).unwrap();
    let variables = [("HOME", home.path().to_str().unwrap())];
    let plain = target("postgres://u@a,b/d?sslmode=disable", &variables).unwrap();
    fs::set_permissions(&file, fs::Permissions::from_mode(0o644)).unwrap();
    assert_eq!(password(&plain, 0), None);
    fs::set_permissions(&file, fs::Permissions::from_mode(0o600)).unwrap();
    assert_eq!(password(&plain, 0).unwrap(), r"x:y\");
    assert_eq!(password(&plain, 1).unwrap(), "any");
    let given = target("postgres://u:own@a/d?sslmode=disable", &variables).unwrap();
    assert_eq!(password(&given, 0).unwrap(), "own");
}
