//! Subscriptions and notifications.

pub mod interop;
mod lifecycle;
pub mod message;
pub mod peer;
pub mod subscribe;
pub mod watcher;
