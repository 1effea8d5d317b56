//! Carries messages over one TCP or TLS connection.

use std::{
    collections::VecDeque,
    io,
    net::SocketAddr,
    pin::pin,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use bytes::BytesMut;
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    sync::{Notify, mpsc},
    time::{Instant, sleep, timeout, timeout_at},
};

use super::handler::{Context, Handler, StreamEvent};
use crate::{
    sip::{
        flow::{BranchId, Connection, Flow, Link, SendFailure, Target, Transmit, Transport},
        framing::{Frame, Framer},
        transaction::LIFETIME,
    },
    tls::PeerCertificate,
};

/// A list of this size takes some hundred microseconds to parse.
const LONG_MESSAGE: usize = 16 << 10;
/// Messages are gathered into writes, and a busy peer is read, in pieces of this size.
const CHUNK: usize = 64 << 10;
/// What a quiet connection keeps for reading.
const QUIET_BUFFER: usize = 2 << 10;
/// A peer that leaves this much of its responses unread is not read from either.
const MAX_UNSENT_RESPONSE_BYTES: usize = 256 << 10;
/// How long responses are still sent after the peer has finished sending.
const LINGER: Duration = Duration::from_secs(1);

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

/// A connection that is set up.
pub(super) struct Socket {
    stream: Box<dyn Stream>,
    local: SocketAddr,
    certificate: Option<PeerCertificate>,
}

impl Socket {
    pub(super) fn new(
        stream: impl Stream + 'static,
        local: SocketAddr,
        certificate: Option<PeerCertificate>,
    ) -> Self {
        let stream = Box::new(stream);
        Self {
            stream,
            local,
            certificate,
        }
    }
}

#[derive(Default)]
struct Shared {
    unsent_response_bytes: AtomicUsize,
    /// Received, and with no response written yet.
    pending_requests: AtomicUsize,
    /// The peer sends no more, so it could not respond to a request.
    closing: AtomicBool,
    pinged: Notify,
    endpoints: OnceLock<(Transport, SocketAddr, SocketAddr)>,
}

/// The way into a connection's queue. The queue is bounded by its users: a subscription has one
/// request under way, and responses stop the reading that causes them.
pub(super) struct ConnectionHandle {
    /// Boxed, since even an idle queue keeps room for 32.
    queue: mpsc::UnboundedSender<Box<Transmit>>,
    shared: Arc<Shared>,
}

impl ConnectionHandle {
    pub(super) fn endpoints(&self) -> Option<(Transport, SocketAddr, SocketAddr)> {
        self.shared.endpoints.get().copied()
    }

    pub(super) fn is_closing(&self) -> bool {
        self.shared.closing.load(Relaxed)
    }

    pub(super) fn push(&self, transmit: Transmit) -> bool {
        if transmit.branch_id.is_none() {
            self.shared
                .unsent_response_bytes
                .fetch_add(transmit.head.len(), Relaxed);
        } else if self.is_closing() {
            return false;
        }
        self.queue.send(Box::new(transmit)).is_ok()
    }
}

/// Reads and writes one connection.
pub(super) struct ConnectionTask<H: Handler> {
    context: Arc<Context<H>>,
    shared: Arc<Shared>,
    writer: Writer,
}

struct Writer {
    queue: mpsc::UnboundedReceiver<Box<Transmit>>,
    /// Requests whose transactions may still be alive.
    written: VecDeque<(Instant, BranchId)>,
}

impl<H: Handler> ConnectionTask<H> {
    pub(super) fn new(context: Arc<Context<H>>) -> (ConnectionHandle, Self) {
        let (sender, queue) = mpsc::unbounded_channel();
        let shared = Arc::<Shared>::default();
        let writer = Writer {
            queue,
            written: VecDeque::new(),
        };
        let handle = ConnectionHandle {
            queue: sender,
            shared: shared.clone(),
        };
        let task = Self {
            context,
            shared,
            writer,
        };
        (handle, task)
    }

    pub(super) async fn run(
        &mut self,
        socket: Socket,
        peer: Target,
        connection: Connection,
    ) -> io::Result<()> {
        self.shared
            .endpoints
            .get_or_init(|| (peer.transport, socket.local, peer.address));
        let flow = Flow {
            transport: peer.transport,
            local: socket.local,
            remote: peer.address,
            connection: Some(connection),
        };
        let (mut read_half, mut write_half) = tokio::io::split(socket.stream);
        let (context, shared) = (&*self.context, &*self.shared);
        let outcome = {
            let time_limit = context.settings.stall_timeout;
            let mut writing = pin!(self.writer.write(&mut write_half, shared, time_limit));
            let certificate = socket.certificate.as_ref();
            let outcome = tokio::select! {
                outcome = read(&mut read_half, &flow, certificate, context, shared) => outcome,
                error = &mut writing => return error,
            };
            shared.closing.store(true, Relaxed);
            if shared.pending_requests.load(Relaxed) > 0 {
                // Unread input would turn the close into a reset, which discards the last response.
                let mut sink = tokio::io::sink();
                let discarding = tokio::io::copy(&mut read_half, &mut sink);
                let _ = timeout(LINGER, async { tokio::join!(writing, discarding) }).await;
            }
            outcome
        };
        let _ = timeout(LINGER, write_half.shutdown()).await;
        outcome
    }

    pub(super) async fn report_failures(mut self) {
        self.writer.queue.close();
        let written = self.writer.written.iter();
        let written = written.map(|&(_, branch_id)| (branch_id, SendFailure::PerhapsDelivered));
        let mut failures: Vec<_> = written.collect();
        while let Ok(transmit) = self.writer.queue.try_recv() {
            // `NeverSent` would say that the target refuses connections, and this one did not.
            let may_reconnect = self.shared.endpoints.get().is_some()
                && matches!(transmit.link, Link::Stream { .. });
            let failure = if may_reconnect {
                SendFailure::PerhapsDelivered
            } else {
                SendFailure::NeverSent
            };
            failures.extend(transmit.branch_id.map(|branch_id| (branch_id, failure)));
        }
        for (branch_id, failure) in failures {
            let lost = StreamEvent::Lost(branch_id, failure);
            let event = self.context.handler.event(lost);
            if self.context.events.send(event).await.is_err() {
                return;
            }
        }
    }
}

async fn read<H: Handler>(
    read_half: &mut (impl AsyncRead + Unpin),
    flow: &Flow,
    certificate: Option<&PeerCertificate>,
    context: &Context<H>,
    shared: &Shared,
) -> io::Result<()> {
    let settings = &context.settings;
    let stopping = |_| io::Error::other("the server is stopping");
    let deliver = async |event: H::Event| context.events.send(event).await.map_err(stopping);
    let is_in_use = || (flow.connection.as_ref()).is_some_and(Connection::is_held_elsewhere);
    let mut framer = Framer::new(settings.message_limit());
    let mut buffer = BytesMut::with_capacity(QUIET_BUFFER);
    let mut message_deadline = None;
    loop {
        while shared.unsent_response_bytes.load(Relaxed) > MAX_UNSENT_RESPONSE_BYTES {
            sleep(Duration::from_millis(10)).await;
        }
        let deadline = message_deadline.unwrap_or_else(|| Instant::now() + settings.idle_timeout);
        let count = match timeout_at(deadline, read_half.read_buf(&mut buffer)).await {
            Ok(Ok(0)) => return Ok(()),
            Ok(count) => count?,
            Err(_) if message_deadline.is_some() => {
                return Err(io::Error::other(
                    "a message took longer than sip.stall_timeout",
                ));
            }
            Err(_) if is_in_use() => continue,
            Err(_) => return Ok(()),
        };
        loop {
            match framer.next(&mut buffer) {
                Ok(None) => break,
                Ok(Some(Frame::Ping)) => shared.pinged.notify_one(),
                Ok(Some(Frame::Message(bytes))) => {
                    shared
                        .pending_requests
                        .fetch_add(usize::from(!bytes.starts_with(b"SIP/")), Relaxed);
                    let event = StreamEvent::Message {
                        bytes: &bytes,
                        flow,
                        certificate,
                    };
                    let guard = match bytes.len() > LONG_MESSAGE {
                        true => Some(context.long_message.lock().await),
                        false => None,
                    };
                    let event = context.handler.event(event);
                    if let Some(_guard) = guard {
                        tokio::task::yield_now().await;
                    }
                    deliver(event).await?;
                }
                Err(why) => {
                    shared.pending_requests.fetch_add(1, Relaxed);
                    let bytes = &buffer[..];
                    let event = StreamEvent::FramingError { bytes, flow, why };
                    deliver(context.handler.event(event)).await?;
                    return Err(io::Error::other(why));
                }
            }
            message_deadline = None;
        }
        if !buffer.trim_ascii_start().is_empty() {
            message_deadline.get_or_insert_with(|| Instant::now() + settings.stall_timeout);
        }
        if count >= QUIET_BUFFER / 2 {
            buffer.reserve(CHUNK / 4);
        } else if buffer.is_empty() {
            buffer = BytesMut::with_capacity(QUIET_BUFFER);
        }
    }
}

impl Writer {
    /// Ends only in an error.
    async fn write(
        &mut self,
        write_half: &mut (impl AsyncWrite + Unpin),
        shared: &Shared,
        time_limit: Duration,
    ) -> io::Result<()> {
        loop {
            let mut batch = Vec::new();
            let mut next = tokio::select! {
                transmit = self.queue.recv() => Some(transmit.ok_or(io::ErrorKind::BrokenPipe)?),
                () = shared.pinged.notified() => {
                    batch.extend_from_slice(b"\r\n");
                    None
                }
            };
            let now = Instant::now();
            let has_expired = |(at, _): &mut (Instant, BranchId)| now - *at > LIFETIME;
            while self.written.pop_front_if(has_expired).is_some() {}
            while let Some(transmit) = next {
                batch.extend_from_slice(&transmit.head);
                batch.extend_from_slice(&transmit.body);
                if let Some(branch_id) = transmit.branch_id {
                    self.written.push_back((now, branch_id));
                } else {
                    shared
                        .unsent_response_bytes
                        .fetch_sub(transmit.head.len(), Relaxed);
                    let _ = shared
                        .pending_requests
                        .fetch_update(Relaxed, Relaxed, |n| n.checked_sub(1));
                }
                next = (batch.len() < CHUNK)
                    .then(|| self.queue.try_recv().ok())
                    .flatten();
            }
            for piece in batch.chunks(CHUNK) {
                timeout(time_limit, write_half.write_all(piece)).await??;
            }
            timeout(time_limit, write_half.flush()).await??;
        }
    }
}
