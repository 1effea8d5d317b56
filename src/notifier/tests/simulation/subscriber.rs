//! Subscribers, and the network between them and the nodes.

use std::{ops::Range, rc::Rc, time::Duration};

use super::{
    history::{Call, Event, Terms},
    planted::Bug,
    scenario::WISHES,
    world::{Happening, Task, World},
};
use crate::{
    notifier::tests::{
        vault::Run,
        wire::{Sent, Subscribe},
    },
    util::time::Timestamp,
};

/// What a subscriber does next.
pub enum Move {
    /// Refresh, in one way or another, or leave.
    Whim,
    /// Refresh, so that the notifier must show that it knows the subscription.
    Probe,
    /// Send the request with this CSeq, for the `n`th time, unless it has been answered.
    Transmit {
        cseq: u32,
        n: u32,
    },
    /// Ask again, unless a request later than this one has been made.
    Retry {
        cseq: u32,
    },
    Receive(Run, Rc<Sent>),
}

pub struct Subscriber {
    request: Subscribe,
    terms: Terms,
    /// When the request was made, until it is granted.
    asked_at: Option<Timestamp>,
    /// It hears nothing from the first moment until the second.
    deaf: (Timestamp, Timestamp),
    /// Of a hundred NOTIFYs, how many it refuses.
    fussiness: u8,
    gone: bool,
    last_cseq: u32,
    sip_etag: String,
    answers: Vec<(Rc<Sent>, u16)>,
}

impl World {
    pub fn add_subscriber(&mut self, bursts: &[Range<u64>]) {
        let (call, random) = (self.subscribers.len(), &mut self.random);
        let (wish, sound) = (random.choice(&WISHES).unwrap(), call < 2);
        let events = [
            "",
            ";diff-processing=xcap-patching",
            ";diff-processing=aggregate",
        ];
        let routes = ["192.0.2.2", "192.0.2.2", "192.0.2.2;transport=tcp"];
        let deaf_from = self.now + Duration::from_millis(random.u64(..30_000));
        let deaf_for = random.choice([0, 0, 0, 10, 40, 9999]).filter(|_| !sound);
        self.subscribers.push(Subscriber {
            request: Subscribe {
                cseq: 0,
                expires: random.choice([20, 300, 300, 300]).unwrap(),
                event: random.choice(events).unwrap(),
                route: random.choice(routes).unwrap(),
                ..Subscribe::new(call, wish.who, wish.entries)
            },
            terms: Terms {
                entries: wish.entries,
                conditional: false,
                silent: false,
            },
            asked_at: None,
            deaf: (
                deaf_from,
                deaf_from + Duration::from_secs(deaf_for.unwrap_or(0)),
            ),
            fussiness: if sound {
                0
            } else {
                random.choice([0, 15, 50]).unwrap()
            },
            gone: false,
            last_cseq: 0,
            sip_etag: String::new(),
            answers: Vec::new(),
        });
        self.history.calls.push(Call {
            wish,
            sound,
            tag: None,
            events: Vec::new(),
        });
        let first = self
            .random
            .choice(bursts)
            .filter(|_| self.random.u8(..3) == 0);
        let subscribe = Happening::Subscriber(call, Move::Retry { cseq: 0 });
        self.plan(first.map_or(0..3000, Range::clone), subscribe);
        for _ in 0..self.random.u8(..5) {
            let when = self
                .random
                .choice(bursts)
                .filter(|_| self.random.u8(..4) > 0);
            let whim = Happening::Subscriber(call, Move::Whim);
            self.plan(when.map_or(0..30_000, Range::clone), whim);
        }
        let probe = Happening::Subscriber(call, Move::Probe);
        self.plan_at(self.history.judged_at + Duration::from_millis(1), probe);
    }

    pub fn is_deaf(&self, call: usize) -> bool {
        let (from, until) = self.subscribers[call].deaf;
        from <= self.now && self.now < until
    }

    pub fn on_subscriber(&mut self, call: usize, next: Move) {
        let subscriber = &mut self.subscribers[call];
        if !subscriber.gone
            && subscriber.deaf.0 <= self.now
            && self.history.judged_at < subscriber.deaf.1
        {
            self.leave(call);
        }
        let subscriber = &mut self.subscribers[call];
        let idle = subscriber.asked_at.is_none() && subscriber.request.tag.is_some();
        match next {
            Move::Receive(..) if self.is_deaf(call) => {}
            Move::Receive(run, sent) => match sent.status {
                Some(status) => self.on_answer(call, &sent, status),
                None => self.on_notify(call, run, sent),
            },
            _ if self.subscribers[call].gone => {}
            Move::Whim | Move::Probe if !idle => {}
            Move::Whim => self.indulge(call),
            Move::Probe => self.ask(call),
            Move::Retry { cseq } if cseq == self.subscribers[call].request.cseq => self.ask(call),
            Move::Retry { .. } => {}
            Move::Transmit { cseq, n } => self.transmit(call, cseq, n),
        }
    }

    fn indulge(&mut self, call: usize) {
        let subscriber = &mut self.subscribers[call];
        let terms = &mut subscriber.terms;
        (terms.conditional, terms.silent) = (self.random.bool(), false);
        match self.random.u8(..12) {
            0 => subscriber.request.expires = 0,
            1 => terms.silent = true,
            2..=4 => terms.entries = self.history.calls[call].wish.later,
            _ => {}
        }
        self.ask(call);
    }

    fn ask(&mut self, call: usize) {
        let Subscriber {
            request,
            terms,
            sip_etag,
            asked_at,
            ..
        } = &mut self.subscribers[call];
        (request.cseq, request.entries, *asked_at) =
            (request.cseq + 1, terms.entries, Some(self.now));
        request.more = match (terms.silent, terms.conditional && !sip_etag.is_empty()) {
            (true, _) => "Suppress-If-Match: *\r\n".into(),
            (_, true) => format!("Suppress-If-Match: {sip_etag}\r\n"),
            _ => String::new(),
        };
        if self.bug == Some(Bug::MistakenIdentity) {
            request.who = super::scenario::CALLERS[0];
        }
        let (cseq, terms, leaving) = (request.cseq, *terms, request.expires == 0);
        self.record(
            call,
            if leaving {
                Event::Left
            } else {
                Event::Asked(terms)
            },
        );
        self.transmit(call, cseq, 0);
    }

    fn transmit(&mut self, call: usize, cseq: u32, n: u32) {
        let Subscriber {
            request, asked_at, ..
        } = &self.subscribers[call];
        if request.cseq != cseq || asked_at.is_none() {
            return;
        }
        if n == 5 {
            return self.fall_back(call);
        }
        let text: Rc<str> = request.text().into();
        // A dispatcher chooses a node for each datagram.
        let node = self.random.usize(..self.nodes.len());
        for delay in self.crossings(call) {
            self.plan(delay..delay + 1, Happening::Datagram(node, text.clone()));
        }
        let again = Move::Transmit { cseq, n: n + 1 };
        self.plan(500 << n..(500 << n) + 1, Happening::Subscriber(call, again));
    }

    /// After a failure, a refresh is made again and a first request is not.
    fn fall_back(&mut self, call: usize) {
        let request = &self.subscribers[call].request;
        if request.tag.is_none() || request.expires == 0 {
            return self.leave(call);
        }
        let retry = Move::Retry { cseq: request.cseq };
        self.plan(200..2000, Happening::Subscriber(call, retry));
    }

    fn leave(&mut self, call: usize) {
        self.subscribers[call].gone = true;
        self.record(call, Event::Left);
    }

    /// True if the message is of the dialog that the subscriber has, or now takes up.
    fn is_in_dialog(&mut self, call: usize, sent: &Sent) -> bool {
        let ours = &mut self.subscribers[call].request.tag;
        if ours.is_none() {
            *ours = Some(sent.tag.clone());
            self.history.calls[call].tag.clone_from(ours);
            // RFC 6665 §4.1.2.4: a NOTIFY may overtake the 200.
            self.on_granted(call);
        }
        self.history.calls[call].tag.as_ref() == Some(&sent.tag)
    }

    fn on_granted(&mut self, call: usize) {
        let Subscriber {
            request,
            asked_at,
            terms,
            ..
        } = &mut self.subscribers[call];
        let Some(asked_at) = asked_at.take() else {
            return;
        };
        let until = asked_at + Duration::from_secs(request.expires.into());
        if terms.silent {
            self.plan(1000..10_000, Happening::Subscriber(call, Move::Whim));
        }
        self.record(call, Event::Granted { until });
    }

    fn on_answer(&mut self, call: usize, answer: &Sent, status: u16) {
        let Subscriber {
            request,
            asked_at,
            gone,
            ..
        } = &self.subscribers[call];
        if *gone || answer.cseq != request.cseq || asked_at.is_none() {
            return;
        }
        match status {
            200 | 204 if self.is_in_dialog(call, answer) => self.on_granted(call),
            481 => {
                self.record(call, Event::Unknown);
                self.leave(call);
            }
            _ => self.fall_back(call),
        }
    }

    fn on_notify(&mut self, call: usize, run: Run, notify: Rc<Sent>) {
        let mut earlier = self.subscribers[call].answers.iter().rev();
        let status = match earlier.find(|(other, _)| other.via == notify.via) {
            Some(&(_, status)) => status,
            None => {
                let status = self.judge(call, &notify);
                self.subscribers[call]
                    .answers
                    .push((notify.clone(), status));
                status
            }
        };
        let delays = if notify.over_tcp && !self.is_hop_down() {
            vec![self.random.u64(1..30)]
        } else {
            self.crossings(call)
        };
        for delay in delays {
            self.plan(
                delay..delay + 1,
                Happening::Node(run, Task::Answer(notify.clone(), status)),
            );
        }
    }

    fn judge(&mut self, call: usize, notify: &Rc<Sent>) -> u16 {
        if self.subscribers[call].gone || !self.is_in_dialog(call, notify) {
            return 481;
        }
        let rough = self.is_rough();
        let subscriber = &mut self.subscribers[call];
        if notify.cseq <= subscriber.last_cseq {
            return 500;
        }
        let refuses = rough && self.random.u8(..100) < subscriber.fussiness;
        let status = self
            .random
            .choice([408, 413, 500, 503])
            .filter(|_| refuses)
            .unwrap_or(200);
        // A proxy's 408 says nothing of whether the NOTIFY arrived.
        if status == 200 || status == 408 && self.random.bool() {
            subscriber.last_cseq = notify.cseq;
            subscriber.sip_etag.clone_from(&notify.sip_etag);
            self.record(call, Event::Accepted(notify.clone()));
            if notify.is_last() {
                self.leave(call);
            }
        }
        status
    }

    /// The delay of each copy of a datagram that gets through.
    pub fn crossings(&mut self, call: usize) -> Vec<u64> {
        if self.is_hop_down() {
            return Vec::new();
        }
        if !self.is_rough() || self.history.calls[call].sound {
            return vec![self.random.u64(1..30)];
        }
        let copies = match self.random.u8(..100) {
            luck if luck < self.loss => 0,
            90.. => 2,
            _ => 1,
        };
        let delay = |_| {
            let longest = self.random.choice([30, 30, 30, 600, 4000]).unwrap();
            self.random.u64(1..longest)
        };
        (0..copies).map(delay).collect()
    }
}
