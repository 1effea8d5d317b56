//! The configuration file.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use anyhow::{Context, anyhow, ensure};
use serde::Deserialize;

use crate::{
    access::{self, Access, token::KeySource},
    admin, documents, http, net, notifier,
    schema::SchemaErrors,
    store,
    tls::{self, Tls},
    usage::{self, OrganisationSettings, Policy, UeInitSettings, UsageSettings},
    util::text_file,
};

/// Read once, at start-up. A reload puts all the other keys in force.
const FIXED: [&str; 8] = [
    "data_dir",
    "sip",
    "http",
    "admin.listen",
    "admin.tls",
    "store",
    "notify",
    "documents",
];

/// Each table belongs to the module that it sets up.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Config {
    pub(crate) data_dir: DataDir,
    /// Time for a load balancer to notice that this node is no longer ready.
    #[serde(with = "humantime_serde")]
    pub(crate) shutdown_delay: Duration,
    pub(crate) sip: net::Settings,
    pub(crate) http: http::Settings,
    pub(super) tls: tls::Settings,
    pub(crate) admin: admin::Settings,
    pub(crate) store: store::Settings,
    pub(super) access: access::Settings,
    pub(crate) notify: notifier::Settings,
    pub(crate) documents: documents::Settings,
    organisation: Vec<OrganisationSettings>,
    pub(super) usage: Vec<UsageSettings>,
    ue_init_config: UeInitSettings,
    schema_errors: BTreeMap<String, SchemaErrors>,
    /// `None` for the built-in example.
    #[serde(skip)]
    source: Option<Source>,
}

struct Source {
    path: PathBuf,
    tables: toml::Table,
}

/// Where the SQLite store is.
#[derive(Deserialize)]
#[serde(transparent)]
pub(crate) struct DataDir(PathBuf);

impl Default for DataDir {
    fn default() -> Self {
        Self("xcapd-data".into())
    }
}

impl std::ops::Deref for DataDir {
    type Target = Path;

    fn deref(&self) -> &Path {
        &self.0
    }
}

/// What is made from the files that a [`Config`] names, and replaced by a reload.
pub(crate) struct Loaded {
    pub(crate) tls: Tls,
    pub(crate) access: Access,
    pub(crate) credentials: admin::Credentials,
    pub(crate) policy: Arc<Policy>,
}

impl Config {
    /// Reads this file alone. [`Self::load`] reads those that it names.
    pub(crate) fn read(path: &Path) -> anyhow::Result<Self> {
        let mut config: Self = text_file::read_toml(path)?;
        config.resolve(path.parent().unwrap_or(Path::new("")));
        config.source = Some(Source {
            path: path.to_owned(),
            tables: text_file::read_toml(path)?,
        });
        Ok(config)
    }

    /// The file that this was read from.
    pub(crate) fn path(&self) -> Option<&Path> {
        Some(&self.source.as_ref()?.path)
    }

    /// Checks all that can be checked without a port, a store or the network.
    pub(crate) fn load(&self) -> anyhow::Result<Loaded> {
        let loaded = self.check().and_then(|()| {
            Ok(Loaded {
                tls: Tls::load(&self.tls).context("[tls]")?,
                access: Access::load(&self.access)?,
                credentials: admin::Credentials::load(&self.admin).context("[admin]")?,
                policy: Arc::new(self.policy()?),
            })
        });
        match self.path() {
            Some(path) => loaded.with_context(|| path.display().to_string()),
            None => loaded,
        }
    }

    /// Reads the usages' schemas, and no other file.
    pub(crate) fn policy(&self) -> anyhow::Result<Policy> {
        Ok(Policy::new(self.policy_settings())?)
    }

    pub(crate) fn has_tls_listener(&self) -> bool {
        !self.http.tls.is_empty() || !self.sip.tls.is_empty() || self.admin.tls
    }

    /// The keys that `newer` changes, and that only a restart puts in force.
    pub(crate) fn fixed_keys_changed_by(&self, newer: &Self) -> Vec<&'static str> {
        let differs = |key: &&str| self.as_written(key) != newer.as_written(key);
        FIXED.into_iter().filter(differs).collect()
    }

    fn as_written(&self, key: &str) -> Option<&toml::Value> {
        let tables = &self.source.as_ref()?.tables;
        match key.split_once('.') {
            Some((table, key)) => tables.get(table)?.get(key),
            None => tables.get(key),
        }
    }

    pub(super) fn resolve(&mut self, directory: &Path) {
        let keys = (self.access.tokens.as_mut()).and_then(|tokens| match &mut tokens.keys {
            KeySource::File(path) => Some(path),
            KeySource::Url(_) => None,
        });
        let paths = [
            Some(&mut self.data_dir.0),
            self.tls.certificate.as_mut(),
            self.tls.key.as_mut(),
            self.tls.ca.as_mut(),
            self.store.password_file.as_mut(),
            self.store.ca.as_mut(),
            self.admin.credentials.as_mut(),
            self.access.digest.as_mut().map(|digest| &mut digest.users),
            keys,
        ];
        let schemas = self.usage.iter_mut().map(|usage| usage.schema.as_mut());
        for path in paths.into_iter().chain(schemas).flatten() {
            *path = directory.join(&path);
        }
    }

    pub(super) fn check(&self) -> anyhow::Result<()> {
        ensure!(
            self.sip.listeners().next().is_some()
                || !(self.http.listen.is_empty() && self.http.tls.is_empty()),
            "no listener: set at least one of http.listen, http.tls, sip.udp, sip.tcp and sip.tls"
        );
        ensure!(
            !self.has_tls_listener() || self.tls.certificate.is_some(),
            "http.tls, sip.tls and admin.tls need tls.certificate and tls.key"
        );
        ensure!(
            self.access.trusted_certificates.is_empty() || self.tls.ca.is_some(),
            "access.trusted_certificates needs tls.ca, to verify them"
        );
        (self.http.check(self.documents.max_bytes()))
            .and(self.notify.check())
            .map_err(|why| anyhow!(why))
    }

    pub(super) fn policy_settings(&self) -> usage::Settings {
        usage::Settings {
            administrators: self.access.administrators.clone(),
            organisations: self.organisation.clone(),
            usages: self.usage.clone(),
            ue_init_config: self.ue_init_config.clone(),
            schema_errors: self.schema_errors.clone(),
        }
    }
}
