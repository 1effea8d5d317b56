//! An XCAP server and SIP `xcap-diff` notifier for MCPTT configuration documents.
//!
//! Programs use the [`client`] module. The server runs through the `xcapd` command.

mod access;
mod admin;
mod bench;
mod cli;
pub mod client;
mod cluster;
mod composer;
mod config;
mod diff;
mod documents;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod http;
mod net;
mod notifier;
mod offline;
mod records;
mod schema;
mod server;
mod sip;
mod sip_loop;
mod store;
mod tls;
mod trace;
mod usage;
mod util;
mod xcap;
mod xml;

pub use cli::run;
