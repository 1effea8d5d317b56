//! `xcapd admin-token`.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::PathBuf,
};

use anyhow::{Context, ensure};

use crate::{
    admin::{Credentials, Token},
    sip::identity::Identity,
    util::text_file,
};

const EXAMPLES: &str = "\
The token is shown once; the file gets only its hash. It has the rights that the configuration gives
its identity. Send the server SIGHUP after adding or removing one.
  [admin]
  credentials = \"admins.toml\"

Examples:
  export XCAPD_ADMIN_TOKEN=$(xcapd admin-token sip:admin@example.com)
  xcapd admin-token sip:chief@example.com --credentials /etc/xcapd/admins.toml";

/// Make an administrator's token for the console and the admin API
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct AdminToken {
    /// An administrator of the server or of an organisation
    identity: Identity,
    /// The file to add it to. Made if it does not exist
    #[arg(long, value_name = "FILE", default_value = "admins.toml")]
    credentials: PathBuf,
}

impl AdminToken {
    pub(super) fn run(self) -> anyhow::Result<()> {
        let path = &self.credentials;
        let heading =
            "# Administrators' tokens, as hashes. Remove an entry to withdraw its token.\n";
        if !text_file::create(path, 0o644, heading)? {
            // Adding to anything else would spoil it.
            Credentials::read(path)?;
            let is_utf_8 = str::from_utf8(&fs::read(path)?).is_ok();
            ensure!(is_utf_8, "save {} as UTF-8 first", path.display());
        }
        let token = Token::generate()?;
        let entry = format!("\n{}", token.entry(self.identity)?);
        (File::options().append(true).open(path))
            .and_then(|mut file| file.write_all(entry.as_bytes()))
            .with_context(|| format!("cannot write {}", path.display()))?;
        eprintln!("added to {}", path.display());
        Ok(writeln!(io::stdout(), "{}", token.reveal())?)
    }
}
