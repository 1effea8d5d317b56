//! What could be seen of a run from outside the notifier.

use std::{collections::BTreeSet, ops::Range, rc::Rc};

use super::scenario::{CALLERS, ETags, SubscriberSpec};
use crate::{
    notifier::{
        Settings,
        tests::{
            database::Run,
            rig::START,
            wire::{Item, Sent},
        },
    },
    records::SubscriptionId,
    util::time::Timestamp,
};

#[derive(Debug)]
pub struct History {
    pub settings: Settings,
    /// After each change, what each caller could read.
    pub states: Vec<(Timestamp, [ETags; CALLERS.len()])>,
    pub calls: Vec<Call>,
    pub faults: Vec<(Timestamp, Fault)>,
    /// While the core, which all subscribers are behind, is down. It may be empty.
    pub hop_outage: Range<Timestamp>,
    /// A rollback lost their takeover, or altered rows that were needed before they were saved again.
    pub exempt: BTreeSet<SubscriptionId>,
    /// Long enough after the last fault for all to have been notified.
    pub checked_at: Timestamp,
    /// Subscriptions in the store or in memory, after all should have expired.
    pub left_behind: usize,
}

/// A fault that hit the nodes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// Crashed, stopped or fenced.
    Ended(Run),
    Frozen(Run),
    StoreFailed,
    /// The standby gets nothing from now on.
    ReplicationStopped,
    /// It has been promoted.
    RolledBack,
    HandOver(Run),
}

/// One subscriber's Call-ID.
#[derive(Debug)]
pub struct Call {
    pub spec: &'static SubscriberSpec,
    /// It loses nothing, and accepts each NOTIFY at once.
    pub reliable: bool,
    /// The notifier's tag in the dialog that it took up. A repeated SUBSCRIBE may make others.
    pub tag: Option<String>,
    pub events: Vec<(Timestamp, Event)>,
}

#[derive(Debug)]
pub enum Event {
    /// A NOTIFY left a node, perhaps not for the first time.
    Sent(Run, Rc<Sent>),
    /// The node learnt the outcome of a NOTIFY. A broken connection counts as 408.
    Responded(Rc<Sent>, u16),
    /// The subscriber took a NOTIFY in.
    Accepted(Rc<Sent>),
    Asked(Options),
    Granted {
        until: Timestamp,
    },
    /// A refresh was answered 481.
    Unknown,
    /// It has unsubscribed, or died.
    Left,
}

/// What a SUBSCRIBE asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Options {
    pub entries: &'static [&'static str],
    pub conditional: bool,
    pub suppressed: bool,
}

impl History {
    /// No promise holds for such a dialog. A tag starts with the subscription's ID.
    pub fn is_exempt(&self, tag: &str) -> bool {
        (self.exempt.iter()).any(|id| tag.starts_with(&format!("{:016x}", id.0)))
    }

    /// All that concerns one call, for a person to read.
    pub fn timeline(&self, call: usize) -> String {
        let Call { spec, events, .. } = &self.calls[call];
        let caller = spec.caller();
        let brief = |notify: &Sent| {
            let item = |item: &Item| {
                let name = item.sel.rsplit('/').next().unwrap();
                format!(" [{name} {:x?} to {:x?}]", item.previous, item.new)
            };
            let items: String = notify.items.iter().map(item).collect();
            format!("{:.16} {} {}{items}", notify.tag, notify.cseq, notify.state)
        };
        let describe = |event: &Event| match event {
            Event::Sent(run, notify) => format!("run {run} sends {}", brief(notify)),
            Event::Responded(notify, status) => format!("{} is answered {status}", notify.cseq),
            Event::Accepted(notify) => format!("{} is accepted", notify.cseq),
            other => format!("{other:?}"),
        };
        let mut lines: Vec<_> = (self.states.iter())
            .map(|(at, state)| (*at, format!("readable: {:x?}", state[caller])))
            .chain(
                self.faults
                    .iter()
                    .map(|(at, fault)| (*at, format!("{fault:?}"))),
            )
            .chain(
                [(self.hop_outage.start, "down"), (self.hop_outage.end, "up")]
                    .map(|(at, state)| (at, format!("the hop is {state}"))),
            )
            .chain(events.iter().map(|(at, event)| (*at, describe(event))))
            .collect();
        lines.sort_by_key(|(at, _)| *at);
        let line = |(at, text): (Timestamp, String)| format!("{:>7} {text}\n", at.0 - START.0);
        format!(
            "{spec:?}\n{}",
            lines.into_iter().map(line).collect::<String>()
        )
    }
}
