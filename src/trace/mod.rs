//! Copies one identity's SIP messages to whoever is looking.

mod message;
mod pcap;
mod redact;

use std::{
    collections::VecDeque,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use parking_lot::Mutex;
use tokio::sync::mpsc;

pub(crate) use self::{
    message::{MessagePath, TracedMessage},
    pcap::PCAP_HEADER,
};
use crate::{
    sip::{
        header::{Address, Name},
        identity::Identity,
        message::Message,
    },
    util::time::Timestamp,
};

/// Each costs a second parse of every message.
const MAX_TRACES: usize = 8;
/// Messages that wait for a slow reader; later ones are counted and dropped.
const QUEUE: usize = 1024;
/// Dialogs that a trace follows at once.
const MAX_CALLS: usize = 256;

struct Trace {
    identity: Identity,
    calls: VecDeque<String>,
    missed: u64,
    sender: mpsc::Sender<TracedMessage>,
}

/// The traces of this node. With none, it costs one load of a flag.
#[derive(Clone, Default)]
pub(crate) struct Tracer(Arc<(AtomicBool, Mutex<Vec<Trace>>)>);

/// The limit on traces is reached.
#[derive(Debug, thiserror::Error)]
#[error("{MAX_TRACES} traces are running already")]
pub(crate) struct TooManyTraces;

impl Tracer {
    /// The trace ends when the receiver is dropped.
    pub(crate) fn follow(
        &self,
        identity: Identity,
    ) -> Result<mpsc::Receiver<TracedMessage>, TooManyTraces> {
        let mut traces = self.0.1.lock();
        traces.retain(|trace| !trace.sender.is_closed());
        if traces.len() >= MAX_TRACES {
            return Err(TooManyTraces);
        }
        let (sender, receiver) = mpsc::channel(QUEUE);
        traces.push(Trace {
            identity,
            calls: VecDeque::new(),
            missed: 0,
            sender,
        });
        self.0.0.store(true, Relaxed);
        Ok(receiver)
    }

    pub(crate) fn is_on(&self) -> bool {
        self.0.0.load(Relaxed)
    }

    /// `subscriber` is whom the server takes the message to concern, which its header may not say.
    pub(crate) fn record(&self, bytes: &[u8], path: MessagePath, subscriber: Option<&Identity>) {
        let Some(Message { fields, .. }) = Message::parse(bytes) else {
            return;
        };
        let call = fields.get(Name::CallId).unwrap_or_default();
        let named = [Name::From, Name::To, Name::AssertedIdentity]
            .into_iter()
            .flat_map(|name| fields.values(name));
        let named: Vec<Identity> = named
            .filter_map(|value| Address::parse(value)?.uri.parse().ok())
            .collect();
        let mut traces = self.0.1.lock();
        traces.retain_mut(|trace| {
            if !trace.calls.iter().any(|known| known == call) {
                let mut involved = named.iter().chain(subscriber);
                if !involved.any(|who| who.is(&trace.identity)) {
                    return !trace.sender.is_closed();
                }
                trace.calls.truncate(MAX_CALLS - 1);
                trace.calls.push_front(call.to_owned());
            }
            let traced = TracedMessage {
                at: Timestamp::now(),
                path,
                bytes: redact::credentials(bytes),
                missed: trace.missed,
            };
            trace.missed = if trace.sender.try_send(traced).is_ok() {
                0
            } else {
                trace.missed + 1
            };
            !trace.sender.is_closed()
        });
        self.0.0.store(!traces.is_empty(), Relaxed);
    }
}
