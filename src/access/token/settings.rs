//! The `[access.tokens]` table.

use std::time::Duration;

use serde::Deserialize;

use super::source::KeySource;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    pub(crate) keys: KeySource,
    pub(super) issuer: Option<String>,
    pub(super) audience: Option<String>,
    /// Some identity servers put a prefix before every claim that is not their own.
    #[serde(default = "default_identity_claim")]
    pub(super) identity_claim: String,
    /// How long a withdrawn key may go on working.
    #[serde(default = "default_refresh", with = "humantime_serde")]
    pub(super) refresh: Duration,
    /// How far our clock and the identity server's may differ.
    #[serde(default = "default_leeway", with = "humantime_serde")]
    pub(super) leeway: Duration,
    /// Verified tokens to remember, at about 200 bytes each: one for each active radio.
    #[serde(default = "default_cache")]
    pub(super) cache: usize,
}

fn default_identity_claim() -> String {
    "mcptt_id".to_owned()
}

fn default_refresh() -> Duration {
    Duration::from_secs(300)
}

fn default_leeway() -> Duration {
    Duration::from_secs(30)
}

fn default_cache() -> usize {
    1_000_000
}
