//! What could be seen of a run from outside the notifier.

use std::{collections::BTreeSet, ops::Range, rc::Rc};

use super::scenario::{CALLERS, Holdings, Wish};
use crate::{
    notifier::{
        Settings,
        tests::{
            rig::START,
            vault::Run,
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
    pub states: Vec<(Timestamp, [Holdings; CALLERS.len()])>,
    pub calls: Vec<Call>,
    pub upsets: Vec<(Timestamp, Upset)>,
    /// While the core, which all subscribers are behind, is down. It may be empty.
    pub hop_outage: Range<Timestamp>,
    /// A rollback lost their takeover, or altered rows that were needed before they were saved again.
    pub forfeited: BTreeSet<SubscriptionId>,
    /// Long enough after the last fault for all to have been told.
    pub judged_at: Timestamp,
    /// Subscriptions in the store or in memory, after all should have expired.
    pub left_behind: usize,
}

/// Something that befell the nodes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Upset {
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
    pub wish: &'static Wish,
    /// It loses nothing, and accepts each NOTIFY at once.
    pub sound: bool,
    /// The notifier's tag in the dialog that it took up. A repeated SUBSCRIBE may make others.
    pub tag: Option<String>,
    pub events: Vec<(Timestamp, Event)>,
}

#[derive(Debug)]
pub enum Event {
    /// A NOTIFY left a node, perhaps not for the first time.
    Sent(Run, Rc<Sent>),
    /// The node learnt the outcome of a NOTIFY. A broken connection counts as 408.
    Answered(Rc<Sent>, u16),
    /// The subscriber took a NOTIFY in.
    Accepted(Rc<Sent>),
    Asked(Terms),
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
pub struct Terms {
    pub entries: &'static [&'static str],
    pub conditional: bool,
    pub silent: bool,
}

impl History {
    /// No promise holds for such a dialog. A tag starts with the subscription's ID.
    pub fn is_forfeited(&self, tag: &str) -> bool {
        (self.forfeited.iter()).any(|id| tag.starts_with(&format!("{:016x}", id.0)))
    }

    /// All that concerns one call, for a person to read.
    pub fn story(&self, call: usize) -> String {
        let Call { wish, events, .. } = &self.calls[call];
        let caller = CALLERS.iter().position(|who| *who == wish.who).unwrap();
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
            Event::Answered(notify, status) => format!("{} is answered {status}", notify.cseq),
            Event::Accepted(notify) => format!("{} is accepted", notify.cseq),
            other => format!("{other:?}"),
        };
        let mut lines: Vec<_> = (self.states.iter())
            .map(|(at, state)| (*at, format!("readable: {:x?}", state[caller])))
            .chain(
                self.upsets
                    .iter()
                    .map(|(at, upset)| (*at, format!("{upset:?}"))),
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
            "{wish:?}\n{}",
            lines.into_iter().map(line).collect::<String>()
        )
    }
}
