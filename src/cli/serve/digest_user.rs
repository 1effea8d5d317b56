//! `xcapd digest-user`.

use std::io::{self, BufRead, IsTerminal, Read, Write};

use anyhow::{Context, ensure};

use crate::{
    access::digest::{DEFAULT_REALM, user_entry},
    sip::identity::Identity,
};

const EXAMPLES: &str = "\
The password is read from standard input; at a terminal, one is made up and shown instead.
Give the server the file:
  [access.digest]
  users = \"users.toml\"

Examples:
  xcapd digest-user alice sip:alice@example.com >> users.toml
  xcapd digest-user bob sip:bob@example.com < password.txt >> users.toml";

/// Longer than any password; stops a stream with no line end.
const MAX_PASSWORD: u64 = 4096;

/// Print a user's entry for the file of Digest users
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct DigestUser {
    /// The name that the user logs in with
    name: String,
    /// Who that makes them, such as sip:alice@example.com
    identity: Identity,
    /// The server's `[access.digest] realm`
    #[arg(long, default_value = DEFAULT_REALM)]
    realm: String,
}

impl DigestUser {
    pub(in crate::cli) fn run(self) -> anyhow::Result<()> {
        let password = if io::stdin().is_terminal() {
            let mut random = [0; 12];
            aws_lc_rs::rand::fill(&mut random)?;
            let password = hex::encode(random);
            eprintln!("the password of {} is {password}", self.name);
            password
        } else {
            read_password()?
        };
        let entry = user_entry(&self.name, self.identity, &self.realm, &password)?;
        // The blank line first, in case the file that this is added to lacks its last line end.
        Ok(write!(io::stdout(), "\n{entry}")?)
    }
}

fn read_password() -> anyhow::Result<String> {
    let mut line = String::new();
    (io::stdin().lock().take(MAX_PASSWORD).read_line(&mut line))
        .context("cannot read the password as UTF-8")?;
    ensure!(
        line.len() < MAX_PASSWORD as usize,
        "the password is too long"
    );
    let password = line.trim_start_matches('\u{feff}');
    let password = password.trim_end_matches(['\r', '\n']);
    ensure!(!password.is_empty(), "no password on standard input");
    Ok(password.to_owned())
}
