//! What is served on a set of ports.

use hyper::{
    Request,
    body::{Body, Incoming},
};

use super::caller::Peer;

/// XCAP, or the admin API.
pub(crate) trait RequestHandler: Send + Sync + 'static {
    type Body: Body<Data: Send, Error: std::error::Error + Send + Sync> + Send + 'static;

    /// Whether a client that has closed its half still gets its response. If so, a response that
    /// waits for something to send cannot tell that the client has gone.
    const ALLOWS_HALF_CLOSE: bool;

    fn respond(
        &self,
        request: Request<Incoming>,
        peer: &Peer,
    ) -> impl Future<Output = hyper::Response<Self::Body>> + Send;
}
