//! `xcapd token`.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::Context;
use serde_json::json;

use crate::{
    access::token::{Issuer, scope_claim},
    sip::identity::Identity,
    usage::Scopes,
    util::text_file,
    util::time::Timestamp,
};

const EXAMPLES: &str = "\
The first use makes the key and its key set. Give the server the key set:
  [access.tokens]
  keys = \"jwks.json\"

Examples:
  xcapd token                                  only make the two files
  TOKEN=$(xcapd token sip:alice@example.com)
  xcapd token sip:bob@example.com --scope groups --lifetime 5m";

/// Make access tokens, for a lab that has no identity server
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Token {
    /// The MCPTT ID to print a token for
    identity: Option<Identity>,
    /// The private key, P-256 or RSA, in PEM. Made if it does not exist
    #[arg(long, value_name = "FILE", default_value = "token-key.pem")]
    key: PathBuf,
    /// The key set for the server. Made if it does not exist [default: jwks.json beside the key]
    #[arg(long, value_name = "FILE")]
    jwks: Option<PathBuf>,
    /// What the token is for
    #[arg(long, value_delimiter = ',', default_value = "configuration,groups")]
    scope: Vec<Scope>,
    /// How long the token works, such as 90s, 12h or 7d
    #[arg(long, default_value = "1h", value_parser = humantime::parse_duration)]
    lifetime: Duration,
    /// The `iss` claim
    #[arg(long)]
    issuer: Option<String>,
    /// The `aud` claim
    #[arg(long)]
    audience: Option<String>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Scope {
    Configuration,
    Groups,
}

impl Token {
    pub(in crate::cli) fn run(self) -> anyhow::Result<()> {
        let issuer = self.issuer()?;
        if let Some(identity) = &self.identity {
            writeln!(io::stdout(), "{}", issuer.sign(&self.claims(identity))?)?;
        }
        Ok(())
    }

    /// Never overwrites a file: a key set may hold other keys.
    fn issuer(&self) -> anyhow::Result<Issuer> {
        create(&self.key, text_file::PRIVATE, &Issuer::generate_pem()?)?;
        let issuer = Issuer::from_pem(&text_file::read(&self.key)?)
            .with_context(|| self.key.display().to_string())?;
        let beside = || self.key.with_file_name("jwks.json");
        let jwks = self.jwks.clone().unwrap_or_else(beside);
        create(&jwks, 0o644, &issuer.jwks()?)?;
        anyhow::ensure!(
            issuer.is_in(&text_file::read(&jwks)?)?,
            "{} does not hold the key of {}; remove it, or name another with --jwks",
            jwks.display(),
            self.key.display()
        );
        Ok(issuer)
    }

    fn claims(&self, identity: &Identity) -> serde_json::Value {
        let scopes = Scopes {
            configuration: self.scope.contains(&Scope::Configuration),
            groups: self.scope.contains(&Scope::Groups),
        };
        let now = Timestamp::now();
        let mut claims = json!({
            "mcptt_id": identity,
            "client_id": "xcapd",
            "scope": scope_claim(scopes),
            "iat": now.0 / 1000,
            "exp": (now + self.lifetime).0 / 1000,
        });
        for (name, value) in [("iss", &self.issuer), ("aud", &self.audience)] {
            if let Some(value) = value {
                claims[name] = json!(value);
            }
        }
        claims
    }
}

fn create(path: &Path, mode: u32, content: &str) -> anyhow::Result<()> {
    if text_file::create(path, mode, content)? {
        eprintln!("wrote {}", path.display());
    }
    Ok(())
}
