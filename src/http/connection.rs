//! Accepting connections and serving each, within the limits.

use std::{
    convert::Infallible,
    net::{IpAddr, SocketAddr},
    pin::pin,
    sync::Arc,
    time::Duration,
};

use hyper::{server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::{
    io::{AsyncRead, AsyncWrite, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    sync::Semaphore,
    time::{sleep, timeout},
};
use tokio_rustls::TlsAcceptor;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{
    RequestHandler, Scheme, Settings,
    caller::Peer,
    quota::{Exhausted, Limits, Quota, Reservation},
    refusal::Refusal,
    write_timeout::WriteTimeout,
};
use crate::{
    access::{CredentialChecker, host_of},
    net::ProxyProtocol,
    tls::{PeerCertificate, Problem, Role, Tls},
};

/// Holds the longest URI and the largest token that we take.
const MAX_HEAD: usize = 32 * 1024;

/// Connections past the limit that are being sent a 503. Further ones are just closed.
const MAX_REFUSING: usize = 64;

/// What any handler's connections need.
#[derive(Clone)]
pub(crate) struct Resources {
    pub(crate) settings: Settings,
    pub(crate) checker: Arc<CredentialChecker>,
    pub(crate) tls: Tls,
    /// Closes the ports, and each connection once it has responded to the request in progress.
    pub(crate) stop: CancellationToken,
}

/// What the connections of one handler share.
pub(super) struct Connections<S> {
    handler: S,
    resources: Resources,
    protocol: http1::Builder,
    open: Quota<IpAddr>,
    refusing: Arc<Semaphore>,
    pub(super) tasks: TaskTracker,
}

impl<S: RequestHandler> Connections<S> {
    pub(super) fn new(handler: S, resources: Resources) -> Self {
        let mut protocol = http1::Builder::new();
        protocol
            .timer(TokioTimer::new())
            .header_read_timeout(resources.settings.idle_timeout)
            .max_header_size(MAX_HEAD)
            .max_buf_size(MAX_HEAD)
            // Sends a cached document without copying it.
            .writev(true)
            .half_close(S::ALLOWS_HALF_CLOSE)
            .title_case_headers(true);
        Self {
            handler,
            protocol,
            resources,
            open: Quota::new(),
            refusing: Arc::new(Semaphore::new(MAX_REFUSING)),
            tasks: TaskTracker::new(),
        }
    }

    pub(super) async fn accept(self: Arc<Self>, scheme: Scheme, listener: TcpListener) {
        let Resources { settings, stop, .. } = &self.resources;
        while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
            let (socket, address) = match accepted {
                Ok(accepted) => accepted,
                Err(error) if error.kind() == std::io::ErrorKind::ConnectionAborted => continue,
                Err(error) => {
                    // Out of descriptors or memory: trying again at once would only spin.
                    tracing::warn!("cannot accept an HTTP connection: {error}");
                    sleep(Duration::from_millis(250)).await;
                    continue;
                }
            };
            if settings.proxy_protocol.is_sent_by(address.ip()) {
                self.await_header(scheme, socket, address);
            } else {
                self.start(scheme, socket, address.ip());
            }
        }
    }

    /// Until the header says whose it is, a connection counts only towards the total.
    fn await_header(self: &Arc<Self>, scheme: Scheme, mut socket: TcpStream, balancer: SocketAddr) {
        let slot = match self.admit(balancer.ip(), true) {
            Ok(slot) => slot,
            Err(limit) => return self.refuse(scheme, socket, balancer.ip(), limit),
        };
        let this = self.clone();
        self.tasks.spawn(async move {
            let (time_limit, key) = (this.resources.settings.stall_timeout, "http.proxy_protocol");
            let client = ProxyProtocol::client(&mut socket, balancer, time_limit, key);
            let client = this.resources.stop.run_until_cancelled(client).await;
            drop(slot);
            if let Some(client) = client.flatten() {
                this.start(scheme, socket, client.ip());
            }
        });
    }

    fn start(self: &Arc<Self>, scheme: Scheme, socket: TcpStream, address: IpAddr) {
        match self.admit(address, self.resources.checker.trusts(address, None)) {
            Ok(slot) => {
                let this = self.clone();
                self.tasks.spawn(async move {
                    this.serve(scheme, socket, address).await;
                    drop(slot);
                });
            }
            Err(limit) => self.refuse(scheme, socket, address, limit),
        }
    }

    fn admit(&self, address: IpAddr, trusted: bool) -> Result<Reservation<IpAddr>, Exhausted> {
        let most = self.resources.settings.max_connections.get();
        let limits = if trusted {
            Limits {
                total: most,
                per_holder: usize::MAX,
            }
        } else {
            // The last eighth is kept for trusted peers, so that other clients cannot shut them out.
            Limits {
                total: most - most / 8,
                per_holder: self.resources.settings.max_connections_per_address.get(),
            }
        };
        let mut slot = self.open.reservation(host_of(address));
        slot.grow(1, limits).map(|()| slot)
    }

    fn refuse(&self, scheme: Scheme, mut socket: TcpStream, peer: IpAddr, limit: Exhausted) {
        let Ok(permit) = self.refusing.clone().try_acquire_owned() else {
            return;
        };
        let reason = match limit {
            Exhausted::Total => "too many connections (http.max_connections)",
            Exhausted::Holder => {
                "too many connections from this address (http.max_connections_per_address)"
            }
        };
        tracing::warn!(%peer, "{reason}");
        // A handshake only to say no would add to the load.
        let socket = (scheme == Scheme::Http).then_some(async move {
            let _ = socket.write_all(&Refusal::busy(reason).to_wire()).await;
            let _ = socket.shutdown().await;
            discard_input(&mut socket).await;
        });
        tokio::spawn(async move {
            // Holding the permit for the whole second also bounds the rate of the log line.
            let second = sleep(Duration::from_secs(1));
            let deadline = second.deadline();
            if let Some(responding) = socket {
                let _ = tokio::time::timeout_at(deadline, responding).await;
            }
            second.await;
            drop(permit);
        });
    }

    async fn serve(&self, scheme: Scheme, socket: TcpStream, address: IpAddr) {
        // A token of its own: every wake-up of the connection polls it, which takes a lock.
        let stop = self.resources.stop.child_token();
        let time_limit = self.resources.settings.stall_timeout;
        let socket = WriteTimeout::new(socket, time_limit);
        let mut peer = Peer {
            address,
            certificate: None,
        };
        if scheme == Scheme::Http {
            return self.serve_requests(socket, &peer, &stop).await;
        }
        let Some(config) = self.resources.tls.server_config() else {
            return;
        };
        // Boxed, so that plain connections do not carry room for TLS.
        let secure = Box::pin(async {
            let handshake = timeout(time_limit, TlsAcceptor::from(config).accept(socket));
            match stop.run_until_cancelled(handshake).await {
                Some(Ok(Ok(stream))) => {
                    peer.certificate = PeerCertificate::of(stream.get_ref().1);
                    self.serve_requests(stream, &peer, &stop).await;
                }
                // A load balancer's probe connects and says nothing.
                Some(Ok(Err(error)))
                    if let Some(problem) = Problem::of(&error, Role::HttpServer) =>
                {
                    problem.log(Role::HttpServer, address);
                }
                _ => {}
            }
        });
        secure.await;
    }

    async fn serve_requests<T>(&self, mut stream: T, peer: &Peer, stop: &CancellationToken)
    where
        T: AsyncRead + AsyncWrite + Unpin,
    {
        let respond =
            |request| async move { Ok::<_, Infallible>(self.handler.respond(request, peer).await) };
        let outcome = {
            let io = TokioIo::new(&mut stream);
            let mut connection = pin!(self.protocol.serve_connection(io, service_fn(respond)));
            tokio::select! {
                biased;
                outcome = connection.as_mut() => outcome,
                () = stop.cancelled() => {
                    connection.as_mut().graceful_shutdown();
                    connection.await
                }
            }
        };
        if let Err(error) = &outcome {
            tracing::debug!(peer = %peer.address, "HTTP connection ended: {error}");
        }
        // RFC 9112 §9.6: closing on unread input resets the connection, and our refusal is lost.
        if outcome.err().is_none_or(|error| error.is_parse()) {
            let time_limit = self.resources.settings.stall_timeout;
            let linger = timeout(time_limit, discard_input(&mut stream));
            stop.run_until_cancelled(linger).await;
        }
    }
}

async fn discard_input(stream: &mut (impl AsyncRead + Unpin)) {
    let _ = tokio::io::copy(stream, &mut tokio::io::sink()).await;
}
