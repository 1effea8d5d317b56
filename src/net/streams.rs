//! The table of TCP and TLS connections: accepting, connecting and reuse (RFC 3261 §18).

use std::{
    io,
    net::{IpAddr, SocketAddr},
    sync::{
        Arc,
        atomic::{AtomicU64, AtomicUsize, Ordering},
    },
    time::Duration,
};

use dashmap::DashMap;
use parking_lot::Mutex;
use rustls::pki_types::ServerName;
use tokio::{net::TcpStream, sync::mpsc, time::timeout};
use tokio_rustls::{TlsAcceptor, TlsConnector};
use tokio_util::sync::CancellationToken;

use super::{
    bind::{bind_tcp, refuse_own},
    connection::{ConnectionHandle, ConnectionTask, Socket},
    handler::{Context, Handler},
    proxy_protocol::ProxyProtocol,
    settings::Settings,
};
use crate::{
    sip::flow::{Connection, Link, Target, Transmit, Transport},
    tls::{PeerCertificate, Problem, Role, Tls},
    util::{essential, log_limit},
};

/// A TLS connection serves only the name that its certificate was checked for (RFC 5923 §9).
type Remote = (Target, Option<Arc<str>>);

/// All connections, inbound and outbound.
pub(crate) struct Streams<H: Handler> {
    context: Arc<Context<H>>,
    tls: Tls,
    stop: CancellationToken,
    runtime: tokio::runtime::Handle,
    listeners: Mutex<Vec<SocketAddr>>,
    numbers: AtomicU64,
    /// Connections from balancers whose PROXY header has not come yet.
    awaiting_header: AtomicUsize,
    open: DashMap<u64, ConnectionHandle>,
    by_remote: DashMap<Remote, u64>,
    per_address: DashMap<IpAddr, usize>,
}

impl<H: Handler> Streams<H> {
    /// Connections run on the runtime that calls this.
    pub(crate) fn new(
        settings: &Settings,
        tls: &Tls,
        handler: H,
        events: mpsc::Sender<H::Event>,
        stop: &CancellationToken,
    ) -> Arc<Self> {
        Arc::new(Self {
            context: Arc::new(Context {
                settings: settings.clone(),
                handler,
                events,
                long_message: Default::default(),
            }),
            tls: tls.clone(),
            stop: stop.clone(),
            runtime: tokio::runtime::Handle::current(),
            listeners: Mutex::default(),
            numbers: AtomicU64::new(0),
            awaiting_header: AtomicUsize::new(0),
            open: DashMap::new(),
            by_remote: DashMap::new(),
            per_address: DashMap::new(),
        })
    }

    /// Gives the address that it has bound.
    pub(crate) fn listen(
        self: &Arc<Self>,
        address: SocketAddr,
        transport: Transport,
    ) -> io::Result<SocketAddr> {
        let _runtime = self.runtime.enter();
        let listener = bind_tcp(address)?;
        let (this, bound) = (self.clone(), listener.local_addr()?);
        self.listeners.lock().push(bound);
        essential::spawn(&self.stop, async move {
            loop {
                match listener.accept().await {
                    Ok((stream, peer)) => this.accepted(stream, peer, transport),
                    Err(error) => {
                        tracing::warn!("cannot accept a SIP connection: {error}");
                        // Usually a lack of descriptors, which retrying at once does not fix.
                        tokio::time::sleep(Duration::from_millis(100)).await;
                    }
                }
            }
        });
        Ok(bound)
    }

    /// Queues a message without waiting. False if there is no connection and none can be made.
    pub(crate) fn send(self: &Arc<Self>, transmit: Transmit) -> bool {
        let number = match &transmit.link {
            Link::Connection(connection) => connection.number(),
            Link::Stream { to, name } => {
                let remote = (*to, name.clone().filter(|_| to.transport == Transport::Tls));
                let usable =
                    |number: &u64| self.open.get(number).is_some_and(|open| !open.is_closing());
                match self.by_remote.get(&remote).map(|number| *number) {
                    Some(number) if usable(&number) => number,
                    _ => return self.connect(remote, transmit),
                }
            }
            Link::Datagram { .. } => return false,
        };
        self.open
            .get(&number)
            .is_some_and(|handle| handle.push(transmit))
    }

    /// The transport, local address and remote address of an open connection.
    pub(crate) fn endpoints(
        &self,
        connection: &Connection,
    ) -> Option<(Transport, SocketAddr, SocketAddr)> {
        self.open.get(&connection.number())?.endpoints()
    }

    fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        // Unless it is boxed, the wrapper keeps room for it twice.
        self.runtime
            .spawn(self.stop.clone().run_until_cancelled_owned(Box::pin(task)));
    }

    fn has_room(&self) -> bool {
        self.open.len() + self.awaiting_header.load(Ordering::Relaxed)
            < self.context.settings.max_connections
    }

    fn accepted(self: &Arc<Self>, mut stream: TcpStream, peer: SocketAddr, transport: Transport) {
        if !self.context.settings.proxy_protocol.is_sent_by(peer.ip()) {
            return self.admit(stream, peer, transport);
        }
        if !self.has_room() {
            return log_refusal(peer, "sip.max_connections");
        }
        self.awaiting_header.fetch_add(1, Ordering::Relaxed);
        let this = self.clone();
        self.spawn(async move {
            let (time_limit, key) = (this.context.settings.stall_timeout, "sip.proxy_protocol");
            let client = ProxyProtocol::client(&mut stream, peer, time_limit, key).await;
            this.awaiting_header.fetch_sub(1, Ordering::Relaxed);
            if let Some(client) = client {
                this.admit(stream, client, transport);
            }
        });
    }

    fn admit(self: &Arc<Self>, stream: TcpStream, peer: SocketAddr, transport: Transport) {
        let held = self.per_address.get(&peer.ip()).map_or(0, |count| *count);
        if !self.has_room() {
            return log_refusal(peer, "sip.max_connections");
        }
        if held >= self.context.settings.max_connections_per_address
            && !self.context.handler.trusts(peer.ip())
        {
            return log_refusal(peer, "sip.max_connections_per_address");
        }
        let target = Target {
            transport,
            address: peer,
        };
        let config = self.tls.server_config();
        let reuse = (transport == Transport::Tcp).then_some((target, None));
        self.start(target, reuse, None, async move {
            let local = prepare(&stream)?;
            if transport == Transport::Tcp {
                return Ok(Socket::new(stream, local, None));
            }
            let config = config.ok_or_else(|| io::Error::other("[tls] has no certificate"))?;
            let stream = TlsAcceptor::from(config).accept(stream).await?;
            let certificate = PeerCertificate::of(stream.get_ref().1);
            Ok(Socket::new(stream, local, certificate))
        });
    }

    fn connect(self: &Arc<Self>, remote: Remote, first: Transmit) -> bool {
        if !self.has_room() {
            return false;
        }
        let (target, name) = remote.clone();
        let (tls, listeners) = (self.tls.clone(), self.listeners.lock().clone());
        self.start(target, Some(remote), Some(first), async move {
            let stream = TcpStream::connect(target.address).await?;
            refuse_own(&stream, &listeners)?;
            let local = prepare(&stream)?;
            if target.transport == Transport::Tcp {
                return Ok(Socket::new(stream, local, None));
            }
            let name = match name {
                Some(name) => ServerName::try_from(name.to_string()).map_err(io::Error::other)?,
                None => target.address.ip().into(),
            };
            let stream = TlsConnector::from(tls.next_hop_config()).connect(name, stream).await;
            let stream = stream.inspect_err(|error| {
                let peer = target.address;
                // What TLS itself objects to is logged when the connection ends.
                if error.kind() != io::ErrorKind::InvalidData && log_limit::allows("hang-up", peer) {
                    tracing::warn!(%peer, "TLS handshake with a SIP peer failed: {error}; see its log");
                }
            })?;
            let certificate = PeerCertificate::of(stream.get_ref().1);
            Ok(Socket::new(stream, local, certificate))
        });
        true
    }

    /// Enters a connection in the table while it is still being set up, and runs it.
    fn start(
        self: &Arc<Self>,
        peer: Target,
        reuse: Option<Remote>,
        first: Option<Transmit>,
        set_up: impl Future<Output = io::Result<Socket>> + Send + 'static,
    ) {
        let number = self.numbers.fetch_add(1, Ordering::Relaxed);
        let (handle, mut task) = ConnectionTask::new(self.context.clone());
        let role = if first.is_some() {
            Role::SipClient
        } else {
            Role::SipServer
        };
        if let Some(first) = first {
            handle.push(first);
        }
        self.open.insert(number, handle);
        *self.per_address.entry(peer.address.ip()).or_default() += 1;
        if let Some(remote) = &reuse {
            self.by_remote.insert(remote.clone(), number);
        }
        // Boxed, so that the room for a handshake is given back after it.
        let (this, set_up) = (self.clone(), Box::pin(set_up));
        self.spawn(async move {
            let outcome = async {
                let socket = timeout(this.context.settings.stall_timeout, set_up).await??;
                task.run(socket, peer, Connection::new(number)).await
            };
            if let Err(error) = outcome.await {
                // Here, since in TLS 1.3 a server refuses our certificate after our handshake.
                if let Some(problem) = Problem::of(&error, role) {
                    problem.log(role, peer.address.ip());
                }
                tracing::debug!(peer = %peer.address, "SIP connection ended: {error}");
            }
            this.open.remove(&number);
            this.per_address
                .remove_if_mut(&peer.address.ip(), |_, count| {
                    *count -= 1;
                    *count == 0
                });
            if let Some(remote) = reuse {
                this.by_remote
                    .remove_if(&remote, |_, current| *current == number);
            }
            task.report_failures().await;
        });
    }
}

fn log_refusal(peer: SocketAddr, limit: &'static str) {
    if log_limit::allows(limit, peer.ip()) {
        tracing::warn!(%peer, "SIP connection refused: {limit} is reached");
    }
}

fn prepare(stream: &TcpStream) -> io::Result<SocketAddr> {
    stream.set_nodelay(true)?;
    // Finds a peer that vanished from a connection which a subscription keeps open.
    socket2::SockRef::from(stream).set_keepalive(true)?;
    stream.local_addr()
}
