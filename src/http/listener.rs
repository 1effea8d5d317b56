//! The HTTP ports.

use std::{fmt, io, net::SocketAddr};

use anyhow::Context;
use socket2::{Socket, Type};
use tokio::net::TcpListener;

use super::Settings;
use crate::net::new_socket;

/// Every radio fetches at once after a change. The kernel lowers this to `somaxconn`.
const BACKLOG: i32 = 8192;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scheme {
    Http,
    Https,
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Http => "http",
            Self::Https => "https",
        })
    }
}

/// A port that is ours, and that refuses connections until it is opened.
pub(crate) struct Port {
    pub(crate) scheme: Scheme,
    pub(crate) address: SocketAddr,
    socket: Socket,
}

impl Port {
    pub(crate) fn bind_all(settings: &Settings) -> anyhow::Result<Vec<Self>> {
        let plain = settings.listen.iter().map(|&at| (Scheme::Http, at));
        let secure = settings.tls.iter().map(|&at| (Scheme::Https, at));
        let bind = |(scheme, at)| Self::bind(scheme, at);
        plain.chain(secure).map(bind).collect()
    }

    pub(crate) fn bind(scheme: Scheme, wanted: SocketAddr) -> anyhow::Result<Self> {
        Self::try_bind(scheme, wanted).with_context(|| failure(scheme, wanted))
    }

    fn try_bind(scheme: Scheme, wanted: SocketAddr) -> io::Result<Self> {
        let socket = new_socket(wanted, Type::STREAM)?;
        socket.set_reuse_address(true)?;
        // Accepted sockets inherit it.
        socket.set_tcp_nodelay(true)?;
        socket.bind(&wanted.into())?;
        Ok(Self {
            scheme,
            address: socket.local_addr()?.as_socket().unwrap_or(wanted),
            socket,
        })
    }

    pub(super) fn open(self) -> anyhow::Result<(Scheme, TcpListener)> {
        let listener = (self.socket.listen(BACKLOG))
            .and_then(|()| TcpListener::from_std(self.socket.into()))
            .with_context(|| failure(self.scheme, self.address))?;
        Ok((self.scheme, listener))
    }
}

fn failure(scheme: Scheme, address: SocketAddr) -> String {
    format!("cannot listen for {scheme} on {address}")
}
