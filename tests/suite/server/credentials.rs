//! `xcapd token` and `xcapd digest-user`.

use std::{fs, os::unix::fs::PermissionsExt};

use aws_lc_rs::digest::{SHA256, digest};

use super::*;
use crate::support::{ALICE, Setup, documents::SERVICE_CONFIG, stdout_of, xcapd};

fn command_in(setup: &Setup, arguments: &[&str]) -> Command {
    let mut command = xcapd();
    command.current_dir(setup.path("")).args(arguments);
    command
}

#[test]
fn tokens_made_for_a_lab_work_for_their_scope_and_audience() {
    let setup = Setup::new().config("access.tokens = { keys = 'jwks.json', audience = 'cms' }");
    assert_eq!(stdout_of(&mut command_in(&setup, &["token"])), "");
    let key = fs::metadata(setup.path("token-key.pem")).unwrap();
    assert_eq!(key.permissions().mode() & 0o077, 0);
    let tokens = [
        (&["--audience", "cms"][..], 200),
        (&["--audience", "cms", "--scope", "groups"], 403),
        (&[], 401),
    ]
    .map(|(options, status)| {
        let token = stdout_of(command_in(&setup, &["token", ALICE]).args(options));
        (token, status)
    });
    let server = setup.start();
    server.store_service_config(1);
    for (token, status) in tokens {
        server
            .get(SERVICE_CONFIG)
            .bearer(token.trim())
            .expect(status);
    }
}

#[test]
fn somebody_elses_key_set_is_never_overwritten() {
    let theirs = crate::support::tokens::Issuer::es256().jwks();
    let setup = Setup::new().file("jwks.json", &theirs);
    stdout_of(&mut command_in(&setup, &["token", "--jwks", "lab.json"]));
    let error = error_of(&mut command_in(&setup, &["token", ALICE]));
    assert!(error.contains("jwks.json does not hold the key"), "{error}");
    assert_eq!(fs::read_to_string(setup.path("jwks.json")).unwrap(), theirs);
}

#[test]
#[ignore = "needs openssl"]
fn an_rsa_key_from_openssl_signs_tokens() {
    let setup = Setup::new().config("access.tokens.keys = 'jwks.json'");
    let mut openssl = Command::new("openssl");
    openssl.args(["genpkey", "-algorithm", "RSA", "-out"]);
    stdout_of(openssl.arg(setup.path("rsa.pem")));
    let token = stdout_of(&mut command_in(
        &setup,
        &["token", ALICE, "--key", "rsa.pem"],
    ));
    setup.start().get(CAPS).bearer(token.trim()).expect(200);
}

#[test]
fn a_digest_entry_holds_hashes_and_no_password_and_the_server_takes_it() {
    let setup = Setup::new().file("password", "\u{feff}open sesame\r\n");
    let entry = |name| {
        let mut command = command_in(&setup, &["digest-user", name, ALICE, "--realm", "lab"]);
        stdout_of(command.stdin(fs::File::open(setup.path("password")).unwrap()))
    };
    let users = entry("alice") + &entry("al\"ice\n");
    let hash = hex::encode(digest(&SHA256, b"alice:lab:open sesame"));
    assert!(
        users.contains(&hash) && !users.contains("sesame"),
        "{users}"
    );
    let setup = setup.file("users.toml", users);
    let server = setup.config("access.digest = { users = 'users.toml', realm = 'lab' }");
    let refusal = server.start().get(CAPS).expect(401);
    assert!(
        refusal
            .header("WWW-Authenticate")
            .unwrap()
            .contains("realm=\"lab\"")
    );
}

#[test]
fn a_digest_entry_needs_a_password() {
    let mut command = xcapd();
    command.args(["digest-user", "alice", ALICE]);
    let error = error_of(command.stdin(std::process::Stdio::null()));
    assert!(error.contains("no password"), "{error}");
}

#[test]
#[ignore = "needs sipp"]
fn sipp_subscribes_with_a_digest_entry_and_only_with_its_password() {
    let setup = Setup::new().file("password", "sesame\n");
    let mut command = command_in(&setup, &["digest-user", "alice", ALICE]);
    let users = stdout_of(command.stdin(fs::File::open(setup.path("password")).unwrap()));
    let server = setup
        .file("users.toml", users)
        .file("digest.xml", include_str!("digest.xml"))
        .config("[access]\ntrusted_peers = []\ndigest.users = 'users.toml'")
        .start();
    for (kind, transport) in [("sip-udp", "u1"), ("sip-tcp", "t1")] {
        let sipp = |password| {
            let mut sipp = Command::new("sipp");
            sipp.current_dir(server.path(""))
                .arg(server.address(kind).to_string())
                .args(["-sf", "digest.xml", "-t", transport, "-m", "3", "-nostdin"])
                .args(["-i", "127.0.0.1", "-bind_local", "-ci", "127.0.0.1"])
                .args(["-au", "alice", "-ap", password])
                .args(["-timeout", "60", "-timeout_error"]);
            sipp
        };
        stdout_of(&mut sipp("sesame"));
        let refused = sipp("guess").output().unwrap();
        let stderr = String::from_utf8_lossy(&refused.stderr);
        assert_eq!(refused.status.code(), Some(1), "{stderr}");
        assert!(stderr.contains("wrong Digest user name"), "{stderr}");
    }
}
