//! One HTTP exchange, with credentials.

use std::{collections::HashMap, time::Duration};

use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper::{
    HeaderMap, Method, Request, StatusCode, Uri,
    header::{AUTHORIZATION, CONTENT_TYPE, ETAG, HeaderName, WWW_AUTHENTICATE},
};
use hyper_rustls::HttpsConnectorBuilder;
use hyper_util::{
    client::legacy::{Client, connect::HttpConnector},
    rt::TokioExecutor,
};
use parking_lot::Mutex;

use super::uri::split_origin;
use crate::{
    client::{Credentials, Error, credentials::DigestState, limits::LIMITS},
    tls::{HttpClient, Tls},
    xcap::error::{Conflict, ConflictKind},
};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Time for the largest document on a slow link.
const EXCHANGE_TIMEOUT: Duration = Duration::from_secs(120);
/// A proxy's error page is no explanation.
const MAX_EXPLANATION: usize = 2000;

/// Follows no redirect, so credentials go only where they were aimed.
pub(super) struct Http {
    client: HttpClient<Full<Bytes>>,
    pub(super) credentials: Credentials,
    pub(super) tls: Tls,
    /// By origin.
    challenges: Mutex<HashMap<String, DigestState>>,
}

pub(super) struct Response {
    pub(super) status: StatusCode,
    headers: HeaderMap,
    pub(super) body: Bytes,
}

impl Http {
    pub(super) fn new(credentials: Credentials) -> Result<Self, Error> {
        let tls = credentials.load()?;
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_connect_timeout(Some(CONNECT_TIMEOUT));
        let connector = HttpsConnectorBuilder::new()
            .with_tls_config((*tls.client_config()).clone())
            .https_or_http()
            .enable_http1()
            .wrap_connector(tcp);
        Ok(Self {
            client: Client::builder(TokioExecutor::new()).build(connector),
            credentials,
            tls,
            challenges: Mutex::default(),
        })
    }

    pub(super) async fn send(
        &self,
        method: Method,
        url: &Uri,
        headers: &[(HeaderName, String)],
        body: Bytes,
    ) -> Result<Response, Error> {
        let text = url.to_string();
        let (origin, target) = split_origin(&text);
        let mut refusals = 0;
        loop {
            let mut request = Request::builder().method(&method).uri(url);
            for (name, value) in headers {
                request = request.header(name, value);
            }
            if let Some(identity) = &self.credentials.identity {
                request = request.header("x-3gpp-asserted-identity", format!("\"{identity}\""));
            }
            if let Some(authorization) = self.authorization(origin, &method, target) {
                request = request.header(AUTHORIZATION, authorization);
            }
            let request = request
                .body(Full::new(body.clone()))
                .map_err(|error| Error::Input(format!("cannot make the request: {error}")))?;
            let response = tokio::time::timeout(EXCHANGE_TIMEOUT, self.exchange(origin, request))
                .await
                .map_err(|_| Error::Unreachable(format!("{origin} did not answer in time")))??;
            if !self.accept_challenge(origin, &response, refusals) {
                return Ok(response);
            }
            refusals += 1;
        }
    }

    fn authorization(&self, origin: &str, method: &Method, target: &str) -> Option<String> {
        let digest = self.credentials.digest.as_ref().and_then(|user| {
            self.challenges
                .lock()
                .get_mut(origin)?
                .authorization(user, method.as_str(), target)
        });
        digest.or_else(|| Some(format!("Bearer {}", self.credentials.token.as_ref()?)))
    }

    fn accept_challenge(&self, origin: &str, response: &Response, refusals: u8) -> bool {
        if response.status != StatusCode::UNAUTHORIZED || self.credentials.digest.is_none() {
            return false;
        }
        let offers = response.headers.get_all(WWW_AUTHENTICATE).iter();
        let mut challenges = self.challenges.lock();
        let digest_state = challenges.entry(origin.to_owned()).or_default();
        digest_state.accept(offers.filter_map(|offer| offer.to_str().ok()), refusals)
    }

    async fn exchange(
        &self,
        origin: &str,
        request: Request<Full<Bytes>>,
    ) -> Result<Response, Error> {
        let response = self.client.request(request).await;
        let (head, body) = response
            .map_err(|error| Error::unreachable(origin, &error))?
            .into_parts();
        let body = Limited::new(body, LIMITS.max_bytes)
            .collect()
            .await
            .map_err(|error| {
                Error::Unreachable(format!("cannot read the answer from {origin}: {error}"))
            })?;
        Ok(Response {
            status: head.status,
            headers: head.headers,
            body: body.to_bytes(),
        })
    }
}

impl Response {
    pub(super) fn header(&self, name: HeaderName) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub(super) fn etag(&self) -> Option<String> {
        Some(self.header(ETAG)?.trim_matches('"').to_owned())
    }

    pub(super) fn success(self) -> Result<Self, Error> {
        if self.status.is_success() {
            return Ok(self);
        }
        let is_text = self
            .header(CONTENT_TYPE)
            .is_some_and(|mime| mime.starts_with("text/plain"));
        let explanation = match Conflict::from_xml(&self.body) {
            Some(conflict) => explain(&conflict),
            None if is_text && self.body.len() <= MAX_EXPLANATION => {
                String::from_utf8_lossy(&self.body).into_owned()
            }
            None => String::new(),
        };
        let phrase = self.status.canonical_reason().unwrap_or("Refused");
        Err(Error::refused(self.status.as_u16(), phrase, &explanation))
    }
}

fn explain(conflict: &Conflict) -> String {
    let readable = |uri: &str| {
        percent_encoding::percent_decode_str(uri)
            .decode_utf8_lossy()
            .into_owned()
    };
    let mut text = conflict.to_string();
    match &conflict.kind {
        ConflictKind::NoParent {
            ancestor: Some(uri),
        } => {
            text += &format!("\n  the closest ancestor that exists is {}", readable(uri));
        }
        ConflictKind::UniquenessFailure(duplicates) => {
            for exists in duplicates {
                text += &format!("\n  not unique: {}", readable(&exists.field));
                if !exists.alt_values.is_empty() {
                    text += &format!("; free: {}", exists.alt_values.join(", "));
                }
            }
        }
        _ => {}
    }
    text
}
