//! Carries the radios' messages in batches: on one UDP socket, as a SIP core would, or on streams.

use std::{
    net::{Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket},
    sync::Arc,
    time::Duration,
};

use anyhow::{Context, bail};
use bytes::{Bytes, BytesMut};
use futures_util::{StreamExt, TryStreamExt, stream};
use rustls::ClientConfig;
use socket2::{Domain, Socket, Type};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel},
    task::JoinSet,
    time::timeout,
};

use crate::{
    bench::{
        stream::{Stream, connect},
        template::{datagram, make_room},
    },
    net::Datagrams,
    sip::{
        flow::{Transmit, Transport},
        framing::{Frame, Framer},
    },
};

const MAX_MESSAGE: usize = 16 << 20;
const BATCH: usize = 256;
/// Or the server would close a connection as idle while many documents are being stored.
const KEEP_ALIVE: Duration = Duration::from_secs(60);

/// Where and how the radios reach the server.
#[derive(Clone)]
pub(crate) struct SipEndpoint {
    /// Radios are spread over these.
    pub(crate) nodes: Vec<SocketAddr>,
    /// What a certificate must be for.
    pub(crate) host: String,
    pub(crate) transport: Transport,
    pub(crate) connections: usize,
    pub(crate) tls: Option<Arc<ClientConfig>>,
}

/// The way to the server for one message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Route {
    Datagram(SocketAddr),
    Stream(usize),
}

/// Messages that wait for [`Sockets::flush`].
#[derive(Default)]
pub(super) struct Outbox {
    buffer: BytesMut,
    pub(super) queued: Vec<(Route, Bytes)>,
}

impl Outbox {
    pub(super) fn push(&mut self, route: Route, write: impl FnOnce(&mut BytesMut)) {
        make_room(&mut self.buffer);
        write(&mut self.buffer);
        self.queued.push((route, self.buffer.split().freeze()));
    }
}

type Arrival = anyhow::Result<(usize, Bytes)>;

pub(super) enum Sockets {
    Udp {
        datagrams: Datagrams,
        local: SocketAddr,
        transmits: Vec<Transmit>,
        _tcp_port: Socket,
    },
    Streams {
        writers: Vec<UnboundedSender<Bytes>>,
        inbox: UnboundedReceiver<Arrival>,
        arrived: Vec<Arrival>,
        _tasks: JoinSet<()>,
    },
}

impl Sockets {
    /// Also gives each route, with our address on it.
    pub(super) async fn open(
        endpoint: &SipEndpoint,
    ) -> anyhow::Result<(Self, Vec<(Route, SocketAddr)>)> {
        if endpoint.transport == Transport::Udp {
            return Self::udp(&endpoint.nodes);
        }
        let tls = (endpoint.tls.as_ref()).filter(|_| endpoint.transport == Transport::Tls);
        let addresses = endpoint.nodes.iter().cycle().take(endpoint.connections);
        let streams: Vec<_> = stream::iter(addresses)
            .map(|&address| connect(address, &endpoint.host, tls))
            .buffer_unordered(64)
            .try_collect()
            .await?;
        let (arrivals, inbox) = unbounded_channel();
        let (mut writers, mut routes, mut tasks) = (Vec::new(), Vec::new(), JoinSet::new());
        let read_size = ((4 << 20) / endpoint.connections).clamp(4 << 10, 64 << 10);
        for (index, (stream, local)) in streams.into_iter().enumerate() {
            let (writer, outgoing) = unbounded_channel();
            let arrivals = arrivals.clone();
            tasks.spawn(async move {
                if let Err(error) =
                    run_connection(index, stream, read_size, outgoing, &arrivals).await
                {
                    let _ = arrivals.send(Err(error.context("a SIP connection was lost")));
                }
            });
            writers.push(writer);
            routes.push((Route::Stream(index), local));
        }
        let sockets = Self::Streams {
            writers,
            inbox,
            arrived: Vec::new(),
            _tasks: tasks,
        };
        Ok((sockets, routes))
    }

    fn udp(nodes: &[SocketAddr]) -> anyhow::Result<(Self, Vec<(Route, SocketAddr)>)> {
        let first = *nodes.first().context("there is no server to load")?;
        // Sends nothing: it asks which of our addresses leads there.
        let probe = match first {
            SocketAddr::V4(_) => UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0))?,
            SocketAddr::V6(_) => UdpSocket::bind((Ipv6Addr::UNSPECIFIED, 0))?,
        };
        (probe.connect(first)).with_context(|| format!("there is no route to {first}"))?;
        let any_port = SocketAddr::new(probe.local_addr()?.ip(), 0);
        let mut datagrams = Datagrams::new();
        let mut attempts = 0..100;
        // A large NOTIFY is first tried over TCP (RFC 3261 §18.1.1). Holding that port, without
        // listening, has it refused at once and keeps it from reaching another program.
        let (tcp_port, local) = loop {
            let tcp = Socket::new(Domain::for_address(first), Type::STREAM, None)?;
            tcp.bind(&any_port.into())?;
            let address = tcp.local_addr()?.as_socket().context("not an IP socket")?;
            match datagrams.bind(address) {
                Ok(local) => break (tcp, local),
                Err(error) if attempts.next().is_none() => bail!("cannot bind {address}: {error}"),
                Err(_) => {}
            }
        };
        let sockets = Self::Udp {
            datagrams,
            local,
            transmits: Vec::new(),
            _tcp_port: tcp_port,
        };
        let routes = nodes.iter().map(|&node| (Route::Datagram(node), local));
        Ok((sockets, routes.collect()))
    }

    pub(super) async fn readable(&mut self) {
        match self {
            Self::Udp { datagrams, .. } => datagrams.readable().await,
            Self::Streams { inbox, arrived, .. } => drop(inbox.recv_many(arrived, BATCH).await),
        }
    }

    /// Hands over one batch. True if it must be called again before `readable`.
    pub(super) fn receive(
        &mut self,
        mut receive: impl FnMut(&[u8], Route),
    ) -> anyhow::Result<bool> {
        match self {
            Self::Udp { datagrams, .. } => {
                Ok(datagrams.receive(|bytes, flow| receive(bytes, Route::Datagram(flow.remote))))
            }
            Self::Streams { arrived, .. } => {
                for arrival in arrived.drain(..) {
                    let (index, bytes) = arrival?;
                    receive(&bytes, Route::Stream(index));
                }
                Ok(false)
            }
        }
    }

    pub(super) fn flush(&mut self, outbox: &mut Outbox) {
        let queued = outbox.queued.drain(..);
        match self {
            Self::Udp {
                datagrams,
                local,
                transmits,
                ..
            } => {
                transmits.extend(queued.map(|(route, head)| match route {
                    Route::Datagram(to) => datagram(*local, to, head, Bytes::new()),
                    Route::Stream(_) => unreachable!("UDP gives no such route"),
                }));
                datagrams.send(transmits);
                transmits.clear();
            }
            Self::Streams { writers, .. } => queued.for_each(|(route, head)| match route {
                // A connection that is lost says so through the inbox.
                Route::Stream(index) => drop(writers[index].send(head)),
                Route::Datagram(_) => unreachable!("a stream gives no such route"),
            }),
        }
    }
}

async fn run_connection(
    index: usize,
    stream: Box<dyn Stream>,
    read_size: usize,
    mut outgoing: UnboundedReceiver<Bytes>,
    arrivals: &UnboundedSender<Arrival>,
) -> anyhow::Result<()> {
    let (mut reader, mut writer) = tokio::io::split(stream);
    let read = async {
        let (mut framer, mut buffer) = (Framer::new(MAX_MESSAGE), BytesMut::new());
        loop {
            if buffer.capacity() - buffer.len() < read_size / 2 {
                buffer.reserve(read_size);
            }
            if reader.read_buf(&mut buffer).await? == 0 {
                bail!("the server closed it");
            }
            while let Some(frame) = framer.next(&mut buffer)? {
                if let Frame::Message(bytes) = frame {
                    let _ = arrivals.send(Ok((index, bytes)));
                }
            }
        }
    };
    let write = async {
        let (mut batch, mut joined) = (Vec::new(), Vec::new());
        loop {
            joined.clear();
            match timeout(KEEP_ALIVE, outgoing.recv_many(&mut batch, BATCH)).await {
                Ok(0) => return Ok(()),
                Ok(_) => batch.drain(..).for_each(|m| joined.extend_from_slice(&m)),
                Err(_) => joined.extend_from_slice(b"\r\n\r\n"),
            }
            writer.write_all(&joined).await?;
            writer.flush().await?;
        }
    };
    tokio::select! {
        ended = read => ended,
        ended = write => ended,
    }
}
