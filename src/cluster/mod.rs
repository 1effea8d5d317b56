//! This node among the others: its lease, takeover, hand-over, and messages between nodes.
//!
//! A single node on SQLite runs the same code, with a lease that never lapses.

mod command;
mod hand_over;
mod lease_manager;
mod lease_term;
mod loader;
mod message;
mod nodes;

pub(crate) use self::{
    command::{LoopCommand, LoopHandle},
    lease_manager::LeaseManager,
    nodes::{Cluster, PendingQuery},
};
