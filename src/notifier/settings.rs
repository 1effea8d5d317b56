//! The `[notify]` table.

use std::{num::NonZeroU32, time::Duration};

use bytesize::ByteSize;
use serde::Deserialize;

/// Less would not hold the header fields and one ETag.
const MIN_SIZE: ByteSize = ByteSize::b(1000);

/// When a body goes by reference, to a subscriber that accepts `message/external-body`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Indirection {
    /// If it carries document content or does not fit the transport.
    Auto,
    Always,
    Never,
}

/// How subscriptions are granted and served.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    /// RFC 5875 §4.10.
    #[serde(with = "humantime_serde")]
    pub(crate) min_interval: Duration,
    #[serde(with = "humantime_serde")]
    pub(crate) min_expires: Duration,
    #[serde(with = "humantime_serde")]
    pub(crate) max_expires: Duration,
    pub(crate) indirection: Indirection,
    /// How long the URL of an indirect body works.
    #[serde(with = "humantime_serde")]
    pub(crate) indirection_lifetime: Duration,
    /// Clients do not send their token again, so this bounds how long one is believed.
    #[serde(with = "humantime_serde")]
    pub(crate) max_token_age: Duration,
    /// Reaches a UDP subscriber that asks for `rport` at its source address, not at its Contact.
    pub(crate) follow_rport: bool,
    /// With back-off from one second, five retries outlast a proxy's restart.
    pub(crate) retries: u8,
    /// NOTIFYs sent ahead of a next hop's responses. 64 fit the default receive buffer of Linux.
    pub(crate) window: NonZeroU32,
    /// Bounds the work of one NOTIFY.
    pub(crate) max_entries: usize,
    /// Bounds what one caller can make the server hold. Listed servers are exempt.
    pub(crate) max_subscriptions_per_identity: u32,
    /// The same in bytes. Administrators are exempt too.
    pub(crate) max_bytes_per_identity: ByteSize,
    /// Bounds a body, in a NOTIFY or behind its URL.
    pub(crate) max_body_size: ByteSize,
    /// Bounds a whole NOTIFY, for clients that read nothing larger.
    pub(crate) max_size: Option<ByteSize>,
    /// Bounds the memory of a node.
    pub(crate) max_subscriptions: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            min_interval: Duration::from_secs(5),
            min_expires: Duration::from_secs(60),
            max_expires: Duration::from_hours(24),
            indirection: Indirection::Auto,
            indirection_lifetime: Duration::from_mins(10),
            max_token_age: Duration::from_hours(7 * 24),
            follow_rport: true,
            retries: 5,
            window: const { NonZeroU32::new(64).unwrap() },
            max_entries: 2000,
            max_subscriptions_per_identity: 256,
            max_bytes_per_identity: ByteSize::mib(32),
            max_body_size: ByteSize::mib(16),
            max_size: None,
            max_subscriptions: 2_000_000,
        }
    }
}

impl Settings {
    /// Names the keys that contradict one another.
    pub(crate) fn check(&self) -> Result<(), &'static str> {
        if self.max_expires < Duration::from_secs(1) {
            Err("notify.max_expires must be at least 1s")
        } else if self.min_expires > self.max_expires {
            Err("notify.min_expires must not be greater than notify.max_expires")
        } else if self.indirection_lifetime < Duration::from_secs(1) {
            Err("notify.indirection_lifetime must be at least 1s")
        } else if self.max_body_size < MIN_SIZE {
            Err("notify.max_body_size must be at least 1000 bytes")
        } else if self.max_size.is_some_and(|size| size < MIN_SIZE) {
            Err("notify.max_size must be at least 1000 bytes")
        } else {
            Ok(())
        }
    }

    pub(super) fn max_body(&self) -> usize {
        usize::try_from(self.max_body_size.0).unwrap_or(usize::MAX)
    }

    pub(super) fn max_message(&self) -> usize {
        (self.max_size.and_then(|size| size.0.try_into().ok())).unwrap_or(usize::MAX)
    }
}
