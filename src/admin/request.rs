//! Reading an API request: its caller, its parameters and its body.

use std::{sync::Arc, time::Duration};

use axum::{
    body::{Body, Bytes},
    extract::{FromRequestParts, Query},
    http::{HeaderMap, StatusCode, header::AUTHORIZATION, request::Parts},
};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use serde::{Deserialize, de::DeserializeOwned};
use utoipa::IntoParams;

use super::{
    credentials::Token,
    error::{Error, Result},
    state::{Admin, Server},
};
use crate::{
    access::after_scheme,
    sip::identity::Identity,
    usage::Caller,
    xcap::uri::{DocumentName, Resource},
};

/// The largest document by default, over a link of half a megabit.
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(300);

/// The default fills a screen. The maximum makes a response of about a megabyte.
const DEFAULT_PAGE_SIZE: usize = 50;
const MAX_PAGE_SIZE: usize = 1000;

/// An authenticated administrator, and the ready server. Every API handler takes one.
pub(super) struct Viewer {
    pub(super) identity: Identity,
    pub(super) caller: Caller,
    pub(super) server: Arc<Server>,
}

impl Viewer {
    pub(super) fn authorize(headers: &HeaderMap, admin: &Admin) -> Result<Self> {
        let identity = authenticate(headers, admin)?;
        let server = admin.ready_server().map_err(Error::unavailable)?.clone();
        if !(server.documents.catalog().policy()).is_administrator(&identity) {
            let reason = format!("{identity} is not an administrator");
            return Err(Error::new(StatusCode::FORBIDDEN, reason));
        }
        Ok(Self {
            caller: Caller::identified(identity.clone()),
            identity,
            server,
        })
    }

    pub(super) fn administers_all(&self) -> bool {
        (self.server.documents.catalog().policy()).administers_all(&self.identity)
    }

    /// Reads a `name` parameter, which may also be a whole URL.
    pub(super) fn resource(&self, name: &str) -> Result<Resource> {
        let root = self.server.documents.catalog().root().clone();
        // A server has more names than the one in its root, so the host does not count.
        let path = match name.split_once("://") {
            Some(("http" | "https", rest)) => rest.find('/').map_or("", |at| &rest[at..]),
            _ => name,
        };
        let outside = || Error::bad_request(format!("the name is not under {root}"));
        Resource::parse(root.relative(path).ok_or_else(outside)?).map_err(Error::bad_request)
    }

    pub(super) fn document(&self, name: &str) -> Result<DocumentName> {
        match self.resource(name)? {
            Resource::Document(name) => Ok(name),
            _ => Err(Error::bad_request("the name is not a whole document's")),
        }
    }

    pub(super) async fn read_body(&self, body: Body) -> Result<Bytes> {
        let limit = self.server.max_document;
        match tokio::time::timeout(UPLOAD_TIMEOUT, Limited::new(body, limit).collect()).await {
            Ok(Ok(collected)) => Ok(collected.to_bytes()),
            Ok(Err(error)) if error.is::<LengthLimitError>() => Err(Error::too_large(limit)),
            Ok(Err(_)) => Err(Error::bad_request("the body is cut short")),
            Err(_) => Err(Error::body_timeout()),
        }
    }
}

impl FromRequestParts<Arc<Admin>> for Viewer {
    type Rejection = Error;

    async fn from_request_parts(request: &mut Parts, admin: &Arc<Admin>) -> Result<Self> {
        Self::authorize(&request.headers, admin)
    }
}

pub(super) fn bearer_token(headers: &HeaderMap) -> Option<Token> {
    let value = headers.get(AUTHORIZATION)?.to_str().ok()?;
    after_scheme(value, "Bearer").map(Token::new)
}

/// The identity of the request's bearer token.
pub(super) fn authenticate(headers: &HeaderMap, admin: &Admin) -> Result<Identity> {
    let credentials = admin.credentials.load();
    let token = bearer_token(headers);
    let identity = token.as_ref().and_then(|it| credentials.identity_of(it));
    identity.ok_or_else(|| {
        let reason = match token {
            _ if credentials.is_empty() => "this server has no tokens in admin.credentials",
            Some(_) => "the token is not one of admin.credentials",
            None => "an administrator's token is needed, as Authorization: Bearer",
        };
        Error::new(StatusCode::UNAUTHORIZED, reason)
    })
}

/// The parameters of the query.
pub(super) struct Params<T>(pub(super) T);

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Params<T> {
    type Rejection = Error;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self> {
        let Query(params) = Query::try_from_uri(&request.uri).map_err(|rejection| {
            let text = rejection.body_text();
            let cause = text.split_once(": ").map_or(&*text, |(_, cause)| cause);
            Error::bad_request(format!("in the query: {cause:.300}"))
        })?;
        Ok(Self(params))
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct NameParams {
    /// The document's path below the XCAP root.
    pub(super) name: String,
}

pub(super) fn page_size(limit: Option<usize>) -> Result<usize> {
    match limit.unwrap_or(DEFAULT_PAGE_SIZE) {
        limit @ ..=MAX_PAGE_SIZE => Ok(limit),
        _ => Err(Error::bad_request(format!(
            "limit is at most {MAX_PAGE_SIZE}"
        ))),
    }
}
