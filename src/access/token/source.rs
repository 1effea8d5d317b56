//! Where the keys that sign tokens come from.

use std::{
    fmt,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, anyhow, ensure};
use bytes::Bytes;
use http_body_util::{BodyExt, Empty, Limited};
use hyper::Uri;
use serde::Deserialize;

use super::keys::KeySet;
use crate::{text_file, tls::Tls};

/// Start-up waits this long for an identity server that does not answer.
const FETCH_TIMEOUT: Duration = Duration::from_secs(5);

/// Hundreds of keys with their certificates.
const MAX_BYTES: usize = 1 << 20;

/// A JSON Web Key Set's file or URL.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) enum KeySource {
    File(PathBuf),
    Url(Uri),
}

impl KeySource {
    pub(super) async fn fetch(&self, tls: &Tls) -> anyhow::Result<KeySet> {
        match self.clone() {
            Self::File(path) => tokio::task::spawn_blocking(move || read_file(&path)).await?,
            Self::Url(url) => tokio::time::timeout(FETCH_TIMEOUT, download(url, tls))
                .await
                .unwrap_or_else(|_| Err(anyhow!("no answer in {FETCH_TIMEOUT:?}")))
                .with_context(|| format!("cannot fetch {self}")),
        }
    }
}

pub(super) fn read_file(path: &Path) -> anyhow::Result<KeySet> {
    KeySet::parse(text_file::read(path)?.as_bytes()).with_context(|| path.display().to_string())
}

async fn download(url: Uri, tls: &Tls) -> anyhow::Result<KeySet> {
    let response = tls.http_client::<Empty<Bytes>>().get(url).await?;
    let status = response.status();
    ensure!(status.is_success(), "the answer is {status}");
    let body = Limited::new(response.into_body(), MAX_BYTES).collect();
    KeySet::parse(&body.await.map_err(|error| anyhow!(error))?.to_bytes())
}

impl TryFrom<String> for KeySource {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if !text.contains("://") {
            return Ok(Self::File(text.into()));
        }
        match text.parse::<Uri>() {
            Ok(url) if matches!(url.scheme_str(), Some("http" | "https")) => Ok(Self::Url(url)),
            _ => Err(format!("{text:?} is neither a file nor an http(s) URL")),
        }
    }
}

impl fmt::Display for KeySource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(f),
            Self::Url(url) => url.fmt(f),
        }
    }
}
