//! Connections to the server under load.

use std::{net::SocketAddr, path::PathBuf, sync::Arc, time::Duration};

use anyhow::Context;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use rustls::{ClientConfig, pki_types::ServerName};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
    time::timeout,
};
use tokio_rustls::TlsConnector;

use crate::tls::{self, Tls};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

/// With `tls`, the certificate must be for `host`. Also gives our own address.
pub(super) async fn connect(
    address: SocketAddr,
    host: &str,
    tls: Option<&Arc<ClientConfig>>,
) -> anyhow::Result<(Box<dyn Stream>, SocketAddr)> {
    let attempt = async {
        let tcp = TcpStream::connect(address).await?;
        tcp.set_nodelay(true)?;
        let local = tcp.local_addr()?;
        let stream: Box<dyn Stream> = match tls {
            None => Box::new(tcp),
            Some(config) => {
                let name = ServerName::try_from(host.trim_matches(['[', ']']).to_owned())?;
                let connector = TlsConnector::from(config.clone());
                Box::new(connector.connect(name, tcp).await?)
            }
        };
        anyhow::Ok((stream, local))
    };
    let connected = timeout(CONNECT_TIMEOUT, attempt).await;
    (connected.unwrap_or_else(|late| Err(late.into())))
        .with_context(|| format!("cannot connect to {address}"))
}

/// For a client that trusts these certificate authorities, or else the system's.
pub(crate) fn trusting(ca: Option<PathBuf>) -> anyhow::Result<Arc<ClientConfig>> {
    let files = tls::Settings {
        ca,
        ..tls::Settings::default()
    };
    Ok(Tls::load(&files)?.client_config())
}

/// Each connection takes a file descriptor.
pub(crate) fn raise_open_file_limit() -> anyhow::Result<()> {
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE)?;
    setrlimit(Resource::RLIMIT_NOFILE, most, most).context("cannot raise the limit on open files")
}
