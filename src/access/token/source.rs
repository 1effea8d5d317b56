//! Where the keys that sign tokens come from.

use std::{
    fmt,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, anyhow, bail, ensure};
use bytes::Bytes;
use http_body_util::{BodyExt, Empty, Limited};
use hyper::{
    Request, Uri,
    header::{ACCEPT, LOCATION, USER_AGENT},
};
use serde::Deserialize;

use super::{error::Excerpt, keys::KeySet};
use crate::{
    tls::{Problem, Role, Tls},
    util::text_file,
};

/// Start-up waits this long for an identity server that does not respond.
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
                .unwrap_or_else(|_| Err(anyhow!("no response in {FETCH_TIMEOUT:?}")))
                .with_context(|| format!("cannot fetch {self}")),
        }
    }
}

pub(super) fn read_file(path: &Path) -> anyhow::Result<KeySet> {
    KeySet::parse(text_file::read(path)?.as_bytes()).with_context(|| path.display().to_string())
}

async fn download(url: Uri, tls: &Tls) -> anyhow::Result<KeySet> {
    // Web application firewalls refuse a request that has no User-Agent.
    let request = Request::get(url)
        .header(USER_AGENT, concat!("xcapd/", env!("CARGO_PKG_VERSION")))
        .header(
            ACCEPT,
            "application/jwk-set+json, application/json, */*;q=0.1",
        )
        .body(Empty::<Bytes>::new())?;
    let response = tls.http_client().request(request).await;
    let response = response.map_err(|error| match Problem::of(&error, Role::HttpClient) {
        Some(problem) => anyhow!("TLS handshake failed: {problem}"),
        None => error.into(),
    })?;
    let status = response.status();
    // Not followed: whoever can redirect could choose the keys.
    if let Some(to) = (response.headers().get(LOCATION)).filter(|_| status.is_redirection()) {
        let to = Excerpt::from(to.to_str().unwrap_or_default());
        bail!("the response is {status}, to {to}; if the keys are there, set `keys` to that URL");
    }
    ensure!(status.is_success(), "the response is {status}");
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
