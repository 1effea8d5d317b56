//! Wiring: starts the parts of the server and stops them.

mod addresses;
mod admin;
mod example;
mod node;
mod process;
mod sip;

pub(crate) use self::{node::Node, process::run};
