//! The `[http]` table.

use std::{net::SocketAddr, num::NonZeroUsize, time::Duration};

use bytesize::ByteSize;
use serde::Deserialize;

use crate::{net::ProxyProtocol, xcap::uri::XcapRoot};

/// Where XCAP is served, and what its peers may cost.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    pub(crate) listen: Vec<SocketAddr>,
    pub(crate) tls: Vec<SocketAddr>,
    /// As clients reach it. Absent: the first listener and `/xcap-root/`.
    pub(crate) xcap_root: Option<XcapRoot>,
    /// The balancers whose connections start with a PROXY header.
    pub(crate) proxy_protocol: ProxyProtocol,
    /// Each costs a file descriptor and up to 100 kB of buffers.
    pub(super) max_connections: NonZeroUsize,
    /// Keeps one client from taking them all. Trusted peers are exempt.
    pub(super) max_connections_per_address: NonZeroUsize,
    /// For all bodies on their way in or out: sixteen of the largest documents.
    pub(super) body_memory: ByteSize,
    /// Bounds the wait for a whole request head. As long as a proxy commonly keeps a connection.
    #[serde(with = "humantime_serde")]
    pub(super) idle_timeout: Duration,
    /// Bounds a TLS handshake and a pause in a body. Outlasts a radio's change of cell.
    #[serde(with = "humantime_serde")]
    pub(super) stall_timeout: Duration,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            listen: Vec::new(),
            tls: Vec::new(),
            xcap_root: None,
            proxy_protocol: ProxyProtocol::default(),
            max_connections: const { NonZeroUsize::new(16_384).unwrap() },
            max_connections_per_address: const { NonZeroUsize::new(1024).unwrap() },
            body_memory: ByteSize::mib(256),
            idle_timeout: Duration::from_secs(60),
            stall_timeout: Duration::from_secs(20),
        }
    }
}

impl Settings {
    /// Names a value that could never work.
    pub(crate) fn check(&self, max_document: usize) -> Result<(), &'static str> {
        let usable = Duration::from_millis(1)..=Duration::from_hours(24);
        if !usable.contains(&self.idle_timeout) || !usable.contains(&self.stall_timeout) {
            Err("http.idle_timeout and http.stall_timeout must be from 1ms to 24h")
        } else if self.body_memory.as_u64() < max_document as u64 {
            Err("http.body_memory must hold at least one document of the largest size")
        } else if self.listen.is_empty() && self.tls.is_empty() && self.xcap_root.is_none() {
            Err("no HTTP listener: set http.listen or http.tls, or else http.xcap_root")
        } else {
            Ok(())
        }
    }
}
