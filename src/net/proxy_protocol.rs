//! HAProxy's PROXY protocol, versions 1 and 2: a balancer says whose connection it passes on.

use std::{
    io,
    net::{IpAddr, SocketAddr},
    time::Duration,
};

use proxy_header::{ParseConfig, ProxyHeader};
use serde::Deserialize;
use tokio::{io::AsyncReadExt, net::TcpStream, time::timeout};

use super::Network;
use crate::util::log_limit;

/// `PROXY UNKNOWN` and its line end.
const SHORTEST: usize = 15;
const V1_LONGEST: usize = 107;
/// The fixed part of version 2, whose last two bytes count the rest.
const V2_FIXED: usize = 16;

/// The peers whose connections start with a header. Nobody else's is read.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(transparent)]
pub(crate) struct ProxyProtocol(Vec<Network>);

impl ProxyProtocol {
    pub(crate) fn is_sent_by(&self, peer: IpAddr) -> bool {
        self.0.iter().any(|network| network.contains(peer))
    }

    /// Takes the header off `stream`, and gives the client's address: the balancer's own for its
    /// health checks. With `None` the connection must be closed, since to serve it as the
    /// balancer's would give a client the balancer's rights. `key` names the setting in the log.
    pub(crate) async fn client(
        stream: &mut TcpStream,
        balancer: SocketAddr,
        time_limit: Duration,
        key: &'static str,
    ) -> Option<SocketAddr> {
        let fault = match timeout(time_limit, read(stream)).await {
            Ok(Ok(client)) => return Some(client.unwrap_or(balancer)),
            Ok(Err(error)) if error.kind() == io::ErrorKind::InvalidData => "no valid PROXY header",
            // A probe connects, says nothing and leaves.
            Ok(Err(_)) => return None,
            Err(_) => "no whole PROXY header in time",
        };
        let peer = balancer.ip();
        if log_limit::allows(key, (peer, fault)) {
            tracing::warn!(
                %peer,
                "connection closed: {fault}; have this peer send one, or take it out of {key}"
            );
        }
        None
    }
}

/// Reads no byte past the header, so that what follows can be handed to TLS.
async fn read(stream: &mut TcpStream) -> io::Result<Option<SocketAddr>> {
    let mut header = vec![0; SHORTEST];
    stream.read_exact(&mut header).await?;
    if header.starts_with(b"PROXY ") {
        let mut ahead = [0; V1_LONGEST];
        while !header.ends_with(b"\n") && header.len() < V1_LONGEST {
            let seen = stream.peek(&mut ahead[header.len()..]).await?;
            let line_end = ahead[header.len()..][..seen]
                .iter()
                .position(|&b| b == b'\n');
            // At the end of the stream, asking for one byte gives the error.
            let more = line_end.map_or(seen.max(1), |at| at + 1);
            read_more(stream, &mut header, more).await?;
        }
    } else if header.starts_with(b"\r\n\r\n\0") {
        read_more(stream, &mut header, V2_FIXED - SHORTEST).await?;
        let rest = u16::from_be_bytes([header[V2_FIXED - 2], header[V2_FIXED - 1]]);
        read_more(stream, &mut header, rest.into()).await?;
    }
    match ProxyHeader::parse(&header, ParseConfig::default()) {
        Ok((parsed, length)) if length == header.len() => {
            // A dual-stack balancer gives an IPv4 client as ::ffff:a.b.c.d.
            let canonical = |at: SocketAddr| SocketAddr::new(at.ip().to_canonical(), at.port());
            Ok(parsed.proxied_address().map(|ends| canonical(ends.source)))
        }
        _ => Err(io::ErrorKind::InvalidData.into()),
    }
}

async fn read_more(stream: &mut TcpStream, header: &mut Vec<u8>, count: usize) -> io::Result<()> {
    let start = header.len();
    header.resize(start + count, 0);
    stream.read_exact(&mut header[start..]).await.map(drop)
}
