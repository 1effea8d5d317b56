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

use super::streams::{Handler, StreamEvent, Streams};
use crate::{
    sip::{
        flow::{BranchId, Connection, Flow, Link, SendFailure, Target, Transmit, Transport},
        framing::{Frame, Framer},
        transaction::LIFETIME,
    },
    tls::PeerCertificate,
};

/// A list of this size takes some hundred microseconds to read.
const LONG_MESSAGE: usize = 16 << 10;
/// Messages are gathered into writes, and a busy peer is read, in pieces of this size.
const CHUNK: usize = 64 << 10;
/// What a quiet connection keeps for reading.
const QUIET_BUFFER: usize = 2 << 10;
/// A peer that leaves this much of its answers unread is not read from either.
const MAX_UNSENT_ANSWERS: usize = 256 << 10;
/// How long answers are still sent after the peer has finished sending.
const LINGER: Duration = Duration::from_secs(1);

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

/// A connection that is set up.
pub(super) struct Socket {
    pub(super) stream: Box<dyn Stream>,
    pub(super) local: SocketAddr,
    pub(super) certificate: Option<PeerCertificate>,
}

#[derive(Default)]
struct Shared {
    unsent_answers: AtomicUsize,
    unanswered: AtomicUsize,
    /// The peer sends no more, so it could not answer a request.
    closing: AtomicBool,
    pinged: Notify,
    ends: OnceLock<(Transport, SocketAddr, SocketAddr)>,
}

/// The way into a connection's queue. The queue is bounded by its users: a subscription has one
/// request under way, and answers stop the reading that causes them.
pub(super) struct Outbox {
    /// Boxed, since even an idle queue keeps room for 32.
    queue: mpsc::UnboundedSender<Box<Transmit>>,
    shared: Arc<Shared>,
}

impl Outbox {
    pub(super) fn ends(&self) -> Option<(Transport, SocketAddr, SocketAddr)> {
        self.shared.ends.get().copied()
    }

    pub(super) fn is_closing(&self) -> bool {
        self.shared.closing.load(Relaxed)
    }

    pub(super) fn push(&self, transmit: Transmit) -> bool {
        if transmit.branch_id.is_none() {
            self.shared
                .unsent_answers
                .fetch_add(transmit.head.len(), Relaxed);
        } else if self.is_closing() {
            return false;
        }
        self.queue.send(Box::new(transmit)).is_ok()
    }
}

pub(super) struct Pump<H: Handler> {
    streams: Arc<Streams<H>>,
    shared: Arc<Shared>,
    sending: Sending,
}

struct Sending {
    queue: mpsc::UnboundedReceiver<Box<Transmit>>,
    /// Requests whose transactions may still be alive.
    written: VecDeque<(Instant, BranchId)>,
}

impl<H: Handler> Pump<H> {
    pub(super) fn new(streams: Arc<Streams<H>>) -> (Outbox, Self) {
        let (sender, queue) = mpsc::unbounded_channel();
        let shared = Arc::<Shared>::default();
        let sending = Sending {
            queue,
            written: VecDeque::new(),
        };
        (
            Outbox {
                queue: sender,
                shared: shared.clone(),
            },
            Self {
                streams,
                shared,
                sending,
            },
        )
    }

    pub(super) async fn run(
        &mut self,
        socket: Socket,
        peer: Target,
        connection: Connection,
    ) -> io::Result<()> {
        self.shared
            .ends
            .get_or_init(|| (peer.transport, socket.local, peer.address));
        let flow = Flow {
            transport: peer.transport,
            local: socket.local,
            remote: peer.address,
            connection: Some(connection),
        };
        let (mut reader, mut writer) = tokio::io::split(socket.stream);
        let (streams, shared) = (&*self.streams, &*self.shared);
        let outcome = {
            let patience = streams.settings.stall_timeout;
            let mut writing = pin!(self.sending.write(&mut writer, shared, patience));
            let outcome = tokio::select! {
                outcome = read(&mut reader, &flow, socket.certificate.as_ref(), streams, shared) => outcome,
                error = &mut writing => return error,
            };
            shared.closing.store(true, Relaxed);
            if shared.unanswered.load(Relaxed) > 0 {
                // Unread input would turn the close into a reset, which discards the last answer.
                let mut sink = tokio::io::sink();
                let discarding = tokio::io::copy(&mut reader, &mut sink);
                let _ = timeout(LINGER, async { tokio::join!(writing, discarding) }).await;
            }
            outcome
        };
        let _ = timeout(LINGER, writer.shutdown()).await;
        outcome
    }

    pub(super) async fn report_failures(mut self) {
        self.sending.queue.close();
        let written = self
            .sending
            .written
            .iter()
            .map(|&(_, branch_id)| (branch_id, SendFailure::PerhapsDelivered));
        let mut losses: Vec<_> = written.collect();
        while let Ok(transmit) = self.sending.queue.try_recv() {
            // `NeverSent` would say that the target refuses connections, and this one did not.
            let may_reconnect =
                self.shared.ends.get().is_some() && matches!(transmit.link, Link::Stream { .. });
            let failure = if may_reconnect {
                SendFailure::PerhapsDelivered
            } else {
                SendFailure::NeverSent
            };
            losses.extend(transmit.branch_id.map(|branch_id| (branch_id, failure)));
        }
        for (branch_id, failure) in losses {
            let event = self
                .streams
                .handler
                .event(StreamEvent::Lost(branch_id, failure));
            if self.streams.events.send(event).await.is_err() {
                return;
            }
        }
    }
}

async fn read<H: Handler>(
    reader: &mut (impl AsyncRead + Unpin),
    flow: &Flow,
    certificate: Option<&PeerCertificate>,
    streams: &Streams<H>,
    shared: &Shared,
) -> io::Result<()> {
    let settings = &streams.settings;
    let deliver = async |event: H::Event| {
        streams
            .events
            .send(event)
            .await
            .map_err(|_| io::Error::other("the server is stopping"))
    };
    let mut framer = Framer::new(settings.message_limit());
    let mut buffer = BytesMut::with_capacity(QUIET_BUFFER);
    let mut message_deadline = None;
    loop {
        while shared.unsent_answers.load(Relaxed) > MAX_UNSENT_ANSWERS {
            sleep(Duration::from_millis(10)).await;
        }
        let deadline = message_deadline.unwrap_or_else(|| Instant::now() + settings.idle_timeout);
        let count = match timeout_at(deadline, reader.read_buf(&mut buffer)).await {
            Ok(Ok(0)) => return Ok(()),
            Ok(count) => count?,
            Err(_) if message_deadline.is_some() => {
                return Err(io::Error::other(
                    "a message took longer than sip.stall_timeout",
                ));
            }
            Err(_)
                if flow
                    .connection
                    .as_ref()
                    .is_some_and(Connection::is_held_elsewhere) =>
            {
                continue;
            }
            Err(_) => return Ok(()),
        };
        loop {
            match framer.next(&mut buffer) {
                Ok(None) => break,
                Ok(Some(Frame::Ping)) => shared.pinged.notify_one(),
                Ok(Some(Frame::Message(bytes))) => {
                    shared
                        .unanswered
                        .fetch_add(usize::from(!bytes.starts_with(b"SIP/")), Relaxed);
                    let event = StreamEvent::Message {
                        bytes: &bytes,
                        flow,
                        certificate,
                    };
                    let turn = match bytes.len() > LONG_MESSAGE {
                        true => Some(streams.long_message.lock().await),
                        false => None,
                    };
                    let event = streams.handler.event(event);
                    if let Some(_turn) = turn {
                        tokio::task::yield_now().await;
                    }
                    deliver(event).await?;
                }
                Err(why) => {
                    shared.unanswered.fetch_add(1, Relaxed);
                    deliver(streams.handler.event(StreamEvent::FramingError {
                        bytes: &buffer,
                        flow,
                        why,
                    }))
                    .await?;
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

impl Sending {
    /// Ends only in an error.
    async fn write(
        &mut self,
        writer: &mut (impl AsyncWrite + Unpin),
        shared: &Shared,
        patience: Duration,
    ) -> io::Result<()> {
        loop {
            let mut gathered = Vec::new();
            let mut next = tokio::select! {
                transmit = self.queue.recv() => Some(transmit.ok_or(io::ErrorKind::BrokenPipe)?),
                () = shared.pinged.notified() => {
                    gathered.extend_from_slice(b"\r\n");
                    None
                }
            };
            let now = Instant::now();
            while self
                .written
                .pop_front_if(|(at, _)| now - *at > LIFETIME)
                .is_some()
            {}
            while let Some(transmit) = next {
                gathered.extend_from_slice(&transmit.head);
                gathered.extend_from_slice(&transmit.body);
                if let Some(branch_id) = transmit.branch_id {
                    self.written.push_back((now, branch_id));
                } else {
                    shared
                        .unsent_answers
                        .fetch_sub(transmit.head.len(), Relaxed);
                    let _ = shared
                        .unanswered
                        .fetch_update(Relaxed, Relaxed, |n| n.checked_sub(1));
                }
                next = (gathered.len() < CHUNK)
                    .then(|| self.queue.try_recv().ok())
                    .flatten();
            }
            for piece in gathered.chunks(CHUNK) {
                timeout(patience, writer.write_all(piece)).await??;
            }
            timeout(patience, writer.flush()).await??;
        }
    }
}
