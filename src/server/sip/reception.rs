//! Reads incoming messages and finds out who sent them, away from the SIP loop where that is dear.

use std::{
    hash::BuildHasher,
    net::IpAddr,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
};

use memchr::memmem::Finder;
use tokio::sync::mpsc;

use crate::{
    access::{self, CredentialChecker, Protocol, RequestKind, TokenError, digest::DigestError},
    net::{Handler, StreamEvent},
    notifier::{Authenticator, Credentials, Inbound, Input, Reader},
    sip::{
        flow::Flow,
        framing::FramingError,
        header::{Address, Name},
        request::Request,
        response::Refusal,
        status::Status,
    },
    tls::PeerCertificate,
    trace::{MessagePath, Tracer},
    util::time::Timestamp,
};

/// Reading a datagram up to this size takes less than handing it to another thread.
const LIGHT: usize = 4096;
/// Longer than a token and a radio's list. Such datagrams wait apart, and fewer of them.
const LONG: usize = 16 << 10;
const LONG_QUEUE: usize = 128;
/// Datagrams that may wait for one examiner: a fifth of a second of signature checks.
const QUEUE: usize = 2048;

#[derive(Clone)]
pub(super) struct Reception {
    reader: Arc<Reader>,
    checker: Arc<CredentialChecker>,
    tracer: Tracer,
    size_limit: usize,
    token: Finder<'static>,
}

/// Tasks that read long datagrams, and those with a token.
pub(super) struct ParserPool {
    usual: Vec<mpsc::Sender<(Vec<u8>, Flow)>>,
    long: mpsc::Sender<(Vec<u8>, Flow)>,
}

impl Reception {
    pub(super) fn new(
        reader: Reader,
        checker: Arc<CredentialChecker>,
        tracer: Tracer,
        size_limit: usize,
    ) -> Self {
        Self {
            reader: Arc::new(reader),
            checker,
            tracer,
            size_limit,
            token: Finder::new("mcptt-access-token"),
        }
    }

    pub(super) fn parsers(&self, inputs: &mpsc::Sender<Input>) -> ParserPool {
        let parser = |room| {
            let (sender, mut queue) = mpsc::channel::<(Vec<u8>, Flow)>(room);
            let (this, inputs) = (self.clone(), inputs.clone());
            tokio::spawn(async move {
                while let Some((bytes, flow)) = queue.recv().await {
                    // A panic costs its one message, as on a connection, and not all that follow.
                    let read = catch_unwind(AssertUnwindSafe(|| this.read(&bytes, &flow, None)));
                    if inputs
                        .send(Input::Message(read.unwrap_or(Inbound::Ignored)))
                        .await
                        .is_err()
                    {
                        break;
                    }
                    if bytes.len() > LONG {
                        tokio::task::yield_now().await;
                    }
                }
            });
            sender
        };
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        ParserPool {
            usual: (0..cores).map(|_| parser(QUEUE)).collect(),
            long: parser(LONG_QUEUE),
        }
    }

    /// `None` if an examiner has taken it, and will deliver it as an input.
    pub(super) fn datagram(
        &self,
        bytes: &[u8],
        flow: Flow,
        parsers: &ParserPool,
    ) -> Option<Inbound> {
        if bytes.len() > self.size_limit {
            return Some(self.reader.refuse_unframed(
                bytes,
                &flow,
                FramingError::TooLarge(self.size_limit),
            ));
        }
        let is_light = |bytes: &[u8]| bytes.len() <= LIGHT && self.token.find(bytes).is_none();
        if bytes.starts_with(b"SIP/") || is_light(bytes) {
            return Some(self.read(bytes, &flow, None));
        }
        // A retransmission goes the same way as its original, and so cannot overtake it.
        let hash = foldhash::fast::FixedState::default().hash_one(bytes) as usize;
        let parser = match bytes.len() > LONG {
            true => &parsers.long,
            false => &parsers.usual[hash % parsers.usual.len()],
        };
        match parser.try_reserve() {
            Ok(place) => {
                place.send((bytes.to_vec(), flow));
                None
            }
            Err(_) => {
                let refusal = Refusal::new(Status::UNAVAILABLE, "the server is overloaded");
                Some(self.reader.refuse_unread(
                    bytes,
                    &flow,
                    &refusal.with("Retry-After", fastrand::u32(2..=30)),
                ))
            }
        }
    }

    fn read(&self, bytes: &[u8], flow: &Flow, certificate: Option<&PeerCertificate>) -> Inbound {
        let visitor = Visitor {
            checker: &self.checker,
            address: flow.remote.ip(),
            certificate,
        };
        let inbound = self.reader.read(bytes, flow, &visitor);
        if self.tracer.is_on() {
            let message_path = MessagePath {
                transport: flow.transport,
                local: flow.local,
                remote: flow.remote,
                outgoing: false,
            };
            self.tracer
                .record(bytes, message_path, inbound.subscriber());
        }
        inbound
    }
}

impl Handler for Reception {
    type Event = Input;

    fn event(&self, event: StreamEvent<'_>) -> Input {
        match event {
            StreamEvent::Message {
                bytes,
                flow,
                certificate,
            } => Input::Message(self.read(bytes, flow, certificate)),
            StreamEvent::FramingError { bytes, flow, why } => {
                Input::Message(self.reader.refuse_unframed(bytes, flow, why))
            }
            StreamEvent::Lost(branch_id, failure) => Input::Lost(branch_id, failure),
        }
    }

    fn trusts(&self, peer: IpAddr) -> bool {
        self.checker.trusts(peer, None)
    }
}

struct Visitor<'a> {
    checker: &'a CredentialChecker,
    address: IpAddr,
    certificate: Option<&'a PeerCertificate>,
}

impl Authenticator for Visitor<'_> {
    fn identify(
        &self,
        request: &Request<'_, '_>,
        token: Option<&str>,
    ) -> Result<Credentials, Refusal> {
        let mut credentials = Credentials::default();
        let mut asserted = request.fields.values(Name::AssertedIdentity).peekable();
        if asserted.peek().is_some() {
            if self.checker.trusts(self.address, self.certificate) {
                // RFC 3325 §9.1: at most a sip: and a tel: identity.
                let identities =
                    asserted.filter_map(|value| Address::parse(value)?.uri.parse().ok());
                credentials.vouched.extend(identities.take(2));
            } else {
                let why = format!(
                    "P-Asserted-Identity is ignored: {} is not in access.trusted_peers",
                    self.address
                );
                credentials.challenge = Some(Refusal::new(Status::FORBIDDEN, why));
            }
        }
        if credentials.vouched.is_empty() {
            self.try_digest(request, &mut credentials);
        }
        // Behind a SIP core, a server that checks no tokens still knows who is asking.
        if let Some(token) =
            token.filter(|_| self.checker.accepts_tokens() || credentials.vouched.is_empty())
        {
            credentials.token = Some(
                self.checker
                    .verify_token(token, Timestamp::now())
                    .map_err(refuse_token)?,
            );
        }
        Ok(credentials)
    }
}

impl Visitor<'_> {
    fn try_digest(&self, request: &Request<'_, '_>, credentials: &mut Credentials) {
        let Some(digest) = self.checker.digest() else {
            return;
        };
        let now = Timestamp::now();
        let offers = request
            .fields
            .lines(Name::Authorization)
            .filter(|value| access::after_scheme(value, "Digest").is_some());
        let kind = match request.to.tag() {
            Some(_) => RequestKind::Refresh,
            None => RequestKind::Subscribe,
        };
        let mut failure = None;
        // One for each realm on the way; the bound keeps a request from trying many passwords.
        for offer in offers.take(2) {
            match digest.verify(kind, offer, request.method, request.uri, now) {
                Ok(identity) => return credentials.vouched.push(identity),
                // Not 503, for which a proxy would take this node out of service for everybody.
                Err(error @ DigestError::RateLimited(seconds)) => {
                    let refusal = Refusal::new(Status::FORBIDDEN, error.to_string());
                    credentials.challenge = Some(refusal.with("Retry-After", seconds));
                    return;
                }
                Err(error) => failure = Some(error),
            }
        }
        let why = failure.map_or_else(
            || "no identity: answer this Digest challenge".into(),
            |error| error.to_string(),
        );
        let challenges = digest.challenges(
            Protocol::Sip,
            self.address,
            now,
            failure.is_some_and(|error| error.is_stale()),
        );
        let refusal = Refusal::new(Status::UNAUTHORIZED, why);
        credentials.challenge = Some(
            challenges
                .iter()
                .fold(refusal, |refusal, c| refusal.with("WWW-Authenticate", c)),
        );
    }
}

fn refuse_token(error: TokenError) -> Refusal {
    match error {
        TokenError::KeysUnavailable => Refusal::new(Status::UNAVAILABLE, error.to_string())
            .with("Retry-After", fastrand::u32(2..=15)),
        _ => Refusal::new(Status::FORBIDDEN, error.to_string()),
    }
}
