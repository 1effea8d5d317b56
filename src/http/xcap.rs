//! From an HTTP request to a call on [`Documents`], and back.

use std::sync::Arc;

use hyper::{
    Method, Request, StatusCode,
    body::{Body, Incoming},
    header::{ACCEPT, CONNECTION, CONTENT_ENCODING, CONTENT_RANGE, CONTENT_TYPE, HeaderValue},
    http::request::Parts as Head,
};

use super::{
    Metrics, RequestHandler, Settings,
    body::{BodyMemory, Holder, ReservedBody},
    caller::{self, Peer},
    conditions, failure,
    refusal::Refusal,
    response::{self, Response},
};
use crate::{
    access::CredentialChecker,
    documents::{Documents, Failure, Fetched},
    usage::Caller,
    xcap::uri::{Resource, UriError, XcapRoot},
};

/// Under the root, where no AUID can be.
const INDIRECT_BODIES: &str = "~bodies/";
const XCAP_DIFF: &str = "application/xcap-diff+xml";

pub(crate) struct Xcap {
    metrics: Metrics,
    documents: Arc<Documents>,
    checker: Arc<CredentialChecker>,
    bodies: BodyMemory,
    root: XcapRoot,
}

/// One request, while it is being served.
struct Exchange<'a> {
    head: Head,
    body: Incoming,
    body_is_read: bool,
    peer: &'a Peer,
    caller: Caller,
}

/// Which layer refused a request.
enum Rejection {
    Http(Refusal),
    /// It has written its own audit line.
    Documents(Failure),
}

impl From<Refusal> for Rejection {
    fn from(refusal: Refusal) -> Self {
        Self::Http(refusal)
    }
}

impl From<Failure> for Rejection {
    fn from(failure: Failure) -> Self {
        Self::Documents(failure)
    }
}

impl RequestHandler for Xcap {
    type Body = http_body_util::Full<bytes::Bytes>;

    // `nc` and some embedded clients close their half once the request is sent.
    const ALLOWS_HALF_CLOSE: bool = true;

    async fn respond(&self, request: Request<Incoming>, peer: &Peer) -> Response {
        let (head, body) = request.into_parts();
        let mut exchange = Exchange {
            head,
            body_is_read: body.is_end_stream(),
            body,
            peer,
            caller: Caller::anonymous(),
        };
        let mut response = match self.serve(&mut exchange).await {
            Ok(response) => response,
            Err(Rejection::Documents(failure)) => self.explain(failure, &exchange),
            Err(Rejection::Http(refusal)) => {
                exchange.audit(&refusal);
                refusal.into_response()
            }
        };
        if !exchange.body_is_read {
            let close = HeaderValue::from_static("close");
            response.headers_mut().insert(CONNECTION, close);
        }
        self.metrics.count(&exchange.head.method, response.status());
        response
    }
}

impl Xcap {
    /// A body of more than `max_size` bytes is refused unread.
    pub(crate) fn new(
        documents: Arc<Documents>,
        checker: Arc<CredentialChecker>,
        metrics: Metrics,
        settings: &Settings,
        max_size: usize,
    ) -> Self {
        let root = documents.catalog().root().clone();
        Self {
            metrics,
            documents,
            checker,
            bodies: BodyMemory::new(settings, max_size),
            root,
        }
    }

    async fn serve(&self, exchange: &mut Exchange<'_>) -> Result<Response, Rejection> {
        let (head, peer) = (&exchange.head, exchange.peer);
        let target = head.uri.path_and_query().map_or("", |both| both.as_str());
        let Some(relative) = target.strip_prefix(self.root.path()) else {
            let reason = format!("the XCAP root is at {}", self.root.path());
            return Err(Refusal::new(StatusCode::NOT_FOUND, reason).into());
        };
        exchange.caller = caller::identify(head, peer, &self.checker, &self.documents)?;
        if let Some(token) = relative.strip_prefix(INDIRECT_BODIES) {
            return Box::pin(self.indirect_body(exchange, token)).await;
        }
        let resource = Resource::parse(relative).map_err(|error| self.bad_uri(error, exchange))?;
        if matches!(head.method, Method::GET | Method::HEAD) {
            let conditions = conditions::read(&head.headers);
            let fetched = self.documents.get(&exchange.caller, &resource, &conditions);
            return self.deliver(fetched.await?, exchange);
        }
        // Boxed, so that each GET does not pay for the size of a write's future.
        Box::pin(self.serve_other(exchange, &resource)).await
    }

    /// The methods other than GET and HEAD.
    async fn serve_other(
        &self,
        exchange: &mut Exchange<'_>,
        resource: &Resource,
    ) -> Result<Response, Rejection> {
        let documents = &self.documents;
        let caller = exchange.caller.clone();
        let conditions = conditions::read(&exchange.head.headers);
        match exchange.head.method {
            Method::PUT => {
                documents
                    .admit_put(&caller, resource, exchange.content_type())
                    .await?;
                let body = self.read_body(exchange).await?;
                let (mime, bytes) = (exchange.content_type(), body.bytes.clone());
                let written = documents.put(&caller, resource, mime, bytes, &conditions);
                Ok(response::written(&written.await?))
            }
            Method::DELETE => {
                let written = documents.delete(&caller, resource, &conditions).await?;
                Ok(response::written(&written))
            }
            _ if caller.identity.is_none() => Err(self.unidentified(exchange).into()),
            Method::POST => {
                let body = self.read_body(exchange).await?;
                let (mime, bytes) = (exchange.content_type(), body.bytes.clone());
                let fetched = documents.post(&caller, resource, mime, bytes).await?;
                self.deliver(fetched, exchange)
            }
            _ => Err(Refusal::method("GET, HEAD, PUT, DELETE").into()),
        }
    }

    async fn indirect_body(
        &self,
        exchange: &Exchange<'_>,
        token: &str,
    ) -> Result<Response, Rejection> {
        if !matches!(exchange.head.method, Method::GET | Method::HEAD) {
            return Err(Refusal::method("GET, HEAD").into());
        }
        let body = self.documents.fetch_body(&exchange.caller, token).await?;
        let body = self.bodies.hold(body, || exchange.holder())?;
        Ok(response::content(XCAP_DIFF, None, Some(body)))
    }

    fn deliver(&self, fetched: Fetched, exchange: &Exchange) -> Result<Response, Rejection> {
        let hold = |body| self.bodies.hold(body, || exchange.holder());
        let body = fetched.body.map(hold).transpose()?;
        let etag = Some(fetched.etag);
        Ok(response::content(&fetched.content_type, etag, body))
    }

    async fn read_body(&self, exchange: &mut Exchange<'_>) -> Result<ReservedBody, Refusal> {
        let headers = &exchange.head.headers;
        if (headers.get(CONTENT_ENCODING)).is_some_and(|coding| coding != "identity") {
            let reason = "the body may have no Content-Encoding";
            return Err(Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, reason));
        }
        // RFC 9110 §14.5: the part would be stored as the whole.
        if headers.contains_key(CONTENT_RANGE) {
            let reason = "the body may have no Content-Range";
            return Err(Refusal::new(StatusCode::BAD_REQUEST, reason));
        }
        let holder = exchange.holder();
        let body = self.bodies.read(&mut exchange.body, holder).await?;
        exchange.body_is_read = true;
        Ok(body)
    }

    fn unidentified(&self, exchange: &Exchange) -> Refusal {
        caller::unidentified(&exchange.head.headers, exchange.peer, &self.checker)
    }

    fn bad_uri(&self, error: UriError, exchange: &Exchange) -> Refusal {
        let status = match error {
            UriError::Malformed(_) => StatusCode::BAD_REQUEST,
            UriError::TooLong => StatusCode::URI_TOO_LONG,
            UriError::NoSuchPath if exchange.caller.identity.is_some() => StatusCode::NOT_FOUND,
            UriError::NoSuchPath => return self.unidentified(exchange),
        };
        Refusal::new(status, error)
    }

    fn explain(&self, failure: Failure, exchange: &Exchange) -> Response {
        let (status, reason) = failure::status_and_reason(&failure);
        let refusal = match &failure {
            Failure::Conflict(conflict) => return response::conflict(conflict),
            Failure::Unauthenticated => self.unidentified(exchange),
            Failure::InsufficientScope(wanted) => caller::insufficient_scope(*wanted, reason),
            Failure::MethodNotAllowed { allow } => Refusal::method(allow),
            // RFC 9110 §15.5.16.
            Failure::UnsupportedType { expected } => {
                Refusal::new(status, reason).with(ACCEPT, expected)
            }
            _ if status == StatusCode::SERVICE_UNAVAILABLE => Refusal::busy(reason),
            _ => Refusal::new(status, reason),
        };
        refusal.into_response()
    }
}

impl Exchange<'_> {
    fn content_type(&self) -> Option<&str> {
        self.head.headers.get(CONTENT_TYPE)?.to_str().ok()
    }

    fn holder(&self) -> Holder {
        self.peer.holder(&self.caller)
    }

    /// Leaves out the query, where some clients put their token, and an indirect body's signature.
    fn audit(&self, refusal: &Refusal) {
        let (caller, peer, reason) = (&self.caller, self.peer.address, &refusal.reason);
        let method = format!("{:.20}", self.head.method.as_str());
        let path = self.head.uri.path().split_inclusive("/~bodies/").next();
        let path = format!("{:.300}", path.unwrap_or_default());
        tracing::info!(target: "audit", %caller, %method, ?path, ?reason, %peer, "refused");
    }
}
