//! Opening a store in PostgreSQL: migration, passwords and TLS.

use std::fs;

use futures_util::future::join_all;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use super::{scratch::PASSWORD, *};

async fn assert_refused(fixture: &Fixture, cause: &str) {
    let error = fixture.try_open().await.err().expect("it opened");
    let message = error.to_string();
    assert!(message.contains(cause), "{message}");
    assert!(!message.contains(PASSWORD), "{message}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn nodes_that_start_together_make_one_store() {
    let mut fixture = Fixture::postgres();
    let stores = join_all((0..8).map(|_| fixture.open())).await;
    for store in &stores {
        assert_eq!(store.secret(), stores[0].secret());
    }
    assert_eq!(fixture.server().sql("SELECT count(*) FROM xcapd.meta"), "1");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_newer_format_is_refused() {
    let mut fixture = Fixture::postgres();
    let running = fixture.open().await;
    fixture.server().sql("UPDATE xcapd.meta SET format = 2");
    let write = running.commit(put("a", None, "")).await;
    assert!(matches!(write, Err(StoreError::NewerFormat { .. })));
    assert_refused(&fixture, "format 2").await;
    assert_eq!(fixture.server().sql("SELECT format FROM xcapd.meta"), "2");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_role_needs_only_its_schema_and_a_password_from_a_file() {
    let mut fixture = Fixture::postgres();
    fixture
        .server()
        .sql("CREATE USER plain PASSWORD 'p@ss'; CREATE SCHEMA xcapd AUTHORIZATION plain");
    let url = fixture.server().url().replace("//xcapd", "//plain");
    fixture.settings.url = Some(DatabaseUrl(url));
    assert_refused(&fixture, "password authentication failed").await;
    let file = fixture.directory.path().join("password");
    fs::write(&file, "\u{feff}p@ss\r\n").unwrap();
    fixture.settings.password_file = Some(file);
    commit(&fixture.open().await, put("a", None, "")).await;
}

fn authority(name: &str) -> CertifiedIssuer<'static, KeyPair> {
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(DnType::CommonName, name);
    CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap()
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn tls_checks_the_issuer_and_the_name_and_never_falls_back() {
    let (ours, other) = (authority("ours"), authority("other"));
    let key = KeyPair::generate().unwrap();
    let params = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
    let mut fixture = Fixture::on(Postgres::start_with(&[
        ("server.crt", &params.signed_by(&key, &ours).unwrap().pem()),
        ("server.key", &key.serialize_pem()),
        ("postgresql.auto.conf", "ssl = on"),
        ("pg_hba.conf", "hostssl all all 127.0.0.1/32 scram-sha-256"),
    ]));
    let url = fixture.server().url();
    let ca = fixture.directory.path().join("ca.pem");
    assert_refused(&fixture, "no encryption").await;

    fs::write(&ca, other.pem()).unwrap();
    let with_root = format!("{url}?sslmode=require&sslrootcert={}", ca.display());
    fixture.settings.url = Some(DatabaseUrl(with_root.clone()));
    assert_refused(&fixture, "UnknownIssuer").await;
    fs::write(&ca, ours.pem()).unwrap();
    commit(&fixture.open().await, put("a", None, "")).await;

    let misnamed = with_root.replace("@127.0.0.1", "@db.example") + "&hostaddr=127.0.0.1";
    fixture.settings.url = Some(DatabaseUrl(misnamed.clone()));
    assert_refused(&fixture, "not valid for name").await;
    fixture.settings.url = Some(DatabaseUrl(misnamed + "&sslmode=verify-ca"));
    fixture.open().await;
    fs::write(&ca, other.pem()).unwrap();
    assert_refused(&fixture, "UnknownIssuer").await;
    for unchecked in ["allow", "prefer", "require"] {
        fixture.settings.url = Some(DatabaseUrl(format!("{url}?sslmode={unchecked}")));
        fixture.open().await;
    }

    let mut plain = Fixture::postgres();
    plain.settings.ca = Some(ca);
    assert_refused(&plain, "does not support TLS").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_client_certificate_stands_for_the_role() {
    let (ca, key) = (authority("ours"), KeyPair::generate().unwrap());
    let mut params = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
    params.distinguished_name.push(DnType::CommonName, "xcapd");
    let mut fixture = Fixture::on(Postgres::start_with(&[
        ("ca.crt", &ca.pem()),
        ("server.crt", &params.signed_by(&key, &ca).unwrap().pem()),
        ("server.key", &key.serialize_pem()),
        ("postgresql.auto.conf", "ssl = on\nssl_ca_file = 'ca.crt'"),
        ("pg_hba.conf", "hostssl all all 127.0.0.1/32 cert"),
    ]));
    let data = fixture.server().path("data").display().to_string();
    let url = format!("{}?sslrootcert={data}/ca.crt", fixture.server().url());
    fixture.settings.url = Some(DatabaseUrl(url.clone()));
    assert_refused(&fixture, "client certificate").await;
    let url = format!("{url}&sslcert={data}/server.crt&sslkey={data}/server.key");
    fixture.settings.url = Some(DatabaseUrl(url));
    commit(&fixture.open().await, put("a", None, "")).await;
}
