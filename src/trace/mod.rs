//! Copies one identity's SIP messages to whoever is looking.

mod blank;
mod pcap;

use std::{
    collections::VecDeque,
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use parking_lot::Mutex;
use tokio::sync::mpsc;

pub(crate) use self::pcap::PCAP_HEADER;
use crate::{
    sip::identity::Identity,
    sip::{
        flow::Transport,
        header::{Address, Name},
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

/// Which way a message went.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MessagePath {
    pub(crate) transport: Transport,
    pub(crate) local: SocketAddr,
    pub(crate) remote: SocketAddr,
    pub(crate) outgoing: bool,
}

/// One message, with its credentials blanked.
#[derive(Clone, Debug)]
pub(crate) struct Traced {
    at: Timestamp,
    message_path: MessagePath,
    bytes: Vec<u8>,
    /// Dropped since the one before.
    missed: u64,
}

struct Trace {
    identity: Identity,
    calls: VecDeque<String>,
    missed: u64,
    sender: mpsc::Sender<Traced>,
}

/// The traces of this node. With none, it costs one load of a flag.
#[derive(Clone, Default)]
pub(crate) struct Tracer(Arc<(AtomicBool, Mutex<Vec<Trace>>)>);

/// As many traces run as may.
#[derive(Debug, thiserror::Error)]
#[error("{MAX_TRACES} traces are running already")]
pub(crate) struct TooManyTraces;

impl Tracer {
    /// The trace ends when the receiver is dropped.
    pub(crate) fn follow(
        &self,
        identity: Identity,
    ) -> Result<mpsc::Receiver<Traced>, TooManyTraces> {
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
    pub(crate) fn record(
        &self,
        bytes: &[u8],
        message_path: MessagePath,
        subscriber: Option<&Identity>,
    ) {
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
            let traced = Traced {
                at: Timestamp::now(),
                message_path,
                bytes: blank::credentials(bytes),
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

impl Traced {
    /// Safe for a terminal: control characters are shown as escapes.
    pub(crate) fn to_text(&self) -> String {
        let MessagePath {
            transport,
            local,
            remote,
            outgoing,
        } = self.message_path;
        let at = humantime::format_rfc3339_millis(self.at.system_time());
        let way = if outgoing {
            format!("sent {local} -> {remote}")
        } else {
            format!("received {remote} -> {local}")
        };
        let mut text = match self.missed {
            0 => String::new(),
            missed => format!("--- {missed} messages are missing: the trace was read too slowly\n"),
        };
        text += &format!("--- {at} {transport} {way}\n");
        for c in String::from_utf8_lossy(&self.bytes)
            .replace("\r\n", "\n")
            .trim_end()
            .chars()
        {
            match c.is_control() && !matches!(c, '\n' | '\t') {
                true => text.extend(c.escape_default()),
                false => text.push(c),
            }
        }
        text + "\n\n"
    }
}
