//! Reading and writing documents and their nodes (RFC 4825 §7).

mod http;
pub(super) mod uri;

use std::sync::Arc;

use bytes::Bytes;
use hyper::{
    Method, StatusCode, Uri,
    header::{ACCEPT, CONTENT_TYPE, HeaderName, IF_MATCH, IF_NONE_MATCH},
};

use self::{
    http::{Http, Response},
    uri::split_origin,
};
use super::{Credentials, Error};
use crate::{tls::Tls, xcap::uri::XcapRoot};

/// An XCAP client. Clones share their connections.
///
/// A URI is a whole URL, or relative to the root. A node selector may be written as it is read,
/// as in `resource-lists/users/sip:a@example.com/index/~~/resource-lists/list[@name="x"]`.
#[derive(Clone)]
pub struct XcapClient {
    http: Arc<Http>,
    root: Option<XcapRoot>,
}

/// A document, element, attribute or set of namespace bindings, as the server sent it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Content {
    /// The body. An attribute's value is escaped and in quotes.
    pub bytes: Vec<u8>,
    /// The document's ETag, without quotes.
    pub etag: Option<String>,
    /// The media type.
    pub content_type: Option<String>,
}

/// The result of a PUT.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stored {
    /// The document or node did not exist before.
    pub created: bool,
    /// The document's new ETag, without quotes.
    pub etag: Option<String>,
}

/// When a write may go ahead. Otherwise it is refused with 412.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition<'a> {
    /// Whatever is there.
    Always,
    /// If the document has this ETag, given with or without quotes.
    IfMatch(&'a str),
    /// If the document does not exist. Never holds for a node (RFC 4825 §8.2.6).
    IfAbsent,
}

impl XcapClient {
    /// A client with no root: it takes whole URLs, and believes the root that a NOTIFY names.
    pub fn new(credentials: Credentials) -> Result<Self, Error> {
        Ok(Self {
            http: Arc::new(Http::new(credentials)?),
            root: None,
        })
    }

    /// Sets the XCAP root, such as `https://cms.example.com/xcap-root/`. What a NOTIFY refers to
    /// is then fetched from that server, whichever it names.
    pub fn with_root(mut self, root: &str) -> Result<Self, Error> {
        let root = root.parse::<XcapRoot>();
        self.root = Some(root.map_err(|error| Error::Input(error.to_string()))?);
        Ok(self)
    }

    /// Reads a document or node.
    pub async fn get(&self, uri: &str) -> Result<Content, Error> {
        self.read(uri, &[]).await?.success().map(Content::of)
    }

    /// Reads a document or node, or gives `None` if the document still has this ETag.
    pub async fn get_if_changed(&self, uri: &str, etag: &str) -> Result<Option<Content>, Error> {
        match self.read(uri, &[(IF_NONE_MATCH, quoted(etag))]).await? {
            response if response.status == StatusCode::NOT_MODIFIED => Ok(None),
            response => response.success().map(Content::of).map(Some),
        }
    }

    /// Writes a document or node. Its content type follows from the URI, or is the one that the
    /// server asks for in a 415.
    pub async fn put(
        &self,
        uri: &str,
        body: &[u8],
        condition: Condition<'_>,
    ) -> Result<Stored, Error> {
        let url = self.url(uri)?;
        let mut response = self
            .write(&url, uri::content_type(url.path()), body, condition)
            .await?;
        if response.status == StatusCode::UNSUPPORTED_MEDIA_TYPE
            && let Some(wanted) = response
                .header(ACCEPT)
                .and_then(|list| list.split(',').next())
        {
            response = self.write(&url, wanted, body, condition).await?;
        }
        response.success().map(Stored::of)
    }

    /// Writes a document or node with this content type.
    pub async fn put_as(
        &self,
        uri: &str,
        content_type: &str,
        body: &[u8],
        condition: Condition<'_>,
    ) -> Result<Stored, Error> {
        let response = self
            .write(&self.url(uri)?, content_type, body, condition)
            .await?;
        response.success().map(Stored::of)
    }

    /// Deletes a document or node. Gives the document's new ETag if it still exists.
    pub async fn delete(
        &self,
        uri: &str,
        condition: Condition<'_>,
    ) -> Result<Option<String>, Error> {
        let (url, header) = (self.url(uri)?, condition.header());
        let response = self
            .http
            .send(Method::DELETE, &url, header.as_slice(), Bytes::new());
        Ok(response.await?.success()?.etag())
    }

    async fn read(&self, uri: &str, headers: &[(HeaderName, String)]) -> Result<Response, Error> {
        self.http
            .send(Method::GET, &self.url(uri)?, headers, Bytes::new())
            .await
    }

    async fn write(
        &self,
        url: &Uri,
        content_type: &str,
        body: &[u8],
        condition: Condition<'_>,
    ) -> Result<Response, Error> {
        let mut headers = vec![(CONTENT_TYPE, content_type.to_owned())];
        headers.extend(condition.header());
        self.http
            .send(Method::PUT, url, &headers, Bytes::copy_from_slice(body))
            .await
    }

    fn url(&self, uri: &str) -> Result<Uri, Error> {
        let invalid = |why: &str| Error::Input(format!("{uri:?} {why}"));
        let base = match (split_origin(uri), &self.root) {
            (("", path), Some(root)) if path.starts_with('/') => split_origin(root.as_str()).0,
            (("", _), Some(root)) => root.as_str(),
            (("", _), None) => return Err(invalid("is relative, and no XCAP root is set")),
            ((origin, _), _) if origin.contains('@') => {
                return Err(Error::Input(
                    "a URL may hold no user name or password".into(),
                ));
            }
            _ => "",
        };
        let url = format!("{base}{}", uri::encode(uri)).parse::<Uri>().ok();
        url.filter(|url| matches!(url.scheme_str(), Some("http" | "https")))
            .ok_or_else(|| invalid("is not an http or https URL"))
    }

    /// Fetches a URL that a NOTIFY gave.
    pub(super) async fn follow(&self, url: &str) -> Result<Content, Error> {
        match (&self.root, split_origin(url)) {
            (Some(_), (_, path)) => self.get(path).await,
            (None, _) => self.get(url).await,
        }
    }

    pub(super) fn root(&self) -> Option<&XcapRoot> {
        self.root.as_ref()
    }

    pub(super) fn credentials(&self) -> &Credentials {
        &self.http.credentials
    }

    pub(super) fn tls(&self) -> &Tls {
        &self.http.tls
    }
}

impl Content {
    fn of(response: Response) -> Self {
        Self {
            etag: response.etag(),
            content_type: response.header(CONTENT_TYPE).map(str::to_owned),
            bytes: response.body.into(),
        }
    }
}

impl Stored {
    fn of(response: Response) -> Self {
        Self {
            created: response.status == StatusCode::CREATED,
            etag: response.etag(),
        }
    }
}

impl Condition<'_> {
    fn header(self) -> Option<(HeaderName, String)> {
        match self {
            Self::Always => None,
            Self::IfMatch(etag) => Some((IF_MATCH, quoted(etag))),
            Self::IfAbsent => Some((IF_NONE_MATCH, "*".to_owned())),
        }
    }
}

fn quoted(etag: &str) -> String {
    match etag.trim() {
        "*" => "*".to_owned(),
        etag => format!("\"{}\"", etag.trim_matches('"')),
    }
}
