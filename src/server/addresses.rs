//! Where a node is reached, and telling the operator so.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

use anyhow::Context;

use super::sip;
use crate::{config::Config, http::Port, xcap::uri::XcapRoot};

/// The configured root, or else the first listener's.
pub(super) fn xcap_root(config: &Config, ports: &[Port]) -> anyhow::Result<XcapRoot> {
    if let Some(root) = &config.http.xcap_root {
        return Ok(root.clone());
    }
    let port = ports.first().context("http.xcap_root is not set")?;
    let mut address = port.address;
    if address.ip().is_unspecified() {
        address.set_ip(match address {
            SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
        });
        tracing::warn!("subscribers are told to fetch from {address}; set http.xcap_root");
    }
    Ok(format!("{}://{address}/xcap-root/", port.scheme).parse()?)
}

/// Each with its kind.
pub(super) fn listeners(
    ports: &[Port],
    sip: &sip::Running,
    admin: Option<SocketAddr>,
) -> Vec<(String, SocketAddr)> {
    let http = ports
        .iter()
        .map(|port| (port.scheme.to_string(), port.address));
    let sip = (sip.listeners.iter()).map(|(transport, at)| (format!("sip-{transport}"), *at));
    let admin = admin.map(|at| ("admin".to_owned(), at));
    http.chain(sip).chain(admin).collect()
}

pub(super) fn announce(config: &Config, listeners: &[(String, SocketAddr)], root: &XcapRoot) {
    if config.path().is_none() {
        tracing::warn!(
            "no configuration file: serving the example organisation from ./{}; \
             loopback peers are trusted, and may assert any identity",
            config.data_dir.display()
        );
    }
    for (protocol, address) in listeners {
        tracing::info!(%protocol, %address, "listening");
    }
    tracing::info!(xcap_root = %root, "ready");
}
