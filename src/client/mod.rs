//! The configuration management client's side: XCAP, `xcap-diff` subscriptions, and local copies.
//!
//! An [`XcapClient`] reads and writes documents and their nodes. A [`Subscriber`] is told when
//! they change. A [`Mirror`] turns what it is told into files. All three need a Tokio runtime.
//!
//! ```no_run
#![doc = include_str!("../../docs/examples/mirror.rs")]
//! ```

mod credentials;
mod error;
mod mirror;
mod notification;
mod subscriber;
mod xcap;

pub use credentials::{Credentials, DigestUser};
pub use error::Error;
pub use mirror::{Mirror, Outcome, Update};
pub use notification::{Change, Edit, Notification, Patch};
pub use subscriber::{DiffProcessing, Direction, Event, Observer, Subscriber, Subscription};
pub use xcap::{Condition, Content, Stored, XcapClient};

use crate::xml::Limits;

/// Wider than the server's defaults, which an operator may raise.
const LIMITS: Limits = Limits {
    max_bytes: 256 << 20,
    max_depth: 256,
};
