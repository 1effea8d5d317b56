//! The configuration management client's side: XCAP, `xcap-diff` subscriptions, and local copies.
//!
//! An [`XcapClient`] reads and writes documents and their nodes. A [`Subscriber`] is notified when
//! they change. A [`Mirror`] turns notifications into files. All three need a Tokio runtime.
//!
//! ```no_run
#![doc = include_str!("../../docs/examples/mirror.rs")]
//! ```

mod credentials;
mod error;
mod limits;
mod mirror;
mod notification;
mod subscriber;
mod xcap;

pub use crate::diff::notification::{Change, Edit, Notification, Patch};
pub use credentials::{Credentials, DigestUser};
pub use error::Error;
pub use mirror::{Mirror, Outcome, Update};
pub use subscriber::{DiffProcessing, Direction, Event, Observer, Subscriber, Subscription};
pub(crate) use subscriber::{RESOURCE_LISTS, mcptt_info};
pub use xcap::{Condition, Content, Stored, XcapClient};
