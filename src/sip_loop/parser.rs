//! Parses and authenticates incoming messages, off the SIP loop where that is expensive.

use std::{
    hash::BuildHasher,
    net::IpAddr,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
};

use memchr::memmem::Finder;
use tokio::sync::mpsc;

use super::authenticator::SipAuthenticator;
use crate::{
    access::CredentialChecker,
    net::{Handler, StreamEvent},
    notifier::{Inbound, InboundParser, Input},
    sip::{flow::Flow, framing::FramingError, response::Refusal, status::Status},
    tls::PeerCertificate,
    trace::{MessagePath, Tracer},
};

/// Parsing a datagram up to this size takes less than handing it to another thread.
const SHORT: usize = 4096;
/// Longer than a token and a radio's list. Such datagrams wait apart, and fewer of them.
const LONG: usize = 16 << 10;
const LONG_QUEUE: usize = 128;
/// Datagrams that may wait for one task: a fifth of a second of signature checks.
const QUEUE: usize = 2048;

#[derive(Clone)]
pub(crate) struct MessageParser {
    pub(crate) reader: Arc<InboundParser>,
    pub(crate) checker: Arc<CredentialChecker>,
    pub(crate) tracer: Tracer,
}

impl MessageParser {
    fn parse(&self, bytes: &[u8], flow: &Flow, certificate: Option<&PeerCertificate>) -> Inbound {
        let authenticator = SipAuthenticator {
            checker: &self.checker,
            address: flow.remote.ip(),
            certificate,
        };
        let inbound = self.reader.read(bytes, flow, &authenticator);
        if self.tracer.is_on() {
            let path = MessagePath {
                transport: flow.transport,
                local: flow.local,
                remote: flow.remote,
                outgoing: false,
            };
            self.tracer.record(bytes, path, inbound.subscriber());
        }
        inbound
    }

    async fn serve(self, mut queue: mpsc::Receiver<Datagram>, inputs: mpsc::Sender<Input>) {
        while let Some((bytes, flow)) = queue.recv().await {
            // A panic costs its one message, as on a connection, and not all that follow.
            let parsed = catch_unwind(AssertUnwindSafe(|| self.parse(&bytes, &flow, None)));
            let input = Input::Message(parsed.unwrap_or(Inbound::Ignored));
            if inputs.send(input).await.is_err() {
                break;
            }
            if bytes.len() > LONG {
                tokio::task::yield_now().await;
            }
        }
    }
}

impl Handler for MessageParser {
    type Event = Input;

    fn event(&self, event: StreamEvent<'_>) -> Input {
        match event {
            StreamEvent::Message {
                bytes,
                flow,
                certificate,
            } => Input::Message(self.parse(bytes, flow, certificate)),
            StreamEvent::FramingError { bytes, flow, why } => {
                Input::Message(self.reader.refuse_unframed(bytes, flow, why))
            }
            StreamEvent::Lost(branch_id, failure) => Input::SendFailed(branch_id, failure),
        }
    }

    fn trusts(&self, peer: IpAddr) -> bool {
        self.checker.trusts(peer, None)
    }
}

type Datagram = (Vec<u8>, Flow);

/// Tasks that parse long datagrams, and those with a token.
pub(crate) struct ParserPool {
    parser: MessageParser,
    size_limit: usize,
    token: Finder<'static>,
    usual: Vec<mpsc::Sender<Datagram>>,
    long: mpsc::Sender<Datagram>,
}

impl ParserPool {
    pub(crate) fn new(
        parser: MessageParser,
        size_limit: usize,
        inputs: &mpsc::Sender<Input>,
    ) -> Self {
        let spawn = |capacity| {
            let (sender, queue) = mpsc::channel(capacity);
            tokio::spawn(parser.clone().serve(queue, inputs.clone()));
            sender
        };
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            usual: (0..cores).map(|_| spawn(QUEUE)).collect(),
            long: spawn(LONG_QUEUE),
            token: Finder::new("mcptt-access-token"),
            size_limit,
            parser,
        }
    }

    /// `None` if a task has taken the datagram, and will deliver it as an input.
    pub(super) fn parse_or_queue(&self, bytes: &[u8], flow: Flow) -> Option<Inbound> {
        let reader = &self.parser.reader;
        if bytes.len() > self.size_limit {
            let error = FramingError::TooLarge(self.size_limit);
            return Some(reader.refuse_unframed(bytes, &flow, error));
        }
        if bytes.starts_with(b"SIP/") || bytes.len() <= SHORT && self.token.find(bytes).is_none() {
            return Some(self.parser.parse(bytes, &flow, None));
        }
        // A retransmission goes the same way as its original, and so cannot overtake it.
        let hash = foldhash::fast::FixedState::default().hash_one(bytes) as usize;
        let queue = match bytes.len() > LONG {
            true => &self.long,
            false => &self.usual[hash % self.usual.len()],
        };
        let Ok(permit) = queue.try_reserve() else {
            let refusal = Refusal::new(Status::UNAVAILABLE, "the server is overloaded")
                .with("Retry-After", fastrand::u32(2..=30));
            return Some(reader.refuse_unread(bytes, &flow, &refusal));
        };
        permit.send((bytes.to_vec(), flow));
        None
    }
}
