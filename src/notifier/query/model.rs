//! What operators ask about subscriptions, and the results. Both travel between nodes, and the
//! results are the admin API's JSON.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{
    records::SubscriptionId,
    sip::identity::Identity,
    util::time::Timestamp,
    xcap::{Version, uri::DocumentKey},
};

/// Documents shown for one subscription; one that watches a collection may have 100,000.
pub(super) const MAX_DOCUMENTS: usize = 200;

/// A query, about only those subscribers whom `viewer` administers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SubscriptionQuery {
    pub(crate) viewer: Identity,
    pub(crate) subject: Subject,
    /// The most subscriptions to list: those with the lowest IDs above `after`.
    pub(crate) limit: usize,
    pub(crate) after: Option<SubscriptionId>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Subject {
    /// Those that have `text`, in any case, in their identity, Call-ID, Contact, address or list.
    Matching {
        text: String,
        only_behind: bool,
    },
    One(SubscriptionId),
    /// Those that watch a document. Only the ones that lack this version or a later are listed.
    Rollout {
        key: DocumentKey,
        version: Version,
    },
    /// Ends a subscription, and lists it as it was.
    End {
        id: SubscriptionId,
        may_return: bool,
    },
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct QueryResult {
    /// All that the query is about. In a rollout, those who are due the version.
    pub(crate) total: u64,
    /// Of them, MCPTT servers.
    pub(crate) servers: u64,
    /// In a rollout: were sent the version, responded 2xx, and have read it over HTTP.
    pub(crate) told: u64,
    pub(crate) acknowledged: u64,
    pub(crate) fetched: u64,
    pub(crate) behind: BTreeMap<BehindReason, u64>,
    pub(crate) subscriptions: Vec<SubscriptionView>,
    /// Whether a higher `after` would list more.
    pub(crate) more: bool,
    pub(crate) nodes: u32,
    /// Nodes whose subscriptions are missing from this result.
    pub(crate) silent_nodes: u32,
}

/// Why a subscriber does not hold the current state.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, utoipa::ToSchema,
)]
#[serde(rename_all = "snake_case")]
pub(crate) enum BehindReason {
    /// Its turn in the fan-out has not come.
    Queued,
    /// `min_interval`, or its own `max-rate`.
    RateLimited,
    AwaitingAnswer,
    /// Its NOTIFY has had to be sent again.
    NotAnswering,
    /// A NOTIFY was refused or could not be sent, and another will follow.
    Retrying,
    /// Its connection is lost, and it must refresh.
    Unreachable,
    /// It asked for no NOTIFYs.
    Suppressed,
    /// The store has yet to take its record.
    Storing,
    /// Its NOTIFYs failed, its subscription was ended, and it has not subscribed again.
    Lost,
}

/// One subscription.
#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct SubscriptionView {
    #[serde(with = "in_hex")]
    #[schema(value_type = String, pattern = "^[0-9a-f]+$")]
    pub(crate) id: SubscriptionId,
    pub(crate) subscriber: String,
    pub(crate) is_server: bool,
    pub(crate) transport: String,
    pub(crate) source: String,
    pub(crate) expires: Timestamp,
    pub(crate) behind: Option<BehindReason>,
    pub(crate) mode: String,
    pub(crate) dialog: DialogView,
    pub(crate) watches: Vec<String>,
    /// What it has last acknowledged, and of how many documents in all.
    pub(crate) told: Vec<NotifiedView>,
    pub(crate) told_count: usize,
    pub(crate) last_notify: Option<Timestamp>,
}

#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct DialogView {
    pub(crate) call_id: String,
    pub(crate) from: String,
    pub(crate) to: String,
    pub(crate) contact: String,
    pub(crate) routes: Vec<String>,
    pub(crate) notify_cseq: u32,
    pub(crate) subscribe_cseq: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct NotifiedView {
    pub(crate) document: String,
    /// `None` if we cannot be sure what it holds.
    pub(crate) etag: Option<String>,
}

impl QueryResult {
    /// Adds another node's result to the same query.
    pub(crate) fn merge(&mut self, other: Self, limit: usize) {
        self.total += other.total;
        self.servers += other.servers;
        self.told += other.told;
        self.acknowledged += other.acknowledged;
        self.fetched += other.fetched;
        self.nodes += other.nodes;
        self.silent_nodes += other.silent_nodes;
        for (reason, count) in other.behind {
            *self.behind.entry(reason).or_default() += count;
        }
        self.subscriptions.extend(other.subscriptions);
        self.subscriptions.sort_by_key(|row| row.id);
        self.more |= other.more || self.subscriptions.len() > limit;
        self.subscriptions.truncate(limit);
    }
}

/// JavaScript's numbers cannot hold every ID.
mod in_hex {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    use super::SubscriptionId;

    pub(super) fn serialize<S: Serializer>(id: &SubscriptionId, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(id)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(
        from: D,
    ) -> Result<SubscriptionId, D::Error> {
        String::deserialize(from)?.parse().map_err(D::Error::custom)
    }
}

impl std::fmt::Display for SubscriptionId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:x}", self.0)
    }
}

impl std::str::FromStr for SubscriptionId {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        u64::from_str_radix(text, 16)
            .map(Self)
            .map_err(|_| "a subscription's ID is a hexadecimal number")
    }
}
