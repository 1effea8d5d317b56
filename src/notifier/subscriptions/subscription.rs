//! One subscription.

use std::{num::NonZeroU32, time::Duration};

use serde::{Deserialize, Serialize};

use super::phase::{PendingNotify, Phase, ReadyNotify, Termination};
use crate::{
    notifier::watch::{Notified, NotifyOptions, Watch, Weight},
    records::{ShardId, SubscriptionId},
    sip::{
        dialog::Dialog,
        flow::{Flow, NextHop, Target, Transport},
        identity::Identity,
        uri::Uri,
    },
    usage::{Caller, Topics},
    util::time::Timestamp,
};

/// The CSeq numbers that a save, or an adoption, lets a subscription use.
pub(crate) const CSEQ_BLOCK: u32 = 1024;

/// All that a SUBSCRIBE negotiates. A refresh replaces it whole.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SubscriptionParams {
    pub(crate) dialog: Dialog,
    pub(crate) remote_cseq: u32,
    pub(crate) flow: Flow,
    pub(crate) behind_nat: bool,
    pub(crate) secure: bool,
    pub(crate) caller: Caller,
    /// The asserted or Digest identity that a refresh must come with.
    pub(crate) asserted: Option<Identity>,
    /// When the access token that `caller` comes from was shown.
    pub(crate) token_at: Option<Timestamp>,
    pub(crate) watch: Watch,
    pub(crate) options: NotifyOptions,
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
            // What was asked for over TLS is never sent in the clear.
            let mut contact = Uri::parse(parts.target)?;
            contact.secure |= flow.transport == Transport::Tls;
            NextHop::of(
                &contact,
                Some(flow.transport).filter(|transport| transport.is_stream()),
            )
        }
    }

    /// When it ends by itself, and why.
    pub(crate) fn end(&self, max_token_age: Duration) -> (Timestamp, Termination) {
        match self.token_at.map(|shown| shown + max_token_age) {
            Some(too_old) if too_old < self.expires => (too_old, Termination::TokenTooOld),
            _ => (self.expires, Termination::Expired),
        }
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
    pub(crate) omit_content: bool,
    /// What a body may take, once one has been too large.
    pub(crate) max_body: Option<NonZeroU32>,
    /// It goes on with a report of which a part has been acknowledged.
    pub(crate) continues: bool,
    pub(crate) not_before: Timestamp,
}

/// How the stored record stands to the subscription.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RecordState {
    /// Nothing is sent while a save is in progress.
    pub(crate) saves: u32,
    pub(crate) outdated: bool,
    /// The next NOTIFY's record was saved ahead of it.
    pub(crate) saved_ahead: bool,
    /// Restored, and not refreshed since.
    pub(crate) restored: bool,
    /// Another node has asked for it.
    pub(crate) handing_over: bool,
}

/// What was negotiated, and how far notification has got.
#[derive(Debug)]
pub(crate) struct Subscription {
    pub(crate) id: SubscriptionId,
    pub(crate) shard: ShardId,
    pub(crate) params: SubscriptionParams,
    pub(crate) hop: Option<NextHop>,
    pub(crate) topics: Topics,
    pub(crate) ends_at: Timestamp,
    pub(crate) is_server: bool,
    pub(crate) notified: Notified,
    pub(crate) weight: Weight,
    /// The policy has changed since it was last up to date, so its rights may have had a gap.
    pub(crate) policy_changed: bool,
    /// The SIP-ETag that it last confirmed.
    pub(crate) state_tag: Option<u64>,
    /// The last CSeq used, and the last that the stored record allows.
    pub(crate) cseq: u32,
    pub(crate) cseq_limit: u32,
    pub(crate) pending: PendingNotify,
    pub(crate) termination: Option<Termination>,
    pub(crate) phase: Phase,
    pub(crate) last_notify: Timestamp,
    pub(crate) last_change_notify: Timestamp,
    pub(crate) attempts: Attempts,
    pub(crate) record: RecordState,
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
            notified: Notified::default(),
            weight: Weight::default(),
            policy_changed: false,
            state_tag: None,
            cseq: 0,
            cseq_limit: 0,
            pending: PendingNotify::Changes,
            termination: None,
            phase: Phase::Idle,
            last_notify: Timestamp::default(),
            last_change_notify: Timestamp::default(),
            attempts: Attempts::default(),
            record: RecordState::default(),
        }
    }

    pub(crate) fn identity(&self) -> Option<&Identity> {
        self.params.caller.identity.as_ref()
    }

    pub(crate) fn weigh(&self) -> Weight {
        Weight::of_entries(&self.params.watch.entries) + Weight::of_documents(&self.notified)
    }

    /// Whether its next NOTIFY is exempt from the limits on rate.
    pub(crate) fn is_urgent(&self) -> bool {
        self.pending >= PendingNotify::NoBody || self.termination.is_some()
    }

    /// Another node has asked for it. One that is terminating is never released.
    pub(crate) fn is_releasing(&self) -> bool {
        self.record.handing_over && self.termination.is_none()
    }

    /// The numbers may be used once the save that this goes with has succeeded.
    pub(crate) fn reserve_cseq_block(&mut self) {
        self.cseq_limit = self.cseq_limit.max(self.cseq.saturating_add(CSEQ_BLOCK));
    }

    /// The subscriber has what this NOTIFY says.
    pub(crate) fn confirm(&mut self, ready: &ReadyNotify) {
        self.policy_changed &= !ready.is_last();
        self.record.outdated |= self.notified.confirm(ready.updates(), ready.contents());
    }

    /// A copy of what operators are shown, which keeps no connection open.
    pub(crate) fn snapshot(&self) -> Self {
        let mut copy = Self::new(self.id, self.shard, self.params.clone(), None);
        copy.params.flow.connection = None;
        (copy.notified, copy.last_notify) = (self.notified.clone(), self.last_notify);
        (copy.is_server, copy.cseq) = (self.is_server, self.cseq);
        copy
    }

    pub(crate) fn earliest_notify(&self, min_interval: Duration) -> Timestamp {
        if self.is_urgent() {
            return self.attempts.not_before;
        }
        let asked = self
            .params
            .options
            .max_rate
            .map_or(Duration::ZERO, |rate| rate.interval());
        (self.last_notify + asked)
            .max(self.last_change_notify + min_interval)
            .max(self.attempts.not_before)
    }
}
