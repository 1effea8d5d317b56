//! The configuration file, good and bad.

use std::{net::TcpListener, path::Path};

use super::*;
use crate::support::{
    ALICE, Server, Setup, certificates::Authority, stdout_of, tokens::Issuer, xcapd,
};

fn serve(config: &Path) -> Command {
    let mut command = xcapd();
    command.args(["serve", "--config"]).arg(config);
    command
}

#[track_caller]
fn assert_rejected(setup: Setup, expected: &str) {
    let error = error_of(&mut serve(&setup.write()));
    assert!(error.contains(expected), "{error}");
    assert_eq!(error_of(serve(&setup.write()).arg("--check")), error);
}

#[test]
fn a_mistake_in_the_file_is_named_with_its_line() {
    for (text, expected) in [
        (
            "[http]\n\nlisen = []",
            "a.toml:3: unknown key `lisen`; did you mean `listen`?",
        ),
        (
            "[[organization]]",
            "a.toml:1: unknown key `organization`; did you mean `organisation`?",
        ),
        (
            "[notify]\nindirection = 'alway'",
            ":2: unknown value `alway`; did you mean `always`?",
        ),
        (
            "[notify]\nmin_interval = 5",
            ":2: invalid type: integer `5`, expected a duration",
        ),
        (
            "[sip]\nudp = ['localhost:5060']",
            ":2: invalid socket address syntax",
        ),
        (
            "[access]\ntrusted_peers = ['10/8']",
            ":2: \"10/8\" is not an IP address",
        ),
        (
            "[access]\nadministrators = ['root']",
            ":2: \"root\" is not a sip: or tel: URI",
        ),
        ("[sip]\nadvertise = 'a b'", ":2: \"a b\" is not a host"),
        ("[sip.advertise]\ntsl = 'a'", ":2: unknown key `tsl`"),
        (
            "[sip]\nproxy_protocol = ['10/8']",
            ":2: \"10/8\" is not an IP address",
        ),
        // Rule 2.
        ("[http]\nxcap_root = 'http://h/?q'", "no query"),
        (
            "\n[[organisation]]\nname = 'a'",
            ":2: missing field `domain`",
        ),
        ("\n\n[http", "a.toml:3: "),
        ("", "no listener"),
    ] {
        let setup = Setup::new().file("a.toml", text);
        let error = error_of(&mut serve(&setup.path("a.toml")));
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn settings_that_cannot_work_together_are_named() {
    for (overlay, expected) in [
        ("http.tls = ['127.0.0.1:0']", "need tls.certificate"),
        ("http.listen = []", "http.xcap_root"),
        ("http.idle_timeout = '0s'", "http.idle_timeout"),
        ("http.body_memory = '1 MiB'", "http.body_memory"),
        (
            "access.trusted_certificates = ['a.example']",
            "needs tls.ca",
        ),
        ("notify.min_expires = '25h'", "notify.min_expires"),
        (
            "access.tokens.keys = 'missing.json'",
            "missing.json: No such file",
        ),
        (
            "access.digest.users = 'missing.toml'",
            "missing.toml: No such file",
        ),
    ] {
        assert_rejected(Setup::new().config(overlay), expected);
    }
}

#[test]
fn a_bad_certificate_or_key_set_is_named() {
    let authority = Authority::new();
    let other = authority.issue(&["localhost"]);
    for (file, content, expected) in [
        (
            "key.pem",
            other.key.as_bytes(),
            "key.pem is not the key of the first certificate",
        ),
        (
            "key.pem",
            other.certificate.as_bytes(),
            "key.pem holds no PEM private key",
        ),
        ("cert.pem", b"", "cert.pem holds no PEM certificate"),
        (
            "cert.pem",
            b"\x30\x82\x01\x00",
            "cert.pem is not a PEM file",
        ),
        (
            "ca.pem",
            &other.certificate.as_bytes()[..100],
            "ca.pem has a damaged PEM section",
        ),
        ("jwks.json", b"<html>", "jwks.json: not a JSON Web Key Set"),
        (
            "jwks.json",
            b"{\"keys\": []}",
            "jwks.json holds no RS256 or ES256 signing key",
        ),
    ] {
        let setup = Setup::new().tls(&authority).tokens(&Issuer::es256());
        assert_rejected(setup.file(file, content), expected);
    }
}

#[test]
fn a_taken_port_is_named() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    for key in ["http.listen", "sip.tcp"] {
        let setup = Setup::new().config(&format!("{key} = ['{address}']"));
        let error = error_of(&mut serve(&setup.write()));
        assert!(
            error.contains(&address) && error.contains("in use"),
            "{error}"
        );
    }
}

#[test]
fn checking_opens_neither_port_nor_store() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let listen = format!("http.listen = ['{}']", taken.local_addr().unwrap());
    let setup = Setup::new().config(&listen);
    assert!(stdout_of(serve(&setup.write()).arg("--check")).ends_with("is good\n"));
    assert!(!setup.path("data").exists());
}

#[test]
fn files_saved_on_windows_work_from_any_directory() {
    let issuer = Issuer::es256();
    let setup = Setup::new().tls(&Authority::new()).tokens(&issuer).digest();
    let command = serve(&setup.write());
    for name in [
        "xcapd.toml",
        "cert.pem",
        "key.pem",
        "ca.pem",
        "jwks.json",
        "users.toml",
    ] {
        let text = std::fs::read_to_string(setup.path(name)).unwrap();
        let text = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let utf_16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        std::fs::write(setup.path(name), utf_16).unwrap();
    }
    let server = Server::run(setup, command);
    server.get(CAPS).bearer(&issuer.token(ALICE)).expect(200);
    assert!(server.path("data").is_dir());
}

#[test]
fn a_file_opens_and_trusts_only_what_it_names() {
    let setup = Setup::new().file("a.toml", "http.listen = ['127.0.0.1:0']");
    let command = serve(&setup.path("a.toml"));
    let server = Server::run(setup, command);
    assert_eq!(server.log().matches("listening").count(), 1);
    server.get(CAPS).by(ALICE).expect(403);
}

#[test]
fn one_port_for_both_protocols_is_named() {
    let free = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    let setup = Setup::new().config(&format!("http.listen = ['{free}']\nsip.tcp = ['{free}']"));
    let error = error_of(&mut serve(&setup.write()));
    assert!(error.contains(&free.to_string()), "{error}");
}
