//! What to subscribe to, and the fields and body of the SUBSCRIBE that says so.

use std::{fmt, str::FromStr, sync::Arc, time::Duration};

use crate::{
    client::{Error, xcap::uri::encode},
    diff::Body,
    sip::{flow::NextHop, uri::Uri},
    xml::Writer,
};

pub(crate) const RESOURCE_LISTS: &str = "urn:ietf:params:xml:ns:resource-lists";

/// The settings of a subscription.
#[derive(Clone)]
#[non_exhaustive]
pub struct Subscription {
    /// Where every request is sent, the notifier or a proxy: `sip:host:5060` for UDP,
    /// `sip:host:5060;transport=tcp`, or `sips:host:5061` for TLS.
    pub server: String,
    /// The documents, collections (ending in `/`), elements and attributes to watch. With none,
    /// the SUBSCRIBE has no list, and `request_uri` says what it is for.
    pub uris: Vec<String>,
    /// The Request-URI, if it is not `server`: `sip:org@example.com;auid=org.3gpp.mcptt`.
    pub request_uri: Option<String>,
    /// The default is [`DiffProcessing::Aggregate`].
    pub diff_processing: DiffProcessing,
    /// How long to ask for at a time. The default is an hour; zero fetches the state once.
    pub expires: Duration,
    /// Whether the server may send a body by reference (RFC 4483). The default is yes.
    pub indirection: bool,
    /// Sees every SIP message.
    pub observer: Option<Observer>,
}

/// Is given each SIP message as it is sent or received, with any access token masked.
pub type Observer = Arc<dyn Fn(Direction, &[u8]) + Send + Sync>;

/// Which way a message went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// To the server.
    Sent,
    /// From the server.
    Received,
}

/// How much a NOTIFY may say of a change (RFC 5875 §4.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DiffProcessing {
    /// ETags only.
    NoPatching,
    /// A patch for every version.
    XcapPatching,
    /// One patch from the version last notified to the current one.
    Aggregate,
}

impl Subscription {
    /// A subscription to `uris` with the default settings.
    pub fn new(server: impl Into<String>, uris: impl IntoIterator<Item: Into<String>>) -> Self {
        Self {
            server: server.into(),
            uris: uris.into_iter().map(Into::into).collect(),
            request_uri: None,
            diff_processing: DiffProcessing::Aggregate,
            expires: Duration::from_secs(3600),
            indirection: true,
            observer: None,
        }
    }

    /// Checks both SIP URIs.
    pub(super) fn next_hop(&self) -> Result<NextHop, Error> {
        let parse = |text| {
            let example = "sip:127.0.0.1:5060";
            Uri::parse(text)
                .ok_or_else(|| Error::Input(format!("{text:?} is not a SIP URI such as {example}")))
        };
        parse(self.target())?;
        NextHop::of(&parse(&self.server)?, None)
            .ok_or_else(|| Error::Input("the transport must be udp, tcp or tls".into()))
    }

    pub(super) fn target(&self) -> &str {
        self.request_uri.as_deref().unwrap_or(&self.server)
    }

    /// Rounded up, since zero means something else.
    pub(super) fn seconds(&self) -> u32 {
        u32::try_from(self.expires.as_millis().div_ceil(1000)).unwrap_or(u32::MAX)
    }

    pub(super) fn accept(&self) -> String {
        match self.indirection {
            true => format!("{}, message/external-body", Body::MIME),
            false => Body::MIME.to_owned(),
        }
    }

    /// The content type and body of the first SUBSCRIBE, if it has one.
    pub(super) fn body(&self, token: Option<&str>) -> Option<(String, String)> {
        let list = (!self.uris.is_empty()).then(|| ("application/resource-lists+xml", self.list()));
        let Some(token) = token else {
            return list.map(|(mime, list)| (mime.to_owned(), list));
        };
        let info = Writer::document("\r\n").raw(&mcptt_info(token)).finish();
        // No line of a part can start with two hyphens, so any boundary will do.
        let parts = [("application/vnd.3gpp.mcptt-info+xml", info)]
            .into_iter()
            .chain(list);
        let parts: String = parts
            .map(|(mime, xml)| format!("--part\r\nContent-Type: {mime}\r\n\r\n{xml}\r\n"))
            .collect();
        Some((
            "multipart/mixed;boundary=part".to_owned(),
            parts + "--part--\r\n",
        ))
    }

    fn list(&self) -> String {
        let mut xml = Writer::document("\r\n");
        xml.start("resource-lists", [("xmlns", RESOURCE_LISTS)]);
        xml.start("list", []).raw("\r\n");
        for uri in &self.uris {
            xml.empty("entry", [("uri", &*encode(uri))]).raw("\r\n");
        }
        xml.end("list").end("resource-lists").raw("\r\n").finish()
    }
}

/// The element that carries an access token in a SUBSCRIBE.
pub(crate) fn mcptt_info(token: &str) -> String {
    Writer::new()
        .start("mcpttinfo", [("xmlns", "urn:3gpp:ns:mcpttInfo:1.0")])
        .start("mcptt-Params", [])
        .start("mcptt-access-token", [("type", "Normal")])
        .element("mcpttString", [], token)
        .end("mcptt-access-token")
        .end("mcptt-Params")
        .end("mcpttinfo")
        .finish()
}

impl fmt::Display for DiffProcessing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoPatching => "no-patching",
            Self::XcapPatching => "xcap-patching",
            Self::Aggregate => "aggregate",
        })
    }
}

impl FromStr for DiffProcessing {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        [Self::NoPatching, Self::XcapPatching, Self::Aggregate]
            .into_iter()
            .find(|mode| mode.to_string() == text)
            .ok_or_else(|| {
                Error::Input("the modes are no-patching, xcap-patching and aggregate".into())
            })
    }
}
