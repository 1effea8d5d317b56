//! Many radios behind one UDP socket, as they are behind a SIP core.

use std::{
    collections::{HashMap, HashSet},
    net::{SocketAddr, UdpSocket},
    sync::mpsc::Sender,
    time::{Duration, Instant},
};

use super::{
    checker::Dialog,
    load::Counters,
    writers::{DOCUMENTS, document},
};
use crate::{
    sip::{message::Message, peer::Peer, subscribe::Subscribe},
    store::note,
    support::ALICE,
};

/// Between retransmissions, and before another try after a refusal.
const RETRY: Duration = Duration::from_millis(500);
/// Between new radios, and between refreshes, while the load is on.
const CHURN: Duration = Duration::from_millis(40);
/// SUBSCRIBEs under way at once.
const WINDOW: usize = 32;

pub struct Radio {
    pub watches: Vec<String>,
    pub dialog: Dialog,
    /// The address in the Via of the node that last sent it a NOTIFY.
    pub notifier: String,
    /// The 200 that made the dialog.
    pub accepted: Option<Message>,
    request: Subscribe,
    wants: bool,
}

/// A SUBSCRIBE that waits for its response, or for another try.
struct Pending {
    radio: usize,
    /// `None` after a refusal.
    text: Option<Message>,
    due: Instant,
    /// Which of the nodes in service gets it.
    lot: usize,
}

pub struct Subscribers {
    pub radios: Vec<Radio>,
    /// Drops each NOTIFY, as a broken network would.
    pub drops_notifies: bool,
    pub faults: Vec<String>,
    socket: UdpSocket,
    /// Only to fill in the socket's address.
    peer: Peer,
    calls: HashMap<String, usize>,
    pending: Vec<Pending>,
    churn_at: Instant,
    random: fastrand::Rng,
    /// Each version, the first time that any radio is notified of it.
    news: Sender<(String, String)>,
    notified_of: HashSet<String>,
}

impl Subscribers {
    pub fn new(socket: &UdpSocket, size: usize, news: Sender<(String, String)>) -> Self {
        Self {
            radios: (0..size).map(Radio::new).collect(),
            drops_notifies: false,
            faults: Vec::new(),
            socket: socket.try_clone().unwrap(),
            peer: Peer::datagrams(socket.try_clone().unwrap(), socket.local_addr().unwrap()),
            calls: HashMap::new(),
            pending: Vec::new(),
            churn_at: Instant::now(),
            random: fastrand::Rng::with_seed(1),
            news,
            notified_of: HashSet::new(),
        }
    }

    pub fn is_idle(&self) -> bool {
        self.pending.is_empty() && !self.radios.iter().any(|radio| radio.wants)
    }

    pub fn refresh_all(&mut self) {
        self.radios.iter_mut().for_each(|radio| radio.wants = true);
    }

    /// Adds a radio and refreshes an odd one. The even ones never refresh, which would hide a
    /// NOTIFY that they had missed.
    pub fn churn(&mut self) {
        if self.churn_at <= Instant::now() && self.pending.len() < WINDOW {
            self.churn_at = Instant::now() + CHURN;
            let odd = self.random.usize(..self.radios.len() / 2) * 2 + 1;
            self.radios[odd].wants = true;
            self.radios.push(Radio::new(self.radios.len()));
        }
    }

    pub fn send_what_is_due(&mut self, nodes: &[SocketAddr]) {
        let now = Instant::now();
        for (index, radio) in self.radios.iter_mut().enumerate() {
            if radio.wants
                && self.pending.len() < WINDOW
                && !self.pending.iter().any(|p| p.radio == index)
            {
                radio.wants = false;
                let lot = self.random.usize(..);
                self.pending.push(Pending {
                    radio: index,
                    text: None,
                    due: now,
                    lot,
                });
            }
        }
        for pending in self
            .pending
            .iter_mut()
            .filter(|p| p.due <= now && !nodes.is_empty())
        {
            let text = pending.text.get_or_insert_with(|| {
                let radio = &mut self.radios[pending.radio];
                radio.request = match &radio.accepted {
                    Some(response) => radio.request.refresh(response),
                    None => Radio::new(pending.radio).request,
                };
                let text = Message(radio.request.text(&self.peer));
                self.calls
                    .insert(text.header("Call-ID").into(), pending.radio);
                text
            });
            self.socket
                .send_to(text.0.as_bytes(), nodes[pending.lot % nodes.len()])
                .unwrap();
            pending.due = now + RETRY;
        }
    }

    pub fn receive(&mut self, message: &Message, from: SocketAddr, counters: &mut Counters) {
        match message.status() {
            Some(..200) => {}
            Some(status) => self.on_response(status, message, counters),
            None => {
                counters.datagrams += 1;
                if let Some(status) = self.on_notify(message, counters) {
                    let response = message.response(status, &[]);
                    self.socket.send_to(response.as_bytes(), from).unwrap();
                }
            }
        }
    }

    fn on_response(&mut self, status: u16, response: &Message, counters: &mut Counters) {
        let same = |sent: &Message| {
            ["Call-ID", "CSeq"]
                .iter()
                .all(|h| sent.header(h) == response.header(h))
        };
        let Some(index) = self
            .pending
            .iter()
            .position(|p| p.text.as_ref().is_some_and(same))
        else {
            return;
        };
        let pending = &mut self.pending[index];
        let radio = &mut self.radios[pending.radio];
        match status {
            200 if radio.accepted.is_none() => radio.accepted = Some(response.clone()),
            200 => counters.refreshes += 1,
            // 500: a retransmission has reached a node, or a run, that knows its CSeq as used.
            503 | 500 if status == 500 || !response.headers("Retry-After").is_empty() => {
                counters.subscribes_refused += 1;
                (pending.text, pending.due) = (None, Instant::now() + RETRY);
                return;
            }
            _ => self
                .faults
                .push(format!("a SUBSCRIBE was answered:\n{}", response.0)),
        }
        self.pending.swap_remove(index);
    }

    fn on_notify(&mut self, notify: &Message, counters: &mut Counters) -> Option<u16> {
        let radio = &mut self.radios[*self.calls.get(notify.header("Call-ID"))?];
        // One that overtakes its 200 is dropped, and comes again.
        let accepted = radio.accepted.as_ref().filter(|_| !self.drops_notifies)?;
        if accepted.header("To") != notify.header("From")
            || accepted.header("Call-ID") != notify.header("Call-ID")
        {
            // It was stored, but its 200 died with the node, and the radio asked again.
            return Some(481);
        }
        match radio.dialog.on_notify(notify) {
            Err(fault) => self.faults.push(fault),
            Ok(None) => {}
            Ok(Some(documents)) => {
                counters.notifies += 1;
                let via = notify.headers("Via").pop()?;
                radio.notifier = via.split([' ', ';']).nth(1)?.into();
                for (sel, etag) in documents.into_iter().filter_map(|d| Some((d.sel, d.new?))) {
                    if self.notified_of.insert(etag.clone()) {
                        let _ = self.news.send((sel, etag));
                    }
                }
            }
        }
        Some(200)
    }
}

impl Radio {
    /// By turns it watches one document with patches, two documents, or their collection.
    fn new(index: usize) -> Self {
        let count = [1, 2, DOCUMENTS][index % 3];
        let watches: Vec<_> = (0..count)
            .map(|n| document((index / 2 + n) % DOCUMENTS))
            .collect();
        let request = match &watches[..] {
            [one] => Subscribe::list(ALICE, &[one]).mode("aggregate"),
            [one, other] => Subscribe::list(ALICE, &[one, other]),
            _ => Subscribe::list(ALICE, &[&note("")]),
        };
        Self {
            watches,
            dialog: Dialog::default(),
            notifier: String::new(),
            accepted: None,
            request: request.with("Expires", "3600"),
            wants: true,
        }
    }
}
