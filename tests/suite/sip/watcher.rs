//! A subscriber with one dialog.

use std::time::{Duration, Instant};

use super::{message::Message, peer::Peer, subscribe::Subscribe};
use crate::support::{Server, TIMEOUT};

/// How long a NOTIFY that must not come is waited for.
pub const QUIET: Duration = Duration::from_millis(400);

pub struct Watcher {
    pub peer: Peer,
    request: Subscribe,
    /// The 200 that made the dialog.
    pub ok: Message,
    /// The first NOTIFY, which has been answered.
    pub first: Message,
    last_cseq: u32,
}

impl Watcher {
    /// Over UDP.
    #[track_caller]
    pub fn start(server: &Server, request: Subscribe) -> Self {
        Self::over(Peer::udp(server), request)
    }

    /// Subscribes, and checks that the 200 comes before the NOTIFY.
    #[track_caller]
    pub fn over(mut peer: Peer, request: Subscribe) -> Self {
        peer.send(request.text(&peer));
        let ok = peer.receive().expect(200);
        let mut watcher = Self {
            peer,
            request,
            first: ok.clone(),
            ok,
            last_cseq: 0,
        };
        watcher.first = watcher.notify();
        watcher
    }

    /// The next NOTIFY, answered 200.
    #[track_caller]
    pub fn notify(&mut self) -> Message {
        let notify = self.unanswered_notify();
        self.peer.send(notify.response(200, &[]));
        notify
    }

    #[track_caller]
    pub fn unanswered_notify(&mut self) -> Message {
        let notify = self.next(TIMEOUT).expect("no NOTIFY came");
        assert!(notify.first_line().starts_with("NOTIFY "), "{}", notify.0);
        notify
    }

    /// Answers a NOTIFY that was left waiting.
    pub fn reply(&mut self, notify: &Message, status: u16) {
        self.peer.send(notify.response(status, &[]));
    }

    #[track_caller]
    pub fn assert_quiet(&mut self) {
        assert_eq!(self.next(QUIET), None);
    }

    /// Sends a refresh, as `adjust` leaves it, and gives its response.
    #[track_caller]
    pub fn refresh(&mut self, adjust: impl FnOnce(Subscribe) -> Subscribe) -> Message {
        self.request = self.request.refresh(&self.ok);
        self.peer
            .send(adjust(self.request.clone()).text(&self.peer));
        self.next(TIMEOUT).expect("the refresh was not answered")
    }

    /// Skips retransmissions, which a slow machine causes, and checks that CSeq increases.
    #[track_caller]
    fn next(&mut self, timeout: Duration) -> Option<Message> {
        let started = Instant::now();
        loop {
            let message = self
                .peer
                .receive_within(timeout.saturating_sub(started.elapsed()))?;
            if message.status().is_some() {
                return Some(message);
            }
            assert!(
                message.cseq() >= self.last_cseq,
                "CSeq fell:\n{}",
                message.0
            );
            if message.cseq() > std::mem::replace(&mut self.last_cseq, message.cseq()) {
                return Some(message);
            }
        }
    }
}
