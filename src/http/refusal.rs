//! Responses that say no, and why.

use std::fmt::Write;

use hyper::{
    StatusCode,
    header::{
        ALLOW, CACHE_CONTROL, CONTENT_TYPE, HeaderName, HeaderValue, RETRY_AFTER, WWW_AUTHENTICATE,
        X_CONTENT_TYPE_OPTIONS,
    },
};

use super::response::Response;

/// Seconds. Spread, so that clients that are refused together do not come back together.
const RETRY_IN: std::ops::RangeInclusive<u16> = 1..=10;

/// A refusal whose body is one line of text.
#[derive(Debug)]
pub(super) struct Refusal {
    pub(super) status: StatusCode,
    pub(super) reason: String,
    headers: Vec<(HeaderName, HeaderValue)>,
}

impl Refusal {
    pub(super) fn new(status: StatusCode, reason: impl ToString) -> Self {
        let plain = HeaderValue::from_static("text/plain; charset=utf-8");
        Self {
            status,
            reason: reason.to_string(),
            headers: vec![
                (CONTENT_TYPE, plain),
                (X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff")),
                // A 404 may otherwise be cached, and the document may come at any time.
                (CACHE_CONTROL, HeaderValue::from_static("no-store")),
            ],
        }
    }

    pub(super) fn busy(reason: impl ToString) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, reason)
            .with(RETRY_AFTER, fastrand::u16(RETRY_IN))
    }

    pub(super) fn method(allow: &'static str) -> Self {
        let reason = format!("this resource allows only {allow}");
        Self::new(StatusCode::METHOD_NOT_ALLOWED, reason).with(ALLOW, allow)
    }

    pub(super) fn with_challenge(self, challenge: String) -> Self {
        self.with(WWW_AUTHENTICATE, challenge)
    }

    pub(super) fn with(mut self, name: HeaderName, value: impl TryInto<HeaderValue>) -> Self {
        self.headers
            .extend(value.try_into().ok().map(|v| (name, v)));
        self
    }

    pub(super) fn into_response(self) -> Response {
        let mut response = Response::new((self.reason + "\n").into());
        *response.status_mut() = self.status;
        for (name, value) in self.headers {
            response.headers_mut().append(name, value);
        }
        response
    }

    /// For a connection that is closed without being served.
    pub(super) fn to_wire(&self) -> Vec<u8> {
        let mut head = format!("HTTP/1.1 {}\r\nconnection: close\r\n", self.status);
        for (name, value) in &self.headers {
            let _ = write!(head, "{name}: {}\r\n", value.to_str().unwrap_or(""));
        }
        let (reason, length) = (&self.reason, self.reason.len() + 1);
        format!("{head}content-length: {length}\r\n\r\n{reason}\n").into_bytes()
    }
}
