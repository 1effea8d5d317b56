//! The JSON of the API, as the server writes it and the commands read it.
//! The comments on types and fields go into the OpenAPI description.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{
    notifier::query::{BehindReason, QueryResult},
    sip::identity::Identity,
    util::time::Timestamp,
    xcap::Version,
};

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct Error {
    pub(crate) error: String,
    /// In a 409: the XCAP error element, such as `constraint-failure`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) condition: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) phrase: Option<String>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct Overview {
    pub(crate) release: String,
    pub(crate) now: Timestamp,
    pub(crate) started: Timestamp,
    pub(crate) xcap_root: String,
    #[schema(value_type = String)]
    pub(crate) viewer: Identity,
    pub(crate) administers_all: bool,
    pub(crate) store: Store,
    pub(crate) documents: usize,
    pub(crate) subscriptions: Subscriptions,
    /// This node's, since it started.
    pub(crate) counters: Counters,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct Store {
    pub(crate) shared: bool,
    pub(crate) reachable: bool,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct Subscriptions {
    pub(crate) total: u64,
    pub(crate) servers: u64,
    pub(crate) behind: BTreeMap<BehindReason, u64>,
    pub(crate) nodes: u32,
    pub(crate) silent_nodes: u32,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct Counters {
    pub(crate) notifies: u64,
    pub(crate) retransmissions: u64,
    pub(crate) acknowledged: u64,
    pub(crate) failed: u64,
    pub(crate) http_requests: u64,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct History {
    pub(crate) name: String,
    /// Newest first.
    pub(crate) versions: Vec<Revision>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct Revision {
    pub(crate) version: Version,
    /// Null for a deletion.
    pub(crate) etag: Option<String>,
    #[schema(value_type = Option<String>)]
    pub(crate) author: Option<Identity>,
    pub(crate) size: u64,
    pub(crate) at: Timestamp,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct Diff {
    /// Null if `to` is the first version.
    pub(crate) from: Option<Version>,
    pub(crate) to: Version,
    pub(crate) diff: String,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct Saved {
    /// Null after a deletion.
    pub(crate) etag: Option<String>,
    pub(crate) version: Version,
    pub(crate) warnings: Vec<String>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct Rollout {
    pub(crate) name: String,
    pub(crate) version: Version,
    /// Every subscriber has acknowledged, and every node has responded.
    pub(crate) complete: bool,
    #[serde(flatten)]
    pub(crate) scan: QueryResult,
}

impl From<crate::store::Revision> for Revision {
    fn from(revision: crate::store::Revision) -> Self {
        Self {
            version: revision.version,
            etag: revision.etag.map(|etag| etag.to_string()),
            author: revision.author,
            size: revision.size,
            at: revision.at,
        }
    }
}

impl From<crate::documents::Written> for Saved {
    fn from(written: crate::documents::Written) -> Self {
        Self {
            etag: written.etag.map(|etag| etag.to_string()),
            version: written.version,
            warnings: written.warnings,
        }
    }
}
