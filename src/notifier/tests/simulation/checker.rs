//! Holds a history to the five promises. It knows nothing of the notifier's insides.

use std::{collections::BTreeMap, time::Duration};

use super::{
    history::{Call, Event, Fault, History, Options},
    scenario::{ETags, SELS, covers},
};
use crate::{
    notifier::tests::{
        database::Run,
        rig::START,
        wire::{Item, Sent},
    },
    util::time::Timestamp,
};

/// RFC 3261 §17.1.2.2: how long a NOTIFY is waited for, and how often it is sent meanwhile.
const TIMER_F: Duration = Duration::from_secs(32);
const TRANSMISSIONS: usize = 11;
/// A time-out is no cause to end a subscription if the hop was down for more of it than this.
const MOST_OF_TIMER_F: Duration = Duration::from_secs(22);
/// Covers the delays of a store, a composer and a network that all work.
const PROMPT: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Promise {
    Convergence,
    Order,
    Durability,
    Confinement,
    Isolation,
}

#[derive(Debug, thiserror::Error)]
#[error("{promise:?} is broken for call {call} at {}: {what}", at.0 - START.0)]
pub struct Violation {
    pub promise: Promise,
    pub call: usize,
    at: Timestamp,
    what: String,
}

type Verdict = Result<(), (Promise, String)>;

macro_rules! require {
    ($condition:expr, $promise:ident, $($what:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err((Promise::$promise, format!($($what)+)));
        }
    };
}

pub fn check(history: &History) -> Result<(), Violation> {
    for (index, call) in history.calls.iter().enumerate() {
        if (call.tag.as_ref()).is_some_and(|tag| history.is_exempt(tag)) {
            continue;
        }
        let mut replay = Replay::new(history, call);
        replay.run().map_err(|(promise, what)| Violation {
            promise,
            call: index,
            at: replay.now,
            what,
        })?;
    }
    match history.left_behind {
        0 => Ok(()),
        count => Err(Violation {
            promise: Promise::Isolation,
            call: 0,
            at: history.checked_at,
            what: format!("{count} subscriptions are never forgotten"),
        }),
    }
}

/// The latest NOTIFY of a dialog.
struct Transaction<'a> {
    run: Run,
    notify: &'a Sent,
    transmissions: usize,
    responded: bool,
}

struct Replay<'a> {
    history: &'a History,
    call: &'a Call,
    caller: usize,
    now: Timestamp,
    dialogs: BTreeMap<&'a str, Transaction<'a>>,
    held: ETags,
    /// For each holding, the earliest state that it can be of.
    as_of: [usize; SELS.len()],
    asked: Option<Options>,
    /// The terms in force, unless a refresh leaves them in doubt.
    granted: Option<(Options, Timestamp)>,
    until: Timestamp,
    failures: usize,
    /// The notifier was left unsure of what had arrived.
    uncertain: bool,
    left: bool,
}

impl<'a> Replay<'a> {
    fn new(history: &'a History, call: &'a Call) -> Self {
        Self {
            history,
            call,
            caller: call.spec.caller(),
            now: START,
            dialogs: BTreeMap::new(),
            held: ETags::default(),
            as_of: Default::default(),
            asked: None,
            granted: None,
            until: START,
            failures: 0,
            uncertain: false,
            left: false,
        }
    }

    fn run(&mut self) -> Verdict {
        let history = self.history;
        let max_lag = history.settings.min_interval + PROMPT;
        let undisturbed =
            self.call.reliable && history.faults.is_empty() && history.hop_outage.is_empty();
        let prompt = (history.states.iter().filter(|_| undisturbed))
            .map(|(at, _)| (*at + max_lag, max_lag, Promise::Isolation));
        let mut audits = prompt
            .chain([(history.checked_at, Duration::ZERO, Promise::Convergence)])
            .peekable();
        let mut events = self.call.events.iter().peekable();
        loop {
            let next = events.peek().map_or(Timestamp(u64::MAX), |(at, _)| *at);
            if let Some((at, max_lag, promise)) = audits.next_if(|(at, ..)| *at < next) {
                self.now = at;
                self.audit(max_lag).map_err(|(_, what)| (promise, what))?;
            } else if let Some((at, event)) = events.next() {
                self.now = *at;
                self.step(event)?;
            } else {
                return Ok(());
            }
        }
    }

    fn step(&mut self, event: &'a Event) -> Verdict {
        match event {
            Event::Sent(_, notify) if self.history.is_exempt(&notify.tag) => {}
            Event::Sent(run, notify) => self.on_sent(*run, notify)?,
            Event::Accepted(notify) => notify
                .items
                .iter()
                .try_for_each(|item| self.apply_item(item))?,
            Event::Responded(notify, status) => {
                self.failures += usize::from(*status >= 300);
                self.uncertain |= *status == 408;
                if let Some(last) = self.dialogs.get_mut(notify.tag.as_str()) {
                    last.responded |=
                        last.notify.via == notify.via && self.now < last.notify.at + TIMER_F;
                }
            }
            Event::Asked(options) => (self.asked, self.granted) = (Some(*options), None),
            Event::Granted { until } => {
                (self.granted, self.until) =
                    (self.asked.map(|options| (options, self.now)), *until);
            }
            Event::Unknown => {
                require!(
                    self.may_have_ended(),
                    Durability,
                    "a refresh was answered 481"
                );
                self.left = true;
            }
            Event::Left => self.left = true,
        }
        Ok(())
    }

    fn on_sent(&mut self, run: Run, notify: &'a Sent) -> Verdict {
        if let Some(last) = self.dialogs.get_mut(notify.tag.as_str()) {
            let earlier = last.notify;
            if earlier.via == notify.via {
                last.transmissions += 1;
                require!(
                    last.transmissions <= TRANSMISSIONS,
                    Isolation,
                    "too many retransmissions"
                );
                return Ok(());
            }
            require!(
                earlier.cseq < notify.cseq,
                Order,
                "CSeq {} follows {}",
                notify.cseq,
                earlier.cseq
            );
            let responded = last.responded;
            // The notifier may take a hop to be down until a NOTIFY after its return has timed out,
            // and when connections to it have failed.
            let (outage, timed_out) = (&self.history.hop_outage, earlier.at + TIMER_F);
            let hop_in_doubt = earlier.over_tcp && self.tcp_failed_before(timed_out)
                || !outage.is_empty()
                    && (outage.start..outage.end + 3 * TIMER_F).contains(&timed_out);
            let lost_with_hop = !responded && timed_out <= self.now && hop_in_doubt;
            self.uncertain |= lost_with_hop;
            let in_turn = responded || lost_with_hop || self.had_fault();
            require!(in_turn, Order, "CSeq {} is not answered yet", earlier.cseq);
        }
        for item in &notify.items {
            let sel = SELS.iter().position(|sel| *sel == item.sel);
            for value in item.previous.into_iter().chain(item.new) {
                let readable = sel.is_some_and(|sel| self.find(sel, Some(value), 0).is_some());
                require!(
                    readable,
                    Confinement,
                    "{} was never readable as {value:x}",
                    item.sel
                );
            }
        }
        if self.call.tag.as_ref() == Some(&notify.tag) && !self.left {
            self.check_state(notify)?;
        }
        let transaction = Transaction {
            run,
            notify,
            transmissions: 1,
            responded: false,
        };
        self.dialogs.insert(&notify.tag, transaction);
        Ok(())
    }

    fn check_state(&self, notify: &Sent) -> Verdict {
        let kept = match notify.state.split_once('=').unwrap() {
            ("active;expires", left) => {
                self.until <= self.now + Duration::from_secs(left.parse::<u64>().unwrap() + 1)
            }
            (_, "timeout") => self.until <= self.now,
            _ => self.has_refused_too_often(),
        };
        require!(
            kept,
            Durability,
            "{} cuts the subscription short",
            notify.state
        );
        Ok(())
    }

    fn apply_item(&mut self, item: &Item) -> Verdict {
        let sel = SELS.iter().position(|sel| *sel == item.sel).unwrap();
        let held = std::mem::replace(&mut self.held[sel], item.new);
        let follows_on = match (item.previous, item.new) {
            (None, _) => true,
            // The reference state of a subscription with no body (TS 24.484 A.2.3).
            (previous, new) if previous == new => self.call.spec.entries.is_empty(),
            // A removal must name an ETag, and one that is not known is the last on record.
            (previous, None) => previous == held || self.uncertain || self.had_fault(),
            (previous, _) => previous == held,
        };
        require!(follows_on, Order, "{item:x?} does not follow on {held:x?}");
        let state = self.find(sel, item.new, self.as_of[sel]);
        require!(
            state.is_some(),
            Order,
            "{item:x?} is of no state since the last that was sent"
        );
        self.as_of[sel] = state.unwrap_or_default();
        Ok(())
    }

    /// The first state from `since` until now in which the caller would have read this.
    fn find(&self, sel: usize, value: Option<u64>, since: usize) -> Option<usize> {
        let states = self.history.states.iter().enumerate().skip(since);
        let mut past = states.take_while(|(_, (at, _))| *at <= self.now);
        past.find(|(_, (_, state))| state[self.caller][sel] == value)
            .map(|(index, _)| index)
    }

    /// A live subscriber must hold a state that is at most `max_lag` old.
    fn audit(&self, max_lag: Duration) -> Verdict {
        let Some((options, since)) = self.granted else {
            return Ok(());
        };
        if options.suppressed || self.now < since + max_lag.max(PROMPT) || self.may_have_ended() {
            return Ok(());
        }
        let states = &self.history.states;
        let oldest = states.partition_point(|(at, _)| *at + max_lag <= self.now) - 1;
        for (sel, name) in SELS
            .iter()
            .enumerate()
            .filter(|(_, name)| covers(options.entries, name))
        {
            let (held, due) = (self.held[sel], states[oldest].1[self.caller][sel]);
            let current = self.find(sel, held, oldest).is_some();
            require!(
                current,
                Convergence,
                "it holds {name} as {held:x?}, not as {due:x?}"
            );
        }
        Ok(())
    }

    /// Whether two NOTIFYs over TCP have failed for any one call. All calls share that hop.
    fn tcp_failed_before(&self, time: Timestamp) -> bool {
        let is_failure = |(at, event): &&(Timestamp, Event)| {
            *at <= time && matches!(event, Event::Responded(notify, 300..) if notify.over_tcp)
        };
        let mut calls = self.history.calls.iter();
        calls.any(|call| call.events.iter().filter(is_failure).count() >= 2)
    }

    /// How long the hop was down while this NOTIFY was waited for.
    fn hop_downtime(&self, notify: &Sent) -> Duration {
        let outage = &self.history.hop_outage;
        outage.end.min(notify.at + TIMER_F) - outage.start.max(notify.at)
    }

    fn had_fault(&self) -> bool {
        self.history.faults.iter().any(|(at, _)| *at <= self.now)
    }

    fn has_refused_too_often(&self) -> bool {
        self.failures > self.history.settings.retries.into()
    }

    /// Whether the notifier has had a cause to end the subscription.
    fn may_have_ended(&self) -> bool {
        let tag = self.call.tag.as_deref();
        let last = tag.and_then(|tag| self.dialogs.get(tag));
        let timed_out = last.is_some_and(|last| {
            let deadline = last.notify.at + TIMER_F;
            let cut_short = |&(at, fault): &_| fault == Fault::Ended(last.run) && at < deadline;
            !last.responded
                && deadline <= self.now
                && self.hop_downtime(last.notify) <= MOST_OF_TIMER_F
                && !self.history.faults.iter().any(cut_short)
        });
        self.left || self.until <= self.now || self.has_refused_too_often() || timed_out
    }
}
