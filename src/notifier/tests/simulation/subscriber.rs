//! Subscribers, and the network between them and the nodes.

use std::{ops::Range, rc::Rc, time::Duration};

use super::{
    history::{Call, Event, Options},
    planted::Bug,
    scenario::SPECS,
    world::{Scheduled, Task, World},
};
use crate::{
    notifier::tests::{
        database::Run,
        wire::{Sent, Subscribe},
    },
    util::time::Timestamp,
};

/// What a subscriber does next.
pub enum Action {
    /// Refresh, in one way or another, or leave.
    RandomRefresh,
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
    options: Options,
    /// When the request was made, until it is granted.
    asked_at: Option<Timestamp>,
    /// It receives nothing from the first moment until the second.
    offline: (Timestamp, Timestamp),
    /// Of a hundred NOTIFYs, how many it refuses.
    refusal_rate: u8,
    gone: bool,
    last_cseq: u32,
    sip_etag: String,
    responses: Vec<(Rc<Sent>, u16)>,
}

impl World {
    pub fn add_subscriber(&mut self, bursts: &[Range<u64>]) {
        let (call, random) = (self.subscribers.len(), &mut self.random);
        let (spec, reliable) = (random.choice(&SPECS).unwrap(), call < 2);
        let events = [
            "",
            ";diff-processing=xcap-patching",
            ";diff-processing=aggregate",
        ];
        let routes = ["192.0.2.2", "192.0.2.2", "192.0.2.2;transport=tcp"];
        let offline_at = self.now + Duration::from_millis(random.u64(..30_000));
        let downtime = random.choice([0, 0, 0, 10, 40, 9999]).filter(|_| !reliable);
        self.subscribers.push(Subscriber {
            request: Subscribe {
                cseq: 0,
                expires: random.choice([20, 300, 300, 300]).unwrap(),
                event: random.choice(events).unwrap(),
                route: random.choice(routes).unwrap(),
                ..Subscribe::new(call, spec.who, spec.entries)
            },
            options: Options {
                entries: spec.entries,
                conditional: false,
                suppressed: false,
            },
            asked_at: None,
            offline: (
                offline_at,
                offline_at + Duration::from_secs(downtime.unwrap_or(0)),
            ),
            refusal_rate: if reliable {
                0
            } else {
                random.choice([0, 15, 50]).unwrap()
            },
            gone: false,
            last_cseq: 0,
            sip_etag: String::new(),
            responses: Vec::new(),
        });
        self.history.calls.push(Call {
            spec,
            reliable,
            tag: None,
            events: Vec::new(),
        });
        let first = self.random.choice(bursts);
        let first = first.filter(|_| self.random.u8(..3) == 0);
        let subscribe = Scheduled::Subscriber(call, Action::Retry { cseq: 0 });
        self.plan(first.map_or(0..3000, Range::clone), subscribe);
        for _ in 0..self.random.u8(..5) {
            let when = self.random.choice(bursts);
            let when = when.filter(|_| self.random.u8(..4) > 0);
            let refresh = Scheduled::Subscriber(call, Action::RandomRefresh);
            self.plan(when.map_or(0..30_000, Range::clone), refresh);
        }
        let probe = Scheduled::Subscriber(call, Action::Probe);
        self.plan_at(self.history.checked_at + Duration::from_millis(1), probe);
    }

    pub fn is_offline(&self, call: usize) -> bool {
        let (from, until) = self.subscribers[call].offline;
        from <= self.now && self.now < until
    }

    pub fn on_subscriber(&mut self, call: usize, next: Action) {
        let subscriber = &mut self.subscribers[call];
        if !subscriber.gone
            && subscriber.offline.0 <= self.now
            && self.history.checked_at < subscriber.offline.1
        {
            self.leave(call);
        }
        let subscriber = &mut self.subscribers[call];
        let idle = subscriber.asked_at.is_none() && subscriber.request.tag.is_some();
        match next {
            Action::Receive(..) if self.is_offline(call) => {}
            Action::Receive(run, sent) => match sent.status {
                Some(status) => self.on_response(call, &sent, status),
                None => self.on_notify(call, run, sent),
            },
            _ if self.subscribers[call].gone => {}
            Action::RandomRefresh | Action::Probe if !idle => {}
            Action::RandomRefresh => self.refresh_at_random(call),
            Action::Probe => self.request(call),
            Action::Retry { cseq } if cseq == self.subscribers[call].request.cseq => {
                self.request(call)
            }
            Action::Retry { .. } => {}
            Action::Transmit { cseq, n } => self.transmit(call, cseq, n),
        }
    }

    fn refresh_at_random(&mut self, call: usize) {
        let subscriber = &mut self.subscribers[call];
        let options = &mut subscriber.options;
        (options.conditional, options.suppressed) = (self.random.bool(), false);
        match self.random.u8(..12) {
            0 => subscriber.request.expires = 0,
            1 => options.suppressed = true,
            2..=4 => options.entries = self.history.calls[call].spec.later,
            _ => {}
        }
        self.request(call);
    }

    fn request(&mut self, call: usize) {
        let Subscriber {
            request,
            options,
            sip_etag,
            asked_at,
            ..
        } = &mut self.subscribers[call];
        (request.cseq, request.entries, *asked_at) =
            (request.cseq + 1, options.entries, Some(self.now));
        request.more = match (
            options.suppressed,
            options.conditional && !sip_etag.is_empty(),
        ) {
            (true, _) => "Suppress-If-Match: *\r\n".into(),
            (_, true) => format!("Suppress-If-Match: {sip_etag}\r\n"),
            _ => String::new(),
        };
        if self.bug == Some(Bug::MistakenIdentity) {
            request.who = super::scenario::CALLERS[0];
        }
        let (cseq, event) = match request.expires {
            0 => (request.cseq, Event::Left),
            _ => (request.cseq, Event::Asked(*options)),
        };
        self.record(call, event);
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
        for delay in self.udp_delays(call) {
            self.plan(delay..delay + 1, Scheduled::Datagram(node, text.clone()));
        }
        let again = Action::Transmit { cseq, n: n + 1 };
        self.plan(500 << n..(500 << n) + 1, Scheduled::Subscriber(call, again));
    }

    /// After a failure, a refresh is made again and a first request is not.
    fn fall_back(&mut self, call: usize) {
        let request = &self.subscribers[call].request;
        if request.tag.is_none() || request.expires == 0 {
            return self.leave(call);
        }
        let retry = Action::Retry { cseq: request.cseq };
        self.plan(200..2000, Scheduled::Subscriber(call, retry));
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
            options,
            ..
        } = &mut self.subscribers[call];
        let Some(asked_at) = asked_at.take() else {
            return;
        };
        let until = asked_at + Duration::from_secs(request.expires.into());
        if options.suppressed {
            self.plan(
                1000..10_000,
                Scheduled::Subscriber(call, Action::RandomRefresh),
            );
        }
        self.record(call, Event::Granted { until });
    }

    fn on_response(&mut self, call: usize, response: &Sent, status: u16) {
        let Subscriber {
            request,
            asked_at,
            gone,
            ..
        } = &self.subscribers[call];
        if *gone || response.cseq != request.cseq || asked_at.is_none() {
            return;
        }
        match status {
            200 | 204 if self.is_in_dialog(call, response) => self.on_granted(call),
            481 => {
                self.record(call, Event::Unknown);
                self.leave(call);
            }
            _ => self.fall_back(call),
        }
    }

    fn on_notify(&mut self, call: usize, run: Run, notify: Rc<Sent>) {
        let mut earlier = self.subscribers[call].responses.iter().rev();
        let status = match earlier.find(|(other, _)| other.via == notify.via) {
            Some(&(_, status)) => status,
            None => {
                let status = self.choose_status(call, &notify);
                self.subscribers[call]
                    .responses
                    .push((notify.clone(), status));
                status
            }
        };
        let delays = if notify.over_tcp && !self.is_hop_down() {
            vec![self.random.u64(1..30)]
        } else {
            self.udp_delays(call)
        };
        for delay in delays {
            self.plan_task(
                delay..delay + 1,
                run,
                Task::Response(notify.clone(), status),
            );
        }
    }

    fn choose_status(&mut self, call: usize, notify: &Rc<Sent>) -> u16 {
        if self.subscribers[call].gone || !self.is_in_dialog(call, notify) {
            return 481;
        }
        let has_faults = self.has_faults();
        let subscriber = &mut self.subscribers[call];
        if notify.cseq <= subscriber.last_cseq {
            return 500;
        }
        let refuses = has_faults && self.random.u8(..100) < subscriber.refusal_rate;
        let status = self.random.choice([408, 413, 500, 503]);
        let status = status.filter(|_| refuses).unwrap_or(200);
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
    pub fn udp_delays(&mut self, call: usize) -> Vec<u64> {
        if self.is_hop_down() {
            return Vec::new();
        }
        if !self.has_faults() || self.history.calls[call].reliable {
            return vec![self.random.u64(1..30)];
        }
        let copies = match self.random.u8(..100) {
            roll if roll < self.loss => 0,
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
