//! One subscription.

use std::{num::NonZeroU32, ops::Range, sync::Arc, time::Duration};

use serde::{Deserialize, Serialize};

use super::{
    terms::Terms,
    told::{Content, Told, Update},
    watch::Watch,
    weight::Weight,
};
use crate::{
    notifier::{
        Payload, Rendered, Report, Settings,
        delivery::{
            liveness::HopChecks,
            pacer::{Class, HopId, Position},
        },
    },
    records::{ShardId, SubscriptionId},
    sip::identity::Identity,
    sip::{
        dialog::Dialog,
        flow::{Flow, NextHop, Target, Transmit, Transport},
        transaction::ClientTimers,
        uri::Uri,
    },
    usage::{Caller, Topics},
    util::time::Timestamp,
};

/// All that a SUBSCRIBE settles. A refresh replaces it whole.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SubscriptionParams {
    pub(crate) dialog: Dialog,
    pub(crate) remote_cseq: u32,
    pub(crate) flow: Flow,
    pub(crate) behind_nat: bool,
    pub(crate) secure: bool,
    pub(crate) caller: Caller,
    /// The asserted or Digest identity that a refresh must come with.
    pub(crate) vouched: Option<Identity>,
    /// When the access token that `caller` comes from was shown.
    pub(crate) token_shown: Option<Timestamp>,
    pub(crate) watch: Watch,
    pub(crate) terms: Terms,
    pub(crate) expires: Timestamp,
}

impl SubscriptionParams {
    pub(crate) fn is_routed(&self) -> bool {
        !self.dialog.parts().routes.is_empty()
    }

    /// `None` if it is over a transport that we do not speak.
    pub(crate) fn next_hop(&self) -> Option<NextHop> {
        let (parts, flow) = (self.dialog.parts(), &self.flow);
        if self.is_routed() {
            // RFC 3261 §8.1.2: a `sips:` target makes every hop secure.
            let mut route = Uri::parse(parts.first_hop()?)?;
            route.secure |= Uri::is_secure(parts.target);
            NextHop::of(&route, None)
        } else if let Some(connection) = &flow.connection {
            Some(NextHop::Connection(connection.clone()))
        } else if self.behind_nat && !self.secure {
            Some(NextHop::Address(Target {
                transport: Transport::Udp,
                address: flow.remote,
            }))
        } else {
            // What was asked for over TLS is never told in the clear.
            let mut contact = Uri::parse(parts.target)?;
            contact.secure |= flow.transport == Transport::Tls;
            NextHop::of(
                &contact,
                Some(flow.transport).filter(|transport| transport.is_stream()),
            )
        }
    }

    /// When it ends by itself, and why.
    pub(crate) fn end(&self, settings: &Settings) -> (Timestamp, Ending) {
        match self.token_shown.map(|shown| shown + settings.max_token_age) {
            Some(too_old) if too_old < self.expires => (too_old, Ending::TokenTooOld),
            _ => (self.expires, Ending::Expired),
        }
    }
}

/// Why a subscription ends with a last NOTIFY.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    /// Also an unsubscription, and a fetch (RFC 6665 §4.4.3).
    Expired,
    TokenTooOld,
    /// Too many NOTIFYs were refused.
    GivenUp,
    TooLarge,
    OverMaxSize,
    /// By an operator, who lets the subscriber come back or tells it not to.
    Deactivated,
    Rejected,
}

impl Ending {
    /// The parameters of Subscription-State, and a Warning if they do not say enough.
    pub(crate) fn explain(self) -> (&'static str, Option<&'static str>) {
        match self {
            Self::Expired => ("reason=timeout", None),
            Self::TokenTooOld => (
                "reason=deactivated",
                Some("subscribe again with a new access token"),
            ),
            Self::GivenUp => (
                "reason=probation;retry-after=30",
                Some("too many NOTIFYs failed"),
            ),
            Self::Deactivated => ("reason=deactivated", Some("ended by an administrator")),
            Self::Rejected => ("reason=rejected", Some("ended by an administrator")),
            Self::OverMaxSize => (
                "reason=rejected",
                Some("one item does not fit a NOTIFY (notify.max_size)"),
            ),
            Self::TooLarge => (
                "reason=rejected",
                Some("the NOTIFY does not fit UDP: use TCP, or accept message/external-body"),
            ),
        }
    }
}

/// Whether the next NOTIFY gives the full state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum PendingNotify {
    #[default]
    Changes,
    /// Because a restart left us unsure of what the subscriber holds.
    Restatement,
    /// No body, because the condition of RFC 5839 held.
    EmptyAnswer,
    /// Because a SUBSCRIBE asked.
    Answer,
}

/// A NOTIFY that has been decided on.
#[derive(Clone, Debug)]
pub(crate) struct Draft {
    pub(crate) report: Arc<Report>,
    pub(crate) state_tag: u64,
    pub(crate) pending: PendingNotify,
    pub(crate) ending: Option<Ending>,
}

/// A NOTIFY with its body.
#[derive(Debug)]
pub(crate) struct Ready {
    pub(crate) draft: Draft,
    pub(crate) rendered: Arc<Rendered>,
    /// Which of the bodies it has.
    pub(crate) part: usize,
    /// When the draft was last known to be current.
    pub(crate) current_at: Timestamp,
    /// In flight, when it was sent.
    pub(crate) since: Timestamp,
}

impl Ready {
    pub(crate) fn new(draft: Draft, rendered: Arc<Rendered>, now: Timestamp) -> Self {
        Self {
            draft,
            rendered,
            part: 0,
            current_at: now,
            since: now,
        }
    }

    fn range(&self) -> Range<usize> {
        let parts = &self.rendered.parts;
        self.part
            .checked_sub(1)
            .map_or(0, |before| parts[before].end)..parts[self.part].end
    }

    pub(crate) fn payload(&self) -> Option<&Payload> {
        self.rendered.parts[self.part].body.as_ref()
    }

    /// Those that this NOTIFY tells.
    pub(crate) fn updates(&self) -> &[Update] {
        &self.draft.report.updates[self.range()]
    }

    pub(crate) fn contents(&self) -> &[Content] {
        self.rendered.contents.get(self.range()).unwrap_or_default()
    }

    /// Those that are left for later NOTIFYs.
    pub(crate) fn rest(&self) -> &[Update] {
        &self.draft.report.updates[self.range().end..]
    }

    pub(crate) fn is_last(&self) -> bool {
        self.rest().is_empty()
    }

    pub(crate) fn ending(&self) -> Option<Ending> {
        self.draft.ending.filter(|_| self.is_last())
    }

    /// Only the last part may have the tag of the whole state (RFC 5839 §6.1).
    pub(crate) fn state_tag(&self) -> u64 {
        self.draft.state_tag ^ (self.rest().len() as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }
}

/// A NOTIFY that awaits its answer.
#[derive(Debug)]
pub(crate) struct Flight {
    pub(crate) ready: Ready,
    pub(crate) transmit: Transmit,
    pub(crate) timers: ClientTimers,
    pub(crate) position: Position,
    /// `None` on the subscriber's own connection.
    pub(crate) target: Option<Target>,
    /// Sent over TCP only because of its size.
    pub(crate) upgraded: bool,
    pub(crate) checks: HopChecks,
}

/// Where a subscription stands on the way to its next NOTIFY.
#[derive(Debug, Default)]
pub(crate) enum Phase {
    #[default]
    Idle,
    /// For the least interval to pass, or to try again.
    Waiting(Timestamp),
    Queued {
        hop: HopId,
        ready: Option<Box<Ready>>,
    },
    /// For its body; with no draft, for the composer to have room.
    Composing(Option<Box<Draft>>),
    InFlight(Box<Flight>),
    /// Its connection went with an earlier process, and its Contact cannot be reached.
    Dormant,
    /// For its next hop to answer again.
    HopDown,
}

impl Phase {
    /// Entering such a phase sets a timer, and no other phase needs one.
    pub(crate) fn is_timed(&self) -> bool {
        matches!(self, Self::Waiting(_) | Self::InFlight(_))
    }
}

/// How the attempts to deliver the next NOTIFY have gone.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Attempts {
    pub(crate) retries: u8,
    /// Targets of the next hop that have failed since the last retry.
    pub(crate) failovers: u8,
    /// Times that its hop came back while it was held.
    pub(crate) outages: u8,
    /// A NOTIFY went unanswered through a target that was up.
    pub(crate) silent: bool,
    pub(crate) tcp_refused: bool,
    /// The subscriber found a body too large.
    pub(crate) brief: bool,
    /// What a body may take, once one has been too large.
    pub(crate) body_room: Option<NonZeroU32>,
    pub(crate) not_before: Timestamp,
}

/// How the stored record stands to the subscription.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Keeping {
    /// Nothing is sent while a save is under way.
    pub(crate) saves: u32,
    pub(crate) outdated: bool,
    /// The next NOTIFY's record was saved ahead of it.
    pub(crate) saved_ahead: bool,
    /// Restored, and not refreshed since.
    pub(crate) inherited: bool,
    /// Another node has asked for it.
    pub(crate) leaving: bool,
}

/// An agreement, and how far it has been honoured.
#[derive(Debug)]
pub(crate) struct Subscription {
    pub(crate) id: SubscriptionId,
    pub(crate) shard: ShardId,
    pub(crate) params: SubscriptionParams,
    pub(crate) hop: Option<NextHop>,
    pub(crate) topics: Topics,
    pub(crate) ends_at: Timestamp,
    pub(crate) is_server: bool,
    pub(crate) told: Told,
    pub(crate) weight: Weight,
    /// The policy has changed since it was last up to date, so its rights may have had a gap.
    pub(crate) policy_changed: bool,
    /// The SIP-ETag that it last confirmed.
    pub(crate) state_tag: Option<u64>,
    /// The last CSeq used, and the last that the stored record allows.
    pub(crate) cseq: u32,
    pub(crate) cseq_limit: u32,
    pub(crate) pending: PendingNotify,
    pub(crate) ending: Option<Ending>,
    pub(crate) phase: Phase,
    pub(crate) last_notify: Timestamp,
    pub(crate) last_change_notify: Timestamp,
    pub(crate) attempts: Attempts,
    pub(crate) keeping: Keeping,
}

impl Subscription {
    pub(crate) fn new(
        id: SubscriptionId,
        shard: ShardId,
        params: SubscriptionParams,
        hop: Option<NextHop>,
    ) -> Self {
        Self {
            id,
            shard,
            params,
            hop,
            topics: Topics::new(),
            ends_at: Timestamp::default(),
            is_server: false,
            told: Told::default(),
            weight: Weight::default(),
            policy_changed: false,
            state_tag: None,
            cseq: 0,
            cseq_limit: 0,
            pending: PendingNotify::Changes,
            ending: None,
            phase: Phase::Idle,
            last_notify: Timestamp::default(),
            last_change_notify: Timestamp::default(),
            attempts: Attempts::default(),
            keeping: Keeping::default(),
        }
    }

    pub(crate) fn weigh(&self) -> Weight {
        Weight::of_entries(&self.params.watch.entries) + Weight::of_documents(&self.told)
    }

    /// Whether its next NOTIFY is exempt from the limits on rate.
    pub(crate) fn is_urgent(&self) -> bool {
        self.pending >= PendingNotify::EmptyAnswer || self.ending.is_some()
    }

    pub(crate) fn class(&self, pending: PendingNotify) -> Class {
        if self.is_server {
            Class::Server
        } else if pending >= PendingNotify::EmptyAnswer {
            Class::Answer
        } else {
            Class::Change
        }
    }

    pub(crate) fn earliest_notify(&self, min_interval: Duration) -> Timestamp {
        if self.is_urgent() {
            return self.attempts.not_before;
        }
        let asked = self
            .params
            .terms
            .max_rate
            .map_or(Duration::ZERO, |rate| rate.interval());
        (self.last_notify + asked)
            .max(self.last_change_notify + min_interval)
            .max(self.attempts.not_before)
    }
}
