//! The real binary, tested from outside. One crate, so that it links once.
//!
//! Tests marked `#[ignore]` are the interop suite: they need other programs or the reference folder.

mod admin;
mod bench;
mod certificates;
mod client;
mod faults;
mod guide;
mod proxies;
mod rights;
mod rules;
mod server;
mod sip;
mod store;
mod support;
mod xcap;
