//! What each radio knows, and the checks on its NOTIFYs. No sockets and no clock.

use std::{hash::BuildHasher, time::Instant};

use foldhash::fast::FixedState;
use memchr::memmem::{self, Finder};

use super::{
    messages::write_response,
    sockets::{Outbox, Route},
};
use crate::{
    bench::{
        outcome::Recorder,
        template::{SLOT, read_number},
    },
    sip::{
        header::{CSeq, Name},
        message::{Message, StartLine},
        status::Status,
    },
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Live,
    /// Answers nothing.
    Dead,
    /// Subscribed during a fan-out, and takes no part in its figures.
    Newcomer,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// Awaits a 200 and a NOTIFY, which may come in either order.
    Subscribing {
        accepted: bool,
    },
    Failed,
    Current,
    /// Awaits the NOTIFY of a change.
    Due,
    /// Has had that NOTIFY, which is yet to be compared with what was written.
    Notified,
}

struct Radio {
    sent_at: Instant,
    /// A hash of the last ETag that it received.
    etag: u64,
    cseq: Option<u32>,
    state: State,
    role: Role,
}

/// What the NOTIFYs of a round must be.
pub(in crate::bench) enum Expected {
    ETags,
    /// A patch, which holds this text.
    Patch(String),
    /// Any. Each is answered 481, which ends its subscription (RFC 6665 §4.2.2).
    Last,
}

pub(super) struct Fleet {
    pub(super) recorder: Recorder,
    /// SUBSCRIBEs that are still in progress.
    pub(super) open: usize,
    run: String,
    documents: usize,
    radios: Vec<Radio>,
    expected: Expected,
    new_etag: Finder<'static>,
    previous_etag: Finder<'static>,
}

impl Fleet {
    /// Each first NOTIFY must report this many documents.
    pub(super) fn new(run: String, documents: usize) -> Self {
        Self {
            recorder: Recorder::start("idle", 0),
            open: 0,
            run,
            documents,
            radios: Vec::new(),
            expected: Expected::ETags,
            new_etag: Finder::new("new-etag=\""),
            previous_etag: Finder::new("previous-etag=\""),
        }
    }

    /// Adds a radio that is sending its SUBSCRIBE, and gives its number.
    pub(super) fn add_radio(&mut self, role: Role, now: Instant) -> u32 {
        self.open += 1;
        self.radios.push(Radio {
            sent_at: now,
            etag: 0,
            cseq: None,
            state: State::Subscribing { accepted: false },
            role,
        });
        self.radios.len() as u32 - 1
    }

    pub(super) fn awaits_response(&self, number: u32) -> bool {
        self.radios[number as usize].state == State::Subscribing { accepted: false }
    }

    /// Stops waiting for the SUBSCRIBEs that are still in progress, and says how many they were.
    pub(super) fn give_up(&mut self) -> usize {
        for radio in &mut self.radios {
            if let State::Subscribing { .. } = radio.state {
                radio.state = State::Failed;
            }
        }
        std::mem::take(&mut self.open)
    }

    /// Silences this many in every hundred, evenly spread.
    pub(super) fn silence(&mut self, percent: usize) {
        for (index, radio) in self.radios.iter_mut().enumerate() {
            if index * percent % 100 < percent && radio.role == Role::Live {
                radio.role = Role::Dead;
            }
        }
    }

    /// Starts a round, in which the first `watchers` radios must be notified of a change.
    pub(super) fn expect(&mut self, phase: &'static str, watchers: usize, expected: Expected) {
        let mut due = 0;
        for radio in self.radios.iter_mut().take(watchers) {
            let subscribed = matches!(radio.state, State::Current | State::Due);
            if subscribed && radio.role == Role::Live {
                radio.state = State::Due;
                due += 1;
            } else if subscribed {
                radio.state = State::Current;
            }
        }
        self.expected = expected;
        self.recorder = Recorder::start(phase, due);
    }

    /// Ends a round. `etags` has what was written: one for all, or one for each.
    pub(super) fn verify(&mut self, etags: &[String]) {
        let written = etags.iter().map(|etag| hash(etag.as_bytes())).cycle();
        for (radio, written) in self.radios.iter_mut().zip(written) {
            if radio.state == State::Notified {
                radio.state = State::Current;
                if radio.etag != written {
                    self.recorder.wrong("new-etag is not the ETag of the write");
                }
            }
        }
    }

    pub(super) fn receive(&mut self, bytes: &[u8], from: Route, now: Instant, outbox: &mut Outbox) {
        let Some(message) =
            Message::parse(bytes).filter(|message| message.syntax_error().is_none())
        else {
            return self.recorder.wrong("a message is not well-formed SIP");
        };
        if let StartLine::Request {
            method: "OPTIONS", ..
        } = message.start
        {
            // The radios' proxy is up, whichever of them are dead.
            return outbox.push(from, |out| write_response("200 OK", &message.fields, out));
        }
        let call_id = message.fields.get(Name::CallId).unwrap_or_default();
        let number = read_number(call_id.as_bytes())
            .map(|number| number as usize)
            .filter(|&n| n < self.radios.len() && call_id.get(SLOT.len()..) == Some(&self.run));
        let Some(number) = number else {
            return self.recorder.wrong("a message has an unknown Call-ID");
        };
        match message.start {
            StartLine::Response(status) => self.on_response(number, status, &message, now),
            StartLine::Request { .. } if self.radios[number].role == Role::Dead => {}
            StartLine::Request { method, .. } => {
                let status = match self.expected {
                    Expected::Last => "481 Call/Transaction Does Not Exist",
                    _ => "200 OK",
                };
                outbox.push(from, |out| write_response(status, &message.fields, out));
                if let Err(fault) = self.on_notify(number, method, &message, now) {
                    self.recorder.wrong(fault);
                }
            }
        }
    }

    fn on_response(&mut self, number: usize, status: Status, message: &Message<'_>, now: Instant) {
        if status.0 < 200 || !self.awaits_response(number as u32) {
            return;
        }
        let radio = &mut self.radios[number];
        if status.0 >= 300 {
            radio.state = State::Failed;
            self.open -= 1;
            let why = message.fields.get(Name::Warning).unwrap_or_default();
            let why = format_args!("a SUBSCRIBE was refused: {} {why}", status.0);
            return match radio.role {
                Role::Newcomer => self.recorder.wrong(why),
                _ => self.recorder.explain(why),
            };
        }
        radio.state = State::Subscribing { accepted: true };
        if radio.role == Role::Newcomer {
            self.recorder.newcomer(now - radio.sent_at);
        }
        self.finish_subscribing(number, now);
    }

    fn finish_subscribing(&mut self, number: usize, now: Instant) {
        let radio = &mut self.radios[number];
        if radio.state == (State::Subscribing { accepted: true }) && radio.cseq.is_some() {
            radio.state = State::Current;
            self.open -= 1;
            if radio.role != Role::Newcomer {
                self.recorder.complete(radio.sent_at, now);
            }
        }
    }

    fn on_notify(
        &mut self,
        number: usize,
        method: &str,
        message: &Message<'_>,
        now: Instant,
    ) -> Result<(), &'static str> {
        let (field, body) = (|name| message.fields.get(name), message.body);
        let cseq = field(Name::CSeq).and_then(CSeq::parse);
        let cseq = cseq.filter(|_| method == "NOTIFY");
        let cseq = Some(cseq.ok_or("a request is not a NOTIFY")?.number);
        let radio = &mut self.radios[number];
        if cseq <= radio.cseq {
            self.recorder.retransmitted();
            return Ok(());
        }
        let is_first = std::mem::replace(&mut radio.cseq, cseq).is_none();
        let etag = attribute(&self.new_etag, body);
        let held = std::mem::replace(&mut radio.etag, etag.unwrap_or_default());
        let is_due = radio.state == State::Due;
        let is_last = matches!(self.expected, Expected::Last);
        let is_change = !is_first && radio.etag != held && radio.role == Role::Live;
        if is_due && (is_change || is_last) {
            radio.state = State::Notified;
            self.recorder.complete(self.recorder.started, now);
        }
        if is_first {
            self.finish_subscribing(number, now);
        }
        let starts = |name, start| field(name).is_some_and(|value| value.starts_with(start));
        if is_last {
            Ok(())
        } else if !starts(Name::Event, "xcap-diff") || !starts(Name::SubscriptionState, "active") {
            Err("a NOTIFY is not of an active xcap-diff subscription")
        } else if is_first && self.new_etag.find_iter(body).count() != self.documents {
            Err("a first NOTIFY does not tell of each document that was asked for")
        } else if !is_change {
            Ok(())
        } else if !is_due {
            Err("a NOTIFY tells of a change that was not made")
        } else if attribute(&self.previous_etag, body).is_some_and(|previous| previous != held) {
            Err("previous-etag is not the ETag that the radio was last told")
        } else if let Expected::Patch(text) = &self.expected
            && memmem::find(body, text.as_bytes()).is_none()
        {
            Err("a NOTIFY lacks the patch")
        } else {
            Ok(())
        }
    }
}

fn attribute(opening: &Finder<'_>, body: &[u8]) -> Option<u64> {
    let rest = &body[opening.find(body)? + opening.needle().len()..];
    Some(hash(&rest[..memchr::memchr(b'"', rest)?]))
}

fn hash(etag: &[u8]) -> u64 {
    FixedState::default().hash_one(etag)
}
