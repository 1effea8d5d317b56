//! The file of Digest users.

use std::{collections::HashMap, path::Path};

use anyhow::{Context, bail, ensure};
use serde::{Deserialize, Serialize};

use super::Algorithm;
use crate::{sip::identity::Identity, util::text_file};

#[derive(Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    user: Vec<Entry>,
}

/// Either `password`, or `realm` and both hashes.
#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    name: String,
    identity: Identity,
    password: Option<String>,
    realm: Option<String>,
    md5: Option<String>,
    sha256: Option<String>,
}

pub(super) struct User {
    pub(super) identity: Identity,
    md5: String,
    sha256: String,
}

impl User {
    pub(super) fn secret(&self, algorithm: Algorithm) -> &str {
        match algorithm {
            Algorithm::Md5 => &self.md5,
            Algorithm::Sha256 => &self.sha256,
        }
    }

    fn from_entry(entry: Entry, realm: &str) -> anyhow::Result<Self> {
        let (md5, sha256) = match (entry.password, entry.realm, entry.md5, entry.sha256) {
            (Some(password), None, None, None) => {
                ensure!(!password.is_empty(), "the password is empty");
                secrets(&entry.name, realm, &password)
            }
            (None, Some(made_for), Some(md5), Some(sha256)) => {
                ensure!(
                    made_for == realm,
                    "made for the realm {made_for:?}, but the server's is {realm:?}"
                );
                (hex_digits(&md5, 32)?, hex_digits(&sha256, 64)?)
            }
            _ => bail!("needs either `password`, or `realm`, `md5` and `sha256`"),
        };
        Ok(Self {
            identity: entry.identity,
            md5,
            sha256,
        })
    }
}

/// The users, by name.
pub(super) fn read(path: &Path, realm: &str) -> anyhow::Result<HashMap<String, User>> {
    let file: File = text_file::read_toml(path)?;
    let mut users = HashMap::new();
    for entry in file.user {
        let name = entry.name.clone();
        let which = || format!("{}: user {name:?}", path.display());
        ensure!(!users.contains_key(&name), "{} is there twice", which());
        let user = User::from_entry(entry, realm).with_context(which)?;
        users.insert(name, user);
    }
    Ok(users)
}

/// The text to add to the file for one user. It holds hashes, and not the password.
pub(crate) fn user_entry(
    name: &str,
    identity: Identity,
    realm: &str,
    password: &str,
) -> anyhow::Result<String> {
    let (md5, sha256) = secrets(name, realm, password);
    let user = vec![Entry {
        name: name.to_owned(),
        identity,
        password: None,
        realm: Some(realm.to_owned()),
        md5: Some(md5),
        sha256: Some(sha256),
    }];
    Ok(toml::to_string(&File { user })?)
}

fn secrets(name: &str, realm: &str, password: &str) -> (String, String) {
    (
        Algorithm::Md5.secret(name, realm, password),
        Algorithm::Sha256.secret(name, realm, password),
    )
}

fn hex_digits(text: &str, length: usize) -> anyhow::Result<String> {
    ensure!(
        text.len() == length && text.bytes().all(|b| b.is_ascii_hexdigit()),
        "a hash is not {length} hex digits"
    );
    Ok(text.to_ascii_lowercase())
}
