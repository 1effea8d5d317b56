//! A change for a server that has no documents: a PUBLISH of the body to pass on (RFC 3903).

use std::{net::SocketAddr, time::Duration};

use anyhow::{Context, bail};
use tokio::{net::UdpSocket, time::timeout};

use crate::{
    diff::{Body, Item},
    sip::message::{Message, StartLine},
    xcap::ETag,
};

/// Kamailio answers only when it has sent every NOTIFY.
const TIMEOUT: Duration = Duration::from_secs(120);

pub(crate) struct Publisher {
    server: SocketAddr,
    etag: Option<ETag>,
    /// The line that has the next PUBLISH replace the last.
    if_match: String,
}

impl Publisher {
    pub(super) fn new(server: SocketAddr) -> Self {
        Self {
            server,
            etag: None,
            if_match: String::new(),
        }
    }

    /// Publishes what xcapd would say of a change to `sel`, and gives the new ETag.
    pub(super) async fn publish(&mut self, uri: &str, sel: &str) -> anyhow::Result<String> {
        let socket = UdpSocket::bind((self.server.ip(), 0)).await?;
        socket.connect(self.server).await?;
        let (local, etag) = (socket.local_addr()?, ETag::fresh());
        let item = Item::Document {
            sel,
            previous: self.etag.replace(etag),
            new: Some(etag),
            patch: None,
        };
        let body = Body::write(&format!("http://{}/xcap-root/", self.server), &[item]);
        let head = format!(
            "PUBLISH {uri} SIP/2.0\r\n\
             Via: SIP/2.0/UDP {local};branch=z9hG4bK{etag}\r\n\
             Max-Forwards: 70\r\n\
             From: <{uri}>;tag={etag}\r\n\
             To: <{uri}>\r\n\
             Call-ID: {etag}\r\n\
             CSeq: 1 PUBLISH\r\n\
             Event: xcap-diff\r\n\
             Expires: 3600\r\n\
             {}Content-Type: {}\r\n\
             Content-Length: {}\r\n\r\n",
            self.if_match,
            Body::MIME,
            body.len()
        );
        socket.send(&[head.as_bytes(), &body].concat()).await?;
        let mut buffer = [0; 2048];
        loop {
            let response = timeout(TIMEOUT, socket.recv(&mut buffer)).await;
            let response = &buffer[..response.context("a PUBLISH got no answer")??];
            match Message::parse(response).map(|message| message.start) {
                Some(StartLine::Response(status)) if status.0 < 200 => continue,
                Some(StartLine::Response(status)) if status.0 < 300 => {}
                other => bail!("a PUBLISH was refused: {other:?}"),
            }
            let response = String::from_utf8_lossy(response);
            if let Some(tag) = response.lines().find_map(|l| l.strip_prefix("SIP-ETag:")) {
                self.if_match = format!("SIP-If-Match:{tag}\r\n");
            }
            return Ok(etag.to_string());
        }
    }
}
