//! A server's configuration, in a folder of its own.

use std::{fs, path::PathBuf};

use tempfile::TempDir;
use toml::{Table, Value};

use super::{Server, certificates::Authority, tokens::Issuer};

/// Administers the whole server.
pub const ADMIN: &str = "sip:admin@example.com";

/// The organisation `MCO-12345`, at `example.com`.
pub const ORGANISATION: &str = "sip:MissionCriticalOrg.MCO-12345@cms1.example.net";
/// Administers `MCO-12345`.
pub const CHIEF: &str = "sip:chief@example.com";
pub const MCPTT_SERVER: &str = "sip:McpttServer1.home1.net";
pub const ALICE: &str = "sip:alice@example.com";
pub const BOB: &str = "sip:bob@example.com";

/// Administers the other organisation, `MCO-67890`, at `example.org`.
pub const OTHER_CHIEF: &str = "sip:chief@example.org";
pub const OTHER_USER: &str = "sip:olga@example.org";

/// In no organisation.
pub const STRANGER: &str = "sip:sam@elsewhere.example";

/// Of every Digest user.
pub const PASSWORD: &str = "open sesame";

const BASE_CONFIG: &str = r#"
data_dir = "data"

[sip]
udp = ["127.0.0.1:0"]
tcp = ["127.0.0.1:0"]

[http]
listen = ["127.0.0.1:0"]

[access]
trusted_peers = ["127.0.0.1/32"]
administrators = ["sip:admin@example.com"]

[[organisation]]
name = "MCO-12345"
domain = "example.com"
identity = "sip:MissionCriticalOrg.MCO-12345@cms1.example.net"
administrators = ["sip:chief@example.com"]
servers = ["sip:McpttServer1.home1.net"]

[[organisation]]
name = "MCO-67890"
domain = "example.org"
identity = "sip:MissionCriticalOrg.MCO-67890@cms1.example.net"
administrators = ["sip:chief@example.org"]

[[usage]]
auid = "com.example.notes"
mime = "application/vnd.example.notes+xml"
namespace = "urn:example:notes"
"#;

pub struct Setup {
    directory: TempDir,
    config: Table,
}

impl Setup {
    /// HTTP, and SIP over UDP and TCP, on free ports; 127.0.0.1 trusted; two organisations and
    /// an operator's usage; no documents.
    pub fn new() -> Self {
        Self {
            directory: TempDir::with_prefix("xcapd-test-").unwrap(),
            config: BASE_CONFIG.parse().unwrap(),
        }
    }

    /// Lays TOML over the configuration. Tables are merged; arrays, `[[usage]]` too, replaced.
    pub fn config(mut self, toml: &str) -> Self {
        self.merge(toml);
        self
    }

    /// Puts a file beside the configuration.
    pub fn file(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        fs::write(self.path(name), content).unwrap();
        self
    }

    /// Adds HTTPS and SIP over TLS, as `localhost` and 127.0.0.1: `cert.pem`, `key.pem`, `ca.pem`.
    pub fn tls(self, authority: &Authority) -> Self {
        let ours = authority.issue(&["localhost", "127.0.0.1"]);
        self.file("cert.pem", ours.certificate)
            .file("key.pem", ours.key)
            .file("ca.pem", authority.pem())
            .config("tls = { certificate = 'cert.pem', key = 'key.pem', ca = 'ca.pem' }")
            .config("http.tls = ['127.0.0.1:0']\nsip.tls = ['127.0.0.1:0']")
    }

    /// Accepts this issuer's tokens, through `jwks.json`.
    pub fn tokens(self, issuer: &Issuer) -> Self {
        self.file("jwks.json", issuer.jwks())
            .config("access.tokens.keys = 'jwks.json'")
    }

    /// Adds the Digest users `alice`, `bob` and `chief` of `example.com`, with [`PASSWORD`].
    pub fn digest(self) -> Self {
        let user = |name| {
            let identity = format!("sip:{name}@example.com");
            format!("[[user]]\nname = '{name}'\nidentity = '{identity}'\npassword = '{PASSWORD}'\n")
        };
        self.file("users.toml", ["alice", "bob", "chief"].map(user).concat())
            .config("access.digest.users = 'users.toml'")
    }

    /// Runs `xcapd serve` and waits until it is ready.
    #[track_caller]
    pub fn start(self) -> Server {
        Server::launch(self)
    }

    /// A path in the configuration's folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    /// Writes `xcapd.toml`, and gives its path.
    pub fn write(&self) -> PathBuf {
        let path = self.path("xcapd.toml");
        fs::write(&path, self.config.to_string()).unwrap();
        path
    }

    pub(super) fn merge(&mut self, toml: &str) {
        merge(&mut self.config, toml.parse().unwrap());
    }
}

fn merge(base: &mut Table, overlay: Table) {
    for (key, value) in overlay {
        match (base.get_mut(&key), value) {
            (Some(Value::Table(inner)), Value::Table(overlay)) => merge(inner, overlay),
            (_, value) => drop(base.insert(key, value)),
        }
    }
}
