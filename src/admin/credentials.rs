//! Administrators' tokens.

use std::{collections::HashMap, path::Path};

use anyhow::{Context, ensure};
use aws_lc_rs::{
    constant_time::verify_slices_are_equal,
    digest::{SHA256, digest},
};
use serde::{Deserialize, Serialize};

use super::settings::Settings;
use crate::{sip::identity::Identity, util::text_file};

/// 256 random bits, so a plain hash of it is as safe to store as a slow one. Never logged.
#[derive(Clone)]
pub(crate) struct Token(String);

impl Token {
    pub(crate) fn generate() -> anyhow::Result<Self> {
        let mut bytes = [0; 32];
        aws_lc_rs::rand::fill(&mut bytes)?;
        Ok(Self(hex::encode(bytes)))
    }

    pub(crate) fn new(text: &str) -> Self {
        Self(text.trim().to_owned())
    }

    pub(crate) fn read(path: &Path) -> anyhow::Result<Self> {
        let token = Self::new(&text_file::read(path)?);
        ensure!(!token.0.is_empty(), "{} is empty", path.display());
        Ok(token)
    }

    pub(crate) fn reveal(&self) -> &str {
        &self.0
    }

    /// The text to add to the file of credentials, for this token to stand for `identity`.
    pub(crate) fn entry(&self, identity: Identity) -> anyhow::Result<String> {
        let sha256 = self.hash();
        let token = vec![Entry { identity, sha256 }];
        Ok(toml::to_string(&File { token })?)
    }

    /// The console's session cookie. It proves knowledge of the token without revealing it.
    pub(super) fn cookie(&self) -> String {
        cookie_for(&self.hash())
    }

    fn hash(&self) -> String {
        hex::encode(digest(&SHA256, self.0.as_bytes()))
    }
}

/// Derived from the stored hash, so that every node accepts it, and it is revoked with the token.
fn cookie_for(hash: &str) -> String {
    hex::encode(digest(&SHA256, format!("pass {hash}").as_bytes()))
}

#[derive(Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    token: Vec<Entry>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    identity: Identity,
    sha256: String,
}

/// Identities by the hashes of their tokens. The time of a look-up reveals nothing about a token.
#[derive(Default)]
pub(crate) struct Credentials(HashMap<String, Identity>);

impl Credentials {
    pub(crate) fn load(settings: &Settings) -> anyhow::Result<Self> {
        (settings.credentials.as_deref()).map_or_else(|| Ok(Self::default()), Self::read)
    }

    pub(crate) fn read(path: &Path) -> anyhow::Result<Self> {
        let file: File = text_file::read_toml(path)?;
        let mut credentials = Self::default();
        for entry in file.token {
            let which = format!("{}: a token of {}", path.display(), entry.identity);
            credentials.add(entry).context(which)?;
        }
        Ok(credentials)
    }

    pub(crate) fn only(token: &Token, identity: Identity) -> Self {
        Self([(token.hash(), identity)].into())
    }

    fn add(&mut self, Entry { identity, sha256 }: Entry) -> anyhow::Result<()> {
        let is_hash = hex::decode_to_slice(&sha256, &mut [0; 32]).is_ok();
        ensure!(is_hash, "`sha256` is not 64 hex digits");
        let sha256 = sha256.to_ascii_lowercase();
        // What hashing an unset shell variable gives.
        ensure!(sha256 != Token::new("").hash(), "the token is empty");
        let is_new = self.0.insert(sha256, identity).is_none();
        ensure!(is_new, "it is there twice");
        Ok(())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn accepts_cookie(&self, cookie: &[u8]) -> bool {
        let mut cookies = self.0.keys().map(|hash| cookie_for(hash));
        cookies.any(|known| verify_slices_are_equal(known.as_bytes(), cookie).is_ok())
    }

    pub(super) fn identity_of(&self, token: &Token) -> Option<Identity> {
        self.0.get(&token.hash()).cloned()
    }
}
