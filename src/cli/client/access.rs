//! The options that say which server to ask, and as whom.

use std::path::{Path, PathBuf};

use anyhow::Context;

use crate::{
    cli::read,
    client::{Credentials, DigestUser, XcapClient},
    util::text_file,
};

/// Where `xcapd serve` listens when it has no configuration file.
pub(in crate::cli) const DEFAULT_ROOT: Option<&str> = Some("http://127.0.0.1:8080/xcap-root/");

// Secrets come from files or the environment, since anybody can read a command line.
#[derive(clap::Args)]
#[command(next_help_heading = "Access")]
pub(in crate::cli) struct Access {
    /// The XCAP root [default: http://127.0.0.1:8080/xcap-root/; for watch, the one the server names]
    #[arg(long, env = "XCAPD_ROOT", value_name = "URL")]
    root: Option<String>,
    /// Assert this identity, which the server believes from a trusted peer
    #[arg(long = "as", env = "XCAPD_IDENTITY", value_name = "IDENTITY")]
    identity: Option<String>,
    /// A file with an access token; or set XCAPD_TOKEN to the token
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The Digest user name
    #[arg(long, env = "XCAPD_USER", value_name = "NAME")]
    user: Option<String>,
    /// A file with the Digest password; or set XCAPD_PASSWORD to the password
    #[arg(long, value_name = "FILE", requires = "user")]
    password_file: Option<PathBuf>,
    /// Trust these certificate authorities (PEM), not the system's
    #[arg(long, env = "XCAPD_CA", value_name = "FILE")]
    ca: Option<PathBuf>,
    /// Show this client certificate (PEM)
    #[arg(long, value_name = "FILE", requires = "key")]
    certificate: Option<PathBuf>,
    /// The client certificate's key (PEM)
    #[arg(long, value_name = "FILE", requires = "certificate")]
    key: Option<PathBuf>,
}

impl Access {
    /// Asserts `identity` unless credentials were given. True if the caller is then just that.
    pub(in crate::cli) fn asserting_by_default(&mut self, identity: &str) -> bool {
        let has_token = read::variable("XCAPD_TOKEN").is_some();
        let has_secret = has_token || self.token_file.is_some() || self.user.is_some();
        !has_secret && self.identity.get_or_insert_with(|| identity.to_owned()) == identity
    }

    pub(in crate::cli) fn client(self, default_root: Option<&str>) -> anyhow::Result<XcapClient> {
        let digest = self.user.map(|name| {
            let password = secret(self.password_file.as_deref(), "XCAPD_PASSWORD")?
                .context("--user needs a password: give --password-file, or set XCAPD_PASSWORD")?;
            anyhow::Ok(DigestUser { name, password })
        });
        let token = secret(self.token_file.as_deref(), "XCAPD_TOKEN")?;
        let client = XcapClient::new(Credentials {
            identity: self.identity,
            token: token.map(|token| token.trim().to_owned()),
            digest: digest.transpose()?,
            ca: self.ca,
            certificate: self.certificate,
            key: self.key,
        })?;
        Ok(match self.root.as_deref().or(default_root) {
            Some(root) => client.with_root(root)?,
            None => client,
        })
    }
}

fn secret(file: Option<&Path>, variable: &str) -> anyhow::Result<Option<String>> {
    Ok(match file {
        Some(file) => Some(text_file::read(file)?.trim_end_matches('\n').to_owned()),
        None => read::variable(variable),
    })
}
