//! The subscriber's sockets: one way to the server, and over UDP a TCP port for large NOTIFYs.

use std::{
    collections::HashMap,
    io,
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use bytes::{Bytes, BytesMut};
use nix::sys::socket::{setsockopt, sockopt};
use rustls::pki_types::ServerName;
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    net::{TcpListener, TcpStream, UdpSocket},
    sync::mpsc,
    task::JoinSet,
    time::timeout,
};
use tokio_rustls::TlsConnector;

use crate::{
    client::limits::LIMITS,
    sip::{
        flow::{Connection, Flow, Link, Target, Transport},
        framing::{Frame, Framer},
    },
    tls::Tls,
};

/// Bounds a connect with its handshake, and a blocked write.
const TIMEOUT: Duration = Duration::from_secs(10);
/// Only the notifier or its proxies have reason to connect. The oldest gives way.
const MAX_CONNECTIONS: u64 = 16;
const MAX_DATAGRAM: usize = 65_535;

type Writer = Box<dyn AsyncWrite + Send + Unpin>;
type Arrival = (Flow, io::Result<Bytes>);

pub(super) struct Sockets {
    /// The way to the server.
    pub(super) flow: Flow,
    udp: Option<(UdpSocket, TcpListener)>,
    datagram: Vec<u8>,
    connections: HashMap<u64, (Writer, tokio::task::AbortHandle)>,
    opened: u64,
    readers: JoinSet<()>,
    arrivals: (mpsc::Sender<Arrival>, mpsc::Receiver<Arrival>),
}

impl Sockets {
    /// A certificate must be for `name`, or if there is none for the address.
    pub(super) async fn open(
        target: Target,
        name: Option<Arc<str>>,
        tls: &Tls,
    ) -> io::Result<Self> {
        timeout(TIMEOUT, Self::connect(target, name, tls)).await?
    }

    async fn connect(target: Target, name: Option<Arc<str>>, tls: &Tls) -> io::Result<Self> {
        if target.transport == Transport::Udp {
            let (socket, listener) = bind_pair(target.address).await?;
            let mut sockets = Self::new(target, socket.local_addr()?);
            (sockets.udp, sockets.datagram) = (Some((socket, listener)), vec![0; MAX_DATAGRAM]);
            return Ok(sockets);
        }
        let stream = TcpStream::connect(target.address).await?;
        stream.set_nodelay(true)?;
        // Notices a server that vanished, and keeps a NAT's mapping, between refreshes.
        let idle = socket2::TcpKeepalive::new().with_time(Duration::from_secs(60));
        socket2::SockRef::from(&stream).set_tcp_keepalive(&idle)?;
        let mut sockets = Self::new(target, stream.local_addr()?);
        sockets.flow = if target.transport == Transport::Tls {
            let name = match name {
                Some(name) => ServerName::try_from(name.to_string()).map_err(io::Error::other)?,
                None => target.address.ip().into(),
            };
            let stream = TlsConnector::from(tls.client_config())
                .connect(name, stream)
                .await?;
            sockets.attach(stream, target)
        } else {
            sockets.attach(stream, target)
        };
        Ok(sockets)
    }

    /// Its flow is over UDP, unless a connection then takes its place.
    fn new(target: Target, local: SocketAddr) -> Self {
        Self {
            flow: Flow::udp(local, target.address),
            udp: None,
            datagram: Vec::new(),
            connections: HashMap::new(),
            opened: 0,
            readers: JoinSet::new(),
            arrivals: mpsc::channel(1),
        }
    }

    fn attach(
        &mut self,
        stream: impl AsyncRead + AsyncWrite + Send + 'static,
        peer: Target,
    ) -> Flow {
        let (reader, writer) = tokio::io::split(stream);
        self.opened += 1;
        self.close(self.opened.saturating_sub(MAX_CONNECTIONS));
        let flow = Flow {
            transport: peer.transport,
            local: self.flow.local,
            remote: peer.address,
            connection: Some(Connection::new(self.opened)),
        };
        let task = self
            .readers
            .spawn(read(reader, flow.clone(), self.arrivals.0.clone()));
        self.connections
            .insert(self.opened, (Box::new(writer), task));
        flow
    }

    fn close(&mut self, number: u64) {
        if let Some((_, reader)) = self.connections.remove(&number) {
            reader.abort();
        }
        while self.readers.try_join_next().is_some() {}
    }

    /// The next message. An error means that the way to the server is gone. Safe to cancel.
    pub(super) async fn receive(&mut self) -> io::Result<(Bytes, Flow)> {
        loop {
            let (udp, buffer) = (self.udp.as_ref(), &mut self.datagram);
            tokio::select! {
                Some(received) = async { Some(udp?.0.recv_from(buffer).await) } => {
                    let (length, remote) = received?;
                    let flow = Flow { remote, ..self.flow.clone() };
                    return Ok((Bytes::copy_from_slice(&self.datagram[..length]), flow));
                }
                Some(accepted) = async { Some(udp?.1.accept().await) } => {
                    let (stream, address) = accepted?;
                    self.attach(stream, Target { transport: Transport::Tcp, address });
                }
                Some((flow, message)) = self.arrivals.1.recv() => match message {
                    Ok(bytes) => return Ok((bytes, flow)),
                    Err(error) if flow == self.flow => return Err(error),
                    Err(_) => self.close(flow.connection.map_or(0, |connection| connection.number())),
                },
            }
        }
    }

    pub(super) async fn send(&mut self, link: &Link, message: &[u8]) -> io::Result<()> {
        match (link, &self.udp) {
            (Link::Datagram { to, .. }, Some((socket, _))) => {
                socket.send_to(message, to).await.map(drop)
            }
            (Link::Connection(connection), udp) => {
                let Some((writer, _)) = self.connections.get_mut(&connection.number()) else {
                    return Ok(());
                };
                let write = async {
                    writer.write_all(message).await?;
                    writer.flush().await
                };
                let written = async { timeout(TIMEOUT, write).await? }.await;
                // A connection that the notifier made is the notifier's to make again.
                written.or_else(|error| if udp.is_some() { Ok(()) } else { Err(error) })
            }
            _ => Ok(()),
        }
    }
}

/// UDP and TCP on one port (RFC 3261 §18.2.1), at the address that leads to `server`.
async fn bind_pair(server: SocketAddr) -> io::Result<(UdpSocket, TcpListener)> {
    let any: IpAddr = if server.is_ipv4() {
        Ipv4Addr::UNSPECIFIED.into()
    } else {
        Ipv6Addr::UNSPECIFIED.into()
    };
    let probe = UdpSocket::bind((any, 0)).await?;
    probe.connect(server).await?;
    let mut local = probe.local_addr()?;
    local.set_port(0);
    let mut attempts = 0;
    let (socket, listener) = loop {
        let listener = TcpListener::bind(local).await?;
        match UdpSocket::bind(listener.local_addr()?).await {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse && attempts < 20 => {
                attempts += 1
            }
            socket => break (socket?, listener),
        }
    };
    // Reports a closed port, as a connected socket would, and yet takes NOTIFYs from any node.
    match server {
        SocketAddr::V4(_) => setsockopt(&socket, sockopt::Ipv4RecvErr, &true)?,
        SocketAddr::V6(_) => setsockopt(&socket, sockopt::Ipv6RecvErr, &true)?,
    }
    Ok((socket, listener))
}

async fn read(reader: impl AsyncRead, flow: Flow, arrivals: mpsc::Sender<Arrival>) {
    let mut reader = std::pin::pin!(reader);
    let (mut framer, mut buffer) = (Framer::new(LIMITS.max_bytes), BytesMut::new());
    loop {
        let arrival = match framer.next(&mut buffer) {
            Ok(Some(Frame::Message(bytes))) => Ok(bytes),
            Ok(Some(Frame::Ping)) => continue,
            Ok(None) => {
                buffer.reserve(4096);
                match reader.read_buf(&mut buffer).await {
                    Ok(0) => Err(io::Error::other("the connection was closed")),
                    Ok(_) => continue,
                    Err(error) => Err(error),
                }
            }
            Err(error) => Err(io::Error::other(error)),
        };
        let ended = arrival.is_err();
        if arrivals.send((flow.clone(), arrival)).await.is_err() || ended {
            return;
        }
    }
}
