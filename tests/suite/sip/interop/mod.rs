//! SIPp, Kamailio, curl and OpenSSL as peers; and the demo, which needs none of them.

mod demo;
mod example;
pub mod kamailio;
pub mod process;
mod proxy;
mod recording;
mod scenarios;
pub mod sipp;
mod stacks;
mod start_up;
mod tampering;
mod tls;
