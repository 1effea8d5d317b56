//! Calling the admin API.

use std::{io, path::PathBuf, time::Duration};

use anyhow::{Context, anyhow, ensure};
use axum::body::Body;
use bytes::Bytes;
use futures_util::Stream;
use http_body_util::{BodyExt, Limited};
use hyper::{
    Method, Request, Response, StatusCode,
    body::Incoming,
    header::{AUTHORIZATION, HeaderValue},
    http::request::Builder,
};
use serde::de::DeserializeOwned;
use url::Url;

use crate::{
    admin::{Token, model},
    cli::read,
    config::{DataDir, example::TOKEN_FILE},
    tls::{self, HttpClient, Tls},
};

/// Far longer than counting a million subscriptions on every node.
const TIMEOUT: Duration = Duration::from_secs(60);

/// Holds the diff of two of the largest documents.
const MAX_RESPONSE: usize = 256 << 20;

// The token comes from a file or the environment, since anybody can read a command line.
#[derive(clap::Args)]
#[command(next_help_heading = "Admin API")]
pub(in crate::cli) struct Endpoint {
    /// The server's admin listener
    #[arg(long, env = "XCAPD_ADMIN", value_name = "URL", default_value = "http://127.0.0.1:9090", value_parser = listener_url)]
    admin: Url,
    /// A file with an administrator's token; or set XCAPD_ADMIN_TOKEN to the token
    #[arg(long, value_name = "FILE")]
    admin_token_file: Option<PathBuf>,
    /// Trust these certificate authorities (PEM) for it, not the system's
    #[arg(long, env = "XCAPD_CA", value_name = "FILE")]
    admin_ca: Option<PathBuf>,
}

fn listener_url(text: &str) -> Result<Url, &'static str> {
    // A path, as behind a proxy, is kept.
    let url = Url::parse(&format!("{}/", text.trim_end_matches('/'))).ok();
    url.filter(|url| matches!(url.scheme(), "http" | "https") && url.fragment().is_none())
        .ok_or("give a URL such as http://127.0.0.1:9090")
}

pub(in crate::cli) struct Api {
    base: Url,
    authorization: HeaderValue,
    client: HttpClient<Body>,
}

/// The server said no.
#[derive(Debug, thiserror::Error)]
#[error("{reason} ({status})")]
pub(in crate::cli) struct Refused {
    pub(in crate::cli) status: StatusCode,
    reason: String,
}

/// Parameters of a query. Those that are `None` are left out.
pub(in crate::cli) type Query<'a> = &'a [(&'a str, Option<String>)];

impl Endpoint {
    pub(in crate::cli) fn api(&self) -> anyhow::Result<Api> {
        let bearer = format!("Bearer {}", self.token()?.reveal());
        let mut authorization =
            HeaderValue::try_from(bearer).context("the token is not one line")?;
        authorization.set_sensitive(true);
        let tls = Tls::load(&tls::Settings {
            ca: self.admin_ca.clone(),
            ..tls::Settings::default()
        })?;
        Ok(Api {
            base: self.admin.clone(),
            authorization,
            client: tls.http_client(),
        })
    }

    fn token(&self) -> anyhow::Result<Token> {
        if let Some(path) = &self.admin_token_file {
            return Token::read(path);
        }
        if let Some(text) = read::variable("XCAPD_ADMIN_TOKEN") {
            return Ok(Token::new(&text));
        }
        // That of a server which was started here with no configuration file.
        let own = DataDir::default().join(TOKEN_FILE);
        ensure!(
            own.exists() && matches!(self.admin.host_str(), Some("127.0.0.1" | "localhost")),
            "no token: set XCAPD_ADMIN_TOKEN or give --admin-token-file (see `xcapd admin-token`)"
        );
        Token::read(&own)
    }
}

impl Api {
    pub(in crate::cli) async fn get<T: DeserializeOwned>(
        &self,
        call: &str,
        query: Query<'_>,
    ) -> anyhow::Result<T> {
        self.json(self.request(Method::GET, call, query)?).await
    }

    /// For `/api/` and `call`.
    pub(in crate::cli) fn request(
        &self,
        method: Method,
        call: &str,
        query: Query,
    ) -> anyhow::Result<Builder> {
        let mut url = self.base.join(&format!("api/{call}"))?;
        for (name, value) in query {
            if let Some(value) = value {
                url.query_pairs_mut().append_pair(name, value);
            }
        }
        let request = Request::builder().method(method).uri(url.as_str());
        Ok(request.header(AUTHORIZATION, &self.authorization))
    }

    /// The response to a request with no body.
    pub(super) async fn json<T: DeserializeOwned>(&self, request: Builder) -> anyhow::Result<T> {
        self.parse(self.send(request).await?).await
    }

    /// The response to a request whose body is sent as it is made. It may take up to `timeout`.
    pub(in crate::cli) async fn upload<T: DeserializeOwned>(
        &self,
        request: Builder,
        chunks: impl Stream<Item = io::Result<Bytes>> + Send + 'static,
        timeout: Duration,
    ) -> anyhow::Result<T> {
        let request = request.body(Body::from_stream(chunks))?;
        self.parse(self.exchange(request, timeout).await?).await
    }

    async fn parse<T: DeserializeOwned>(&self, response: Response<Incoming>) -> anyhow::Result<T> {
        serde_json::from_slice(&self.read(response).await?)
            .with_context(|| format!("the answer of {} is not that of the admin API", self.base))
    }

    /// A successful response, whose body is still to be read.
    pub(super) async fn send(&self, request: Builder) -> anyhow::Result<Response<Incoming>> {
        self.exchange(request.body(Body::empty())?, TIMEOUT).await
    }

    async fn exchange(
        &self,
        request: Request<Body>,
        timeout: Duration,
    ) -> anyhow::Result<Response<Incoming>> {
        let response = self.within(timeout, self.client.request(request)).await?;
        let response = response.map_err(|error| {
            let cause = anyhow!(error).root_cause().to_string();
            anyhow!("cannot reach {}: {cause}", self.base)
        })?;
        let status = response.status();
        if status.is_success() {
            return Ok(response);
        }
        let reason = match serde_json::from_slice::<model::Error>(&self.read(response).await?) {
            Ok(body) => body.error,
            Err(_) => format!("{} does not answer as an admin listener", self.base),
        };
        Err(Refused { status, reason }.into())
    }

    async fn read(&self, response: Response<Incoming>) -> anyhow::Result<Bytes> {
        let body = Limited::new(response.into_body(), MAX_RESPONSE).collect();
        let body = self.within(TIMEOUT, body).await?;
        Ok(body.map_err(|error| anyhow!(error))?.to_bytes())
    }

    async fn within<F: Future>(&self, limit: Duration, step: F) -> anyhow::Result<F::Output> {
        let outcome = tokio::time::timeout(limit, step).await;
        outcome.map_err(|_| anyhow!("no answer from {} in {limit:?}", self.base))
    }
}
