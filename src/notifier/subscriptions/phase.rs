//! The stages of a NOTIFY, from pending to in flight.

use std::{ops::Range, sync::Arc};

use crate::{
    notifier::{
        report::{Payload, Rendered, Report},
        watch::{ComponentDigest, Update},
    },
    sip::{
        flow::{Target, Transmit},
        transaction::ClientTimers,
    },
    util::time::Timestamp,
};

/// Sets the SIP-ETag of a part apart from that of the whole state, for each update that remains.
pub(crate) const PART_TAG_STEP: u64 = 0x9e37_79b9_7f4a_7c15;

/// Why a subscription ends with a last NOTIFY.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Termination {
    /// Also an unsubscription, and a fetch (RFC 6665 §4.4.3).
    Expired,
    TokenTooOld,
    /// Too many NOTIFYs were refused.
    TooManyFailures,
    TooLarge,
    OverMaxSize,
    /// By an operator, who lets the subscriber come back or tells it not to.
    Deactivated,
    Rejected,
}

impl Termination {
    /// The parameters of Subscription-State, and a Warning if they do not say enough.
    pub(crate) fn explain(self) -> (&'static str, Option<&'static str>) {
        match self {
            Self::Expired => ("reason=timeout", None),
            Self::TokenTooOld => (
                "reason=deactivated",
                Some("subscribe again with a new access token"),
            ),
            Self::TooManyFailures => (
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
    Resync,
    /// No body, because the condition of RFC 5839 held.
    NoBody,
    /// Because a SUBSCRIBE asked.
    FullState,
}

/// A NOTIFY that has been decided on.
#[derive(Clone, Debug)]
pub(crate) struct Draft {
    pub(crate) report: Arc<Report>,
    pub(crate) state_tag: u64,
    pub(crate) pending: PendingNotify,
    pub(crate) termination: Option<Termination>,
}

/// A NOTIFY with its body.
#[derive(Debug)]
pub(crate) struct ReadyNotify {
    pub(crate) draft: Draft,
    pub(crate) rendered: Arc<Rendered>,
    /// Which of the bodies it has.
    pub(crate) part: usize,
    /// When the draft was last known to be current.
    pub(crate) current_at: Timestamp,
    /// In flight, when it was sent.
    pub(crate) since: Timestamp,
}

impl ReadyNotify {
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

    /// Those that this NOTIFY carries.
    pub(crate) fn updates(&self) -> &[Update] {
        &self.draft.report.updates[self.range()]
    }

    pub(crate) fn contents(&self) -> &[ComponentDigest] {
        self.rendered.contents.get(self.range()).unwrap_or_default()
    }

    /// Those that are left for later NOTIFYs.
    pub(crate) fn rest(&self) -> &[Update] {
        &self.draft.report.updates[self.range().end..]
    }

    pub(crate) fn is_last(&self) -> bool {
        self.rest().is_empty()
    }

    pub(crate) fn termination(&self) -> Option<Termination> {
        self.draft.termination.filter(|_| self.is_last())
    }

    /// Only the last part may have the tag of the whole state (RFC 5839 §6.1).
    pub(crate) fn state_tag(&self) -> u64 {
        self.draft.state_tag ^ (self.rest().len() as u64).wrapping_mul(PART_TAG_STEP)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct HopId(pub(crate) u32);

/// Where a NOTIFY stands among those sent to its hop.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Position {
    pub(crate) hop: HopId,
    pub(crate) number: u64,
}

/// The checks on the hop of one unanswered NOTIFY.
#[derive(Debug, Default)]
pub(crate) struct HopChecks {
    pub(crate) next: Timestamp,
    pub(crate) made: u8,
    pub(crate) passed: u8,
    /// It was sent just once, on a stream, and to a hop that was down at the time.
    pub(crate) sent_in_outage: bool,
}

/// A NOTIFY that awaits its response.
#[derive(Debug)]
pub(crate) struct SentNotify {
    pub(crate) ready: ReadyNotify,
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
    /// For the minimum interval to pass, or to try again.
    Waiting(Timestamp),
    Queued {
        hop: HopId,
        ready: Option<Box<ReadyNotify>>,
    },
    /// For its body; with no draft, for the composer to have capacity.
    Composing(Option<Box<Draft>>),
    InFlight(Box<SentNotify>),
    /// Its connection went with an earlier process, and its Contact cannot be reached.
    Dormant,
    /// For its next hop to respond again.
    HopDown,
}

impl Phase {
    /// Entering such a phase sets a timer, and no other phase needs one.
    pub(crate) fn is_timed(&self) -> bool {
        matches!(self, Self::Waiting(_) | Self::InFlight(_))
    }
}
