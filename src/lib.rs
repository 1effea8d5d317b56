//! An XCAP server and SIP `xcap-diff` notifier for MCPTT configuration documents.
//!
//! Programs use the [`client`] module. The server runs through the `xcapd` command.

mod access;
mod admin;
mod bench;
mod blocking;
mod cli;
pub mod client;
mod config;
mod cut;
mod diff;
mod documents;
mod essential;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod http;
mod identity;
mod log_limit;
mod moment;
mod net;
mod notifier;
mod offline;
mod rules;
mod server;
mod sip;
mod store;
mod text_file;
mod tls;
mod trace;
mod usage;
mod xcap;
mod xml;

pub use cli::run;
